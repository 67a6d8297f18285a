#include "blocks/inner.h"
#include "multigrid/cycle.h"
#include "multigrid/hierarchy.h"
#include "pc/family.h"
#include "pc/refresh.h"
#include "pc/use.h"
#include "plan/plan.h"
#include "relax/parameters.h"
#include "relax/relaxation.h"
#include "relax/setup.h"
#include "sys/object.h"
#include "system/assemble.h"
#include "system/system.h"

/* A level of PCGMESORMG brings its system along, already in normal form. */
static PetscErrorCode RefreshSystem(PC pc, PetscBool *sameStructure)
{
  PC_GMESOR  *self       = (PC_GMESOR *)pc->data;
  Relaxation *relaxation = &self->relaxation;
  Level      *level;

  PetscFunctionBegin;
  PetscCall(LevelOfMatrix(pc->pmat, &level));
  if (level ? relaxation->system != &level->system : self->stale == STALE_FIELDS) {
    PetscCall(RelaxationReset(relaxation));
    PetscCall(MultigridReset(&self->multigrid));
    *sameStructure = PETSC_FALSE;
  } else if (level) *sameStructure = PETSC_TRUE;
  relaxation->system = level ? &level->system : &self->system;
  if (level) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemSetUp(&self->system, &self->request, pc->dm, pc->mat, pc->pmat, pc->useAmat, (PetscBool)(self->stale < STALE_FIELDS),
                        &relaxation->failure));
  self->splitsUsed = PETSC_TRUE;
  if (!self->system.sameStructure) *sameStructure = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CarryOutPlan(PC pc, PCGMESORTuning use, PetscBool sameStructure)
{
  PC_GMESOR  *self       = (PC_GMESOR *)pc->data;
  Relaxation *relaxation = &self->relaxation;
  System     *system     = relaxation->system;
  const char *refusal    = NULL;

  PetscFunctionBegin;
  PetscCall(PlanSystem(system, &relaxation->settings, use, NULL, &self->plan));
  if (self->plan.method == METHOD_MULTIGRID) PetscCall(MultigridSetUp(&self->multigrid, pc, system, &self->plan, sameStructure, &refusal));
  else PetscCall(MultigridReset(&self->multigrid));
  if (refusal) PetscCall(PlanSystem(system, &relaxation->settings, use, refusal, &self->plan));
  PetscCall(PetscInfo(pc, "Using %s, because %s\n", self->multigrid.cycle ? "multigrid" : "the blocks", self->plan.methodReason));
  if (self->multigrid.cycle) PetscCall(RelaxationReset(relaxation));
  else PetscCall(RelaxationSetUp(relaxation, &self->plan, use, sameStructure));
  if (use != PC_GMESOR_TUNING_KRYLOV) PetscCall(SystemCompareWithOperator(system, pc->mat, relaxation->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the set-up up to date with the matrices, the settings and the use. */
PetscErrorCode FamilyRefresh(PC pc)
{
  PC_GMESOR           *self       = (PC_GMESOR *)pc->data;
  Relaxation          *relaxation = &self->relaxation;
  const PCGMESORTuning use        = self->relaxation.settings.multigrid ? PC_GMESOR_TUNING_KRYLOV
                                    : self->use                         ? self->use
                                    : relaxation->use                   ? relaxation->use
                                                                        : GuessUse(pc);
  PetscBool            sameStructure;

  PetscFunctionBegin;
  if (relaxation->use && relaxation->use != use) {
    const PetscBool matters = (PetscBool)(relaxation->settings.tuning == PC_GMESOR_TUNING_AUTO || use == PC_GMESOR_TUNING_SMOOTHER);

    if (matters) FamilyInvalidate(self, STALE_SOLVERS);
    else relaxation->use = use;
  }
  if (InnerWasChanged(&relaxation->a) || InnerWasChanged(&relaxation->q)) FamilyInvalidate(self, STALE_SPECTRUM);
  if (!self->stale) PetscFunctionReturn(PETSC_SUCCESS);
  if (relaxation->failure.reason) FamilyInvalidate(self, STALE_SOLVERS);
  const PetscBool newValues = (PetscBool)(self->stale == STALE_FIELDS || self->valuesChanged || relaxation->failure.reason);

  relaxation->failure.reason = pc->failedreason = PC_NOERROR;
  sameStructure                                 = (PetscBool)(self->stale < STALE_SOLVERS);
  if (newValues) PetscCall(RefreshSystem(pc, &sameStructure));
  if (!relaxation->failure.reason && self->stale > STALE_PARAMETERS) PetscCall(CarryOutPlan(pc, use, sameStructure));
  else if (!relaxation->failure.reason && !self->multigrid.cycle) PetscCall(RelaxationTune(relaxation));
  self->stale         = STALE_NOTHING;
  self->valuesChanged = self->warned = PETSC_FALSE;
  pc->failedreason                   = relaxation->failure.reason;
  if (pc->failedreason) PetscCall(PetscInfo(pc, "%s\n", relaxation->failure.cause));
  PetscCheck(!pc->failedreason || !pc->erroriffailure, CommOf(pc), PETSC_ERR_NOT_CONVERGED, "%s", relaxation->failure.cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}
