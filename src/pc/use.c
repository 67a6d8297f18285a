#include "pc/family.h"
#include "pc/use.h"

static PetscBool IsLevelPrefix(const char prefix[])
{
  return (PetscBool)(prefix && strstr(prefix, "mg_levels_"));
}

static PetscBool IsStationaryType(const char type[])
{
  return (PetscBool)(type && (!strcmp(type, KSPRICHARDSON) || !strcmp(type, KSPGMESOR) || !strcmp(type, KSPGMPSD)));
}

/* A PC is set up before it meets its KSP, so it first goes by the options. A wrong guess is mended at the first solve. */
PCGMESORTuning GuessUse(PC pc)
{
  const PetscObject object   = (PetscObject)pc;
  char              type[64] = "";

  if (IsLevelPrefix(object->prefix)) return PC_GMESOR_TUNING_SMOOTHER;
  if (PetscOptionsGetString(object->options, object->prefix, "-ksp_type", type, sizeof(type), NULL)) return PC_GMESOR_TUNING_KRYLOV;
  return IsStationaryType(type) ? PC_GMESOR_TUNING_STATIONARY : PC_GMESOR_TUNING_KRYLOV;
}

PetscErrorCode LearnUse(PC pc, KSP ksp)
{
  PC_GMESOR *self  = (PC_GMESOR *)pc->data;
  PetscInt   level = 0;
  PetscBool  known;

  PetscFunctionBegin;
  PetscCall(PetscObjectComposedDataGetInt((PetscObject)ksp, PetscMGLevelId, level, known));
  if ((known && level > 0) || IsLevelPrefix(((PetscObject)pc)->prefix)) self->use = PC_GMESOR_TUNING_SMOOTHER;
  else self->use = IsStationaryType(((PetscObject)ksp)->type_name) ? PC_GMESOR_TUNING_STATIONARY : PC_GMESOR_TUNING_KRYLOV;
  PetscFunctionReturn(PETSC_SUCCESS);
}
