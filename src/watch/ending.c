/* Reads the KSP's reason against the true residual, and sets the last reason and iterate. */
#include "driver/traits.h"
#include "plan/thresholds.h"
#include "watch/advice.h"
#include "watch/ending.h"
#include "watch/observe.h"

/* A test of the program's own answers for its verdict, but not for a norm that was given to it as the true one. */
PetscBool IsClaim(const Watch *self, PetscBool standardTest)
{
  const KSP       ksp = self->ksp;
  const PetscBool promises =
    (PetscBool)(ksp->reason == KSP_CONVERGED_RTOL || ksp->reason == KSP_CONVERGED_ATOL || ksp->reason == KSP_CONVERGED_HAPPY_BREAKDOWN);

  if (ksp->reason == KSP_CONVERGED_STEP_LENGTH) return (PetscBool)(standardTest && self->terms.unbounded);
  return (PetscBool)(promises && (standardTest || ksp->normtype == KSP_NORM_UNPRECONDITIONED));
}

static PetscBool IsBreakdown(KSPConvergedReason reason)
{
  switch (reason) {
  case KSP_DIVERGED_NULL:
  case KSP_DIVERGED_DTOL:
  case KSP_DIVERGED_BREAKDOWN:
  case KSP_DIVERGED_BREAKDOWN_BICG:
  case KSP_DIVERGED_NONSYMMETRIC:
  case KSP_DIVERGED_INDEFINITE_PC:
  case KSP_DIVERGED_INDEFINITE_MAT:
    return PETSC_TRUE;
  default:
    return PETSC_FALSE;
  }
}

/* Under a test of the program's own, a breakdown cannot be told from a request to stop, unless it left a NaN. */
static PetscErrorCode ReadFailure(Watch *self, PetscBool standardTest, Ending *ending)
{
  const KSP ksp = self->ksp;
  PetscBool fromProgram;

  PetscFunctionBegin;
  *ending = ENDING_FINAL;
  if (!WatchHasDriver(self)) PetscFunctionReturn(PETSC_SUCCESS);
  if (ksp->reason == KSP_DIVERGED_ITS && ksp->its >= ksp->max_it) *ending = ENDING_OUT_OF_STEPS;
  if (standardTest && IsBreakdown(ksp->reason) && !IsDivergedByMonitor(ksp)) *ending = ENDING_FAILED;
  if (ksp->reason != KSP_DIVERGED_NANORINF && ksp->reason != KSP_DIVERGED_PC_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
  if (!standardTest && !PetscIsInfOrNanReal(ksp->rnorm) && !ksp->pc->failedreason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsNaNFromProgram(&self->truth, &fromProgram));
  if (!fromProgram) *ending = ENDING_FAILED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool DoubtsLimit(const Watch *self)
{
  return (PetscBool)(WatchMayEscalate(self) && !self->driver->history.limitIsReal && PlanDoubtsLimit(&self->driver->facts, &self->driver->plan));
}

/* Unless the ending is final, also gives the true residual. */
PetscErrorCode ReadEnding(Watch *self, WatchState last, PetscInt run, Ending *ending, PetscReal *residual)
{
  const KSP ksp = self->ksp;
  PetscBool standard;
  Claim     claim;

  PetscFunctionBegin;
  PetscCall(HasStandardTest(ksp, &standard));
  if (last == WATCH_STOPPED) *ending = ENDING_FINAL;
  else if (last == WATCH_INTERRUPTED && ksp->reason == KSP_DIVERGED_ITS) *ending = self->stalled ? ENDING_STALLED : ENDING_SLOW;
  else if (IsClaim(self, standard)) *ending = ENDING_EARLY;
  else PetscCall(ReadFailure(self, standard, ending));
  if (*ending != ENDING_FINAL) PetscCall(TrueResidual(&self->truth, ksp->vec_sol, residual));
  if (*ending != ENDING_EARLY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(JudgeClaim(&self->truth, *residual, run, (PetscBool)(self->terms.remit >= REMIT_CONTINUE), &claim));
  if (claim == CLAIM_AT_LIMIT && !DoubtsLimit(self)) claim = CLAIM_HOLDS;
  if (claim == CLAIM_AT_LIMIT) {
    self->doubted     = ksp->reason;
    self->doubtedNorm = ksp->rnorm;
  }
  *ending = claim == CLAIM_HOLDS ? ENDING_FINAL : claim == CLAIM_EARLY ? ENDING_EARLY : ENDING_FAILED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A few steps may be all that was wanted: by a solver that owns the KSP, or by a monitor that lowered the limit. */
static PetscBool MeantToRunOut(const Watch *self, PetscInt firstLimit)
{
  const PetscInt few = self->terms.place == PLACE_OUTERMOST ? (PetscInt)fewestSteps : FIXED_STEPS;

  return (PetscBool)(self->terms.fixedSteps || self->ksp->max_it < few || self->ksp->max_it < firstLimit);
}

/*
  An outer solver would take an unchanged guess for convergence, and looks for a NaN. The iterates of a few steps of a linear method
  are what its theory says, and may pass through larger residuals.
*/
static PetscBool KeepsLastIterate(const Watch *self, PetscBool ranOut, PetscReal residual)
{
  const PetscBool usable = (PetscBool)(!self->terms.fixedSteps && !PetscIsInfOrNanReal(residual) && TruthHasGained(&self->truth));

  if (self->terms.place != PLACE_OUTERMOST && !usable) return PETSC_TRUE;
  return (PetscBool)(ranOut && HasTrait(self->ksp, TRAIT_LINEAR) && self->ksp->max_it < FIXED_STEPS);
}

/*
  Leaves the best iterate, which may be the guess. A false claim or a stall becomes a diverged reason, which is the harmless one if
  more steps were needed or an outer solver goes on.
*/
static PetscErrorCode GiveUp(Watch *self, Ending ending, PetscReal residual, PetscInt firstLimit)
{
  const KSP       ksp    = self->ksp;
  const PetscBool ranOut = (PetscBool)(ksp->its >= ksp->max_it && (ksp->reason > 0 || ksp->reason == KSP_DIVERGED_ITS));
  PetscReal       reference, tolerance;

  PetscFunctionBegin;
  PetscCall(TruthTolerance(&self->truth, &reference, &tolerance));
  if (!(ranOut && MeantToRunOut(self, firstLimit))) {
    if (!KeepsLastIterate(self, ranOut, residual)) PetscCall(KeepTheBest(&self->truth, &residual));
    const Setback setback = IsRounding(residual, reference) ? SETBACK_ROUNDING : ranOut ? SETBACK_OUT_OF_STEPS : SETBACK_NO_PROGRESS;

    if (WatchHasDriver(self)) PetscCall(AdviseOnEnding(self->driver, ksp, &self->terms, setback, reference > 0 ? residual / reference : residual));
  }
  if (ksp->reason > 0 || ending == ENDING_STALLED)
    ShowReason(ksp, ranOut || self->terms.place == PLACE_INNER ? KSP_DIVERGED_ITS : KSP_DIVERGED_BREAKDOWN);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No run has met the tolerance, so the claim at the limit of rounding was as good as any. */
static PetscErrorCode UpholdClaim(Watch *self, PetscReal residual)
{
  PetscFunctionBegin;
  PetscCall(KeepTheBest(&self->truth, &residual));
  ShowStep(self->ksp, self->ksp->its, self->doubtedNorm);
  ShowReason(self->ksp, self->doubted);
  if (WatchHasDriver(self)) self->driver->history.limitIsReal = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After an ending that is not final, when no run follows. `firstLimit` is the KSP's at the start of the solve. */
PetscErrorCode EndSolve(Watch *self, Ending ending, PetscReal residual, PetscInt firstLimit)
{
  PetscFunctionBegin;
  PetscCall(self->doubted ? UpholdClaim(self, residual) : GiveUp(self, ending, residual, firstLimit));
  PetscFunctionReturn(PETSC_SUCCESS);
}
