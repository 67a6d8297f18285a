/* Fills the plan's Context, from the KSP and from the options. */
#include "blocks/inner.h"
#include "driver/traits.h"
#include "driver/use.h"
#include "fields/unknowns.h"
#include "sys/object.h"

static Usage UsageOf(PC pc, const char type[], PetscBool onFineLevel)
{
  const char *prefix = ((PetscObject)pc)->prefix;
  Usage       usage  = {PC_GMESOR_TUNING_KRYLOV, TypeHasTrait(type, TRAIT_DEFINITE), TypeHasTrait(type, TRAIT_FLEXIBLE)};

  if (onFineLevel || (prefix && strstr(prefix, "mg_levels_"))) usage.tuning = PC_GMESOR_TUNING_SMOOTHER;
  else if (TypeHasTrait(type, TRAIT_STATIONARY)) usage.tuning = PC_GMESOR_TUNING_STATIONARY;
  return usage;
}

/* A PC is set up before it meets its KSP, so it first goes by the options. A wrong guess is mended at the first solve. */
PetscErrorCode FindUse(Driver *self)
{
  const PetscObject object   = (PetscObject)self->pc;
  Context          *context  = &self->context;
  Usage             usage    = self->usage.tuning ? self->usage : (Usage){context->use, context->definite, context->flexible};
  char              type[64] = "";

  PetscFunctionBegin;
  if (!usage.tuning) {
    PetscCall(PetscOptionsGetString(object->options, object->prefix, "-ksp_type", type, sizeof(type), NULL));
    usage = UsageOf(self->pc, type, PETSC_FALSE);
  }
  context->use      = self->relaxation.settings.multigrid && !context->onLevel ? PC_GMESOR_TUNING_KRYLOV : usage.tuning;
  context->definite = usage.definite;
  context->flexible = self->plan.flexible = usage.flexible;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCGMESORMG gives its cycle the PC's own prefix; the other types put their name after it. */
const char *CycleInfix(const Driver *self)
{
  return self->relaxation.settings.multigrid ? "" : strcmp(self->request.name, PCGMESOR) ? "gmpsd_" : "gmesor_";
}

/* What the program and the options have fixed, beyond the settings. */
PetscErrorCode FindChoices(Driver *self)
{
  const char *const inner[] = {"_a_", "_q_", "_eps_"}, *const cycle[] = {"pc_mg_", "mg_levels_", "mg_coarse_"};
  Context  *context = &self->context;
  char      stem[64];
  PetscBool found;

  PetscFunctionBegin;
  PetscCall(InnerWasChosen(&self->relaxation.a, &context->solverChosen[PRIMAL]));
  PetscCall(InnerWasChosen(&self->relaxation.q, &context->solverChosen[MULTIPLIER]));
  context->inspected   = self->relaxation.settings.partsTaken;
  context->cycleChosen = PETSC_FALSE;
  for (int k = 0; k < 3; k++) {
    PetscCall(PetscSNPrintf(stem, sizeof(stem), "%s%s", self->request.name, inner[k]));
    PetscCall(HasOptionsWith(self->pc, stem, &found));
    if (found) context->inspected = PETSC_TRUE;
    PetscCall(PetscSNPrintf(stem, sizeof(stem), "%s%s", CycleInfix(self), cycle[k]));
    PetscCall(HasOptionsWith(self->pc, stem, &found));
    if (found) context->cycleChosen = PETSC_TRUE;
  }
  PetscCall(PetscSNPrintf(stem, sizeof(stem), "%smg_", CycleInfix(self)));
  PetscCall(HasOptionsNaming(self->pc, stem, PCGMPSD, &found));
  PetscCall(HasOptionsNaming(self->pc, stem, PCGMESOR, &context->levelsChosen));
  if (found) context->levelsChosen = PETSC_TRUE;
  PetscCall(PetscSNPrintf(stem, sizeof(stem), "%s_whole_", self->request.name));
  PetscCall(HasOptionsWith(self->pc, stem, &context->wholeChosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LearnUse(Driver *self, KSP ksp)
{
  PetscInt  level = 0;
  PetscBool known;

  PetscFunctionBegin;
  PetscCall(PetscObjectComposedDataGetInt((PetscObject)ksp, PetscMGLevelId, level, known));
  self->usage = UsageOf(self->pc, ((PetscObject)ksp)->type_name, (PetscBool)(known && level > 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
