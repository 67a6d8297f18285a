#include "blocks/inner.h"
#include "fields/unknowns.h"
#include "pc/use.h"
#include "sys/object.h"

static PetscBool IsLevelPrefix(const char prefix[])
{
  return (PetscBool)(prefix && strstr(prefix, "mg_levels_"));
}

static PetscBool IsStationaryType(const char type[])
{
  return (PetscBool)(type && (!strcmp(type, KSPRICHARDSON) || !strcmp(type, KSPGMESOR) || !strcmp(type, KSPGMPSD)));
}

static PetscBool NeedsDefinite(const char type[])
{
  return (PetscBool)(type && (!strcmp(type, KSPMINRES) || !strcmp(type, KSPSYMMLQ) || !strcmp(type, KSPCR) || !strcmp(type, KSPPIPECR)));
}

/* A PC is set up before it meets its KSP, so it first goes by the options. A wrong guess is mended at the first solve. */
PetscErrorCode FindUse(PC pc, Context *context)
{
  const PC_GMESOR  *self     = (PC_GMESOR *)pc->data;
  const PetscObject object   = (PetscObject)pc;
  char              type[64] = "";

  PetscFunctionBegin;
  if (self->use) {
    context->use      = self->use;
    context->definite = self->definite;
  } else if (!context->use) {
    PetscCall(PetscOptionsGetString(object->options, object->prefix, "-ksp_type", type, sizeof(type), NULL));
    context->use      = IsLevelPrefix(object->prefix) ? PC_GMESOR_TUNING_SMOOTHER
                        : IsStationaryType(type)      ? PC_GMESOR_TUNING_STATIONARY
                                                      : PC_GMESOR_TUNING_KRYLOV;
    context->definite = NeedsDefinite(type);
  }
  if (self->relaxation.settings.multigrid && !context->onLevel) context->use = PC_GMESOR_TUNING_KRYLOV;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCGMESORMG gives its cycle the PC's own prefix; the other types put their name after it. */
const char *CycleInfix(const PC_GMESOR *self)
{
  return self->relaxation.settings.multigrid ? "" : strcmp(self->request.name, PCGMESOR) ? "gmpsd_" : "gmesor_";
}

/* What the program and the options have fixed, beyond the settings. */
PetscErrorCode FindChoices(PC pc, Context *context)
{
  const PC_GMESOR  *self    = (PC_GMESOR *)pc->data;
  const char *const inner[] = {"_a_", "_q_", "_eps_"}, *const cycle[] = {"pc_mg_", "mg_levels_", "mg_coarse_"};
  char      stem[64];
  PetscBool found;

  PetscFunctionBegin;
  PetscCall(InnerWasChosen(&self->relaxation.a, &context->solverChosen[PRIMAL]));
  PetscCall(InnerWasChosen(&self->relaxation.q, &context->solverChosen[MULTIPLIER]));
  context->inspected   = self->inspected;
  context->cycleChosen = PETSC_FALSE;
  for (int k = 0; k < 3; k++) {
    PetscCall(PetscSNPrintf(stem, sizeof(stem), "%s%s", self->request.name, inner[k]));
    PetscCall(HasOptionsWith(pc, stem, &found));
    if (found) context->inspected = PETSC_TRUE;
    PetscCall(PetscSNPrintf(stem, sizeof(stem), "%s%s", CycleInfix(self), cycle[k]));
    PetscCall(HasOptionsWith(pc, stem, &found));
    if (found) context->cycleChosen = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LearnUse(PC pc, KSP ksp)
{
  PC_GMESOR *self  = (PC_GMESOR *)pc->data;
  PetscInt   level = 0;
  PetscBool  known;

  PetscFunctionBegin;
  PetscCall(PetscObjectComposedDataGetInt((PetscObject)ksp, PetscMGLevelId, level, known));
  self->definite = NeedsDefinite(((PetscObject)ksp)->type_name);
  if ((known && level > 0) || IsLevelPrefix(((PetscObject)pc)->prefix)) self->use = PC_GMESOR_TUNING_SMOOTHER;
  else self->use = IsStationaryType(((PetscObject)ksp)->type_name) ? PC_GMESOR_TUNING_STATIONARY : PC_GMESOR_TUNING_KRYLOV;
  PetscFunctionReturn(PETSC_SUCCESS);
}
