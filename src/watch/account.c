#include "driver/reuse.h"
#include "driver/setup.h"
#include "driver/traits.h"
#include "plan/cost.h"
#include "plan/thresholds.h"
#include "sparse/pieces.h"
#include "sys/trap.h"
#include "system/nullspace.h"
#include "watch/account.h"
#include "watch/ending.h"
#include "watch/observe.h"

static PetscBool IsCounted(const Watch *self)
{
  return (PetscBool)(WatchMayEscalate(self) && DriverReuses(self->driver));
}

static PetscBool CanMend(const Watch *self)
{
  return (PetscBool)(IsCounted(self) && PlanLeavesRoomToKeep(&self->driver->sequence.wear, (PetscReal)self->ksp->max_it));
}

/*
  Only a flexible method can be handed a solution as a step. An inner solver's right-hand sides have nothing in common, an operator
  without entries runs the program's code, and a program that has a KSPGuess has chosen how to use its earlier solutions.
*/
static PetscBool MayRecall(const Watch *self)
{
  const KSP     ksp    = self->ksp;
  const Driver *driver = self->driver;

  if (!WatchHasDriver(self) || !DriverReuses(driver) || !DriverIsCurrent(driver) || !driver->system.described.id) return PETSC_FALSE;
  if (self->terms.remit < REMIT_RETUNE || self->terms.fixedSteps || self->terms.place == PLACE_INNER) return PETSC_FALSE;
  return (PetscBool)(HasTrait(ksp, TRAIT_RESUMABLE) && !ksp->transpose_solve && !(ksp->guess && ((PetscObject)ksp->guess)->type_name));
}

/* Before the first run. A solve that could not mend a kept set-up gets a new one. */
PetscErrorCode OpenAccount(Watch *self)
{
  Driver   *driver   = self->driver;
  Sequence *sequence = &driver->sequence;

  PetscFunctionBegin;
  sequence->counted = IsCounted(self);
  sequence->watched = CanMend(self);
  if (sequence->counted) PetscCall(DriverPrepareSolves(driver, 0));
  if (!sequence->watched) PetscCall(DriverCatchUp(driver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A null vector that nothing has detected grows in the span from solve to solve. It shows as a correction of unheard-of size. */
static PetscErrorCode Project(Watch *self, Vec b, Vec u, Vec *rest, PetscReal *left)
{
  const KSP  ksp      = self->ksp;
  Driver    *driver   = self->driver;
  Sequence  *sequence = &driver->sequence;
  Projection projection;
  PetscBool  same;

  PetscFunctionBegin;
  PetscCall(StampHolds(sequence->earlier.matrix, ksp->pc->mat, &same));
  PetscCall(SubspaceProject(&sequence->earlier, ksp->pc->mat, PlanRecall(&sequence->recall, (PetscBool)!same), b, u, rest, &projection));
  *left = projection.left[projection.count];
  PetscCall(PetscInfo(ksp->pc, "%" PetscInt_FMT " earlier solutions leave %g of the residual\n", projection.count, (double)*left));
  if (!(projection.reach <= mostReach * sequence->reach && *left <= 1)) {
    PetscCall(SubspaceReset(&sequence->earlier));
    projection.count = 0;
    *rest            = NULL;
  }
  RecallNoteProjection(&sequence->recall, &driver->facts, sequence->wear.parts[RENEWAL_FINEST].pace * PlanStepWork(&driver->facts, &driver->plan),
                       &projection, ksp->ttol / self->startNorm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first step is the best combination of the earlier solutions, plus the preconditioner on what that leaves. */
static PetscErrorCode ApplyWithRecall(Watch *self, Vec b, Vec u)
{
  const KSP ksp  = self->ksp;
  PetscReal left = 1;
  PetscBool standard;
  Vec       rest = NULL;

  PetscFunctionBegin;
  CallUntrapped(Project(self, b, u, &rest, &left));
  if (!rest) {
    PetscCall(DriverApply(self->driver, PETSC_FALSE, b, u));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(HasStandardTest(ksp, &standard));
  self->rate.headStart = -PetscLog10Real(PetscMax(left, PETSC_MACHINE_EPSILON));
  self->recalled       = PETSC_TRUE;
  self->spared         = (PetscBool)(standard && left * self->startNorm < sureShare * ksp->ttol);
  if (self->spared) PetscFunctionReturn(PETSC_SUCCESS);
  if (!self->truth.work) PetscCall(VecDuplicate(ksp->vec_rhs, &self->truth.work));
  PetscCall(DriverApply(self->driver, PETSC_FALSE, rest, self->truth.work));
  PetscCall(VecAXPY(u, 1, self->truth.work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One application of the PC within a solve. A monitor of step 0 that asks for one gets the head start in the method's place. */
PetscErrorCode WatchApply(Watch *self, PetscBool transpose, Vec b, Vec u)
{
  const KSP       ksp     = self->ksp;
  Driver         *driver  = self->driver;
  const Subspace *earlier = &driver->sequence.earlier;

  PetscFunctionBegin;
  const PetscBool first = (PetscBool)(!self->applied && self->state == WATCH_RUNNING && !ksp->its && !transpose && HasTrait(ksp, TRAIT_RESUMABLE));

  self->applied = PETSC_TRUE;
  if (first) self->startNorm = ksp->rnorm;
  if (first && ksp->rnorm == 0) { /* GCR shows no norm yet, and passes the residual itself */
    PetscCall(VecNorm(b, NORM_2, &self->startNorm));
    ShowStep(ksp, 0, self->startNorm);
  }
  PetscCall(WatchObserve(self));
  if (first && driver->firstStep) PetscCall(VecCopy(driver->firstStep, u));
  else if (first && self->startNorm > 0 && (earlier->count || earlier->waiting) && MayRecall(self)) PetscCall(ApplyWithRecall(self, b, u));
  else PetscCall(DriverApply(driver, transpose, b, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureReach(Watch *self)
{
  Sequence *sequence = &self->driver->sequence;
  Truth    *truth    = &self->truth;
  PetscReal moved;

  PetscFunctionBegin;
  if (truth->guess && !truth->work) PetscCall(VecDuplicate(self->ksp->vec_rhs, &truth->work));
  if (truth->guess) PetscCall(VecWAXPY(truth->work, -1, truth->guess, self->ksp->vec_sol));
  PetscCall(VecNorm(truth->guess ? truth->work : self->ksp->vec_sol, NORM_2, &moved));
  sequence->reach = PetscMax(sequence->reach, moved / self->startNorm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepSolution(Watch *self)
{
  Driver   *driver   = self->driver;
  Sequence *sequence = &driver->sequence;
  Vec       copy;

  PetscFunctionBegin;
  if (sequence->recall.rest.left) {
    sequence->recall.rest.left--;
    PetscCall(SubspaceReset(&sequence->earlier));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!self->recalled) PetscCall(MeasureReach(self));
  PetscCall(SubspaceAdd(&sequence->earlier, self->ksp->vec_rhs, self->ksp->vec_sol, &copy));
  PetscCall(SystemProjectSolution(&driver->system, DriverWorkPair(driver), copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the last run. */
PetscErrorCode CloseAccount(Watch *self)
{
  const KSP ksp    = self->ksp;
  Driver   *driver = self->driver;
  PetscBool standard;

  PetscFunctionBegin;
  if (!WatchHasDriver(self) || !DriverIsCurrent(driver)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!IsClaim(self, PETSC_TRUE) || self->doubted || !ksp->its) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HasStandardTest(ksp, &standard));
  if (IsCounted(self) && self->rate.steps >= 0) {
    Effort effort = RateEffort(&self->rate, ksp, standard);

    if (self->spared && !self->rate.origin) effort.steps--;
    WearNoteEffort(&driver->sequence.wear, effort);
    RentNoteEffort(&driver->sequence.rent, &driver->facts, &driver->plan, effort);
    driver->sequence.watched = CanMend(self);
  }
  if (MayRecall(self) && self->startNorm > 0 && !driver->firstStep) CallUntrapped(KeepSolution(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}
