/* A solve from end to end: its terms, its runs, and its reason. */
#include "driver/establish.h"
#include "driver/traits.h"
#include "plan/thresholds.h"
#include "sparse/pieces.h"
#include "sys/object.h"
#include "sys/trap.h"
#include "watch/advice.h"
#include "watch/balance.h"
#include "watch/observe.h"
#include "watch/sequel.h"
#include "watch/watch.h"

typedef enum {
  ENDING_FINAL,   /* the reason stands: the claim holds, or it promises no small residual, or it is the program's doing */
  ENDING_EARLY,   /* on a claim that another run will make good */
  ENDING_SLOW,    /* by the interruption, for a stronger plan */
  ENDING_STALLED, /* by the interruption, for good */
  ENDING_FAILED,
  ENDING_OUT_OF_STEPS
} Ending;

/* A test of the program's own answers for its verdict, but not for a norm that was given to it as the true one. */
static PetscBool IsClaim(const Watch *self, PetscBool standardTest)
{
  const KSP       ksp = self->ksp;
  const PetscBool promises =
    (PetscBool)(ksp->reason == KSP_CONVERGED_RTOL || ksp->reason == KSP_CONVERGED_ATOL || ksp->reason == KSP_CONVERGED_HAPPY_BREAKDOWN);

  if (ksp->reason == KSP_CONVERGED_STEP_LENGTH) return (PetscBool)(standardTest && self->terms.unbounded);
  return (PetscBool)(promises && (standardTest || ksp->normtype == KSP_NORM_UNPRECONDITIONED));
}

static PetscBool MayEscalate(const Watch *self)
{
  return (PetscBool)(self->terms.remit == REMIT_ESCALATE && WatchHasDriver(self));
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

static PetscBool IsFactored(const Watch *self)
{
  return (PetscBool)(MayEscalate(self) && self->driver->plan.method == METHOD_FACTORISATION);
}

static PetscBool DoubtsLimit(const Watch *self)
{
  return (PetscBool)(MayEscalate(self) && !self->driver->history.limitIsReal && PlanDoubtsLimit(&self->driver->facts, &self->driver->plan));
}

/* Unless the ending is final, also gives the true residual. */
static PetscErrorCode ReadEnding(Watch *self, WatchState last, PetscInt run, Ending *ending, PetscReal *residual)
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
  if (claim == CLAIM_AT_LIMIT) self->doubted = ksp->reason;
  *ending = claim == CLAIM_HOLDS ? ENDING_FINAL : claim == CLAIM_EARLY ? ENDING_EARLY : ENDING_FAILED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a singular matrix, a preconditioned residual is mostly magnified rounding, so the method must go by the true one. */
static PetscBool MovesToTheRight(const Watch *self)
{
  const KSP ksp = self->ksp;

  if (self->onTheRight || ksp->pc_side == PC_RIGHT || !IsFactored(self)) return PETSC_FALSE;
  return (PetscBool)(ksp->normsupporttable[KSP_NORM_UNPRECONDITIONED][PC_RIGHT] > 0);
}

/* Whether another run is worth while, and moves to its plan. */
static PetscErrorCode PrepareNextRun(Watch *self, Ending ending, PetscBool *again)
{

  PetscFunctionBegin;
  *again = (PetscBool)(ending == ENDING_EARLY || ending == ENDING_SLOW);
  if (MovesToTheRight(self)) {
    *again = self->onTheRight = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!MayEscalate(self) || ending == ENDING_EARLY) PetscFunctionReturn(PETSC_SUCCESS);
  if (ending == ENDING_FAILED) PetscCall(DriverFindEscalation(self->driver, (Progress){.predicted = PETSC_MAX_REAL}, &self->next, again));
  if (*again) PetscCall(DriverEscalate(self->driver, &self->next));
  if (MovesToTheRight(self)) self->onTheRight = PETSC_TRUE;
  if (self->driver->failure.reason) {
    ShowReason(self->ksp, KSP_DIVERGED_PC_FAILED);
    *again = PETSC_FALSE;
  }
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
  ShowReason(self->ksp, self->doubted);
  if (WatchHasDriver(self)) self->driver->history.limitIsReal = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factorisation needs no head start. It could not take a large null vector out of one, nor match the rounding errors of its residual. */
static PetscErrorCode ChooseStart(Watch *self, Ending ending, PetscReal residual)
{
  PetscFunctionBegin;
  PetscCall(KeepTheBetter(&self->truth, residual));
  if (ending != ENDING_EARLY && IsFactored(self)) PetscCall(StartOver(&self->truth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The start of a sequel as the program is to see it: so that its test is met when the true residual has gained as much as it asks. */
static PetscErrorCode DescribeSequel(Watch *self, Sequel *sequel)
{
  const KSP ksp   = self->ksp;
  Truth    *truth = &self->truth;
  PetscReal reference, tolerance, residual, units = 1;
  PetscBool standard;

  PetscFunctionBegin;
  if (self->firstNorm == 0 && !PetscIsInfOrNanReal(ksp->rnorm)) self->firstNorm = PetscMax(ksp->rnorm, 0);
  PetscCall(HasStandardTest(ksp, &standard));
  PetscCall(TruthTolerance(truth, &reference, &tolerance));
  if (self->firstNorm == 0 && !ksp->its) units = 0;
  else if (ksp->normtype == KSP_NORM_UNPRECONDITIONED) units = 1;
  else if (standard && ksp->ttol > 0 && tolerance > 0) units = ksp->ttol / tolerance;
  else if (self->firstNorm > 0 && truth->guessResidual > 0) units = self->firstNorm / truth->guessResidual;
  PetscCall(TrueResidual(truth, truth->start, &residual));
  *sequel = (Sequel){truth->start, truth->work, units * residual, self->onTheRight};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each run but the first goes on from the best iterate so far. */
static PetscErrorCode Run(Watch *self, MethodSolve *method, PetscInt run, WatchState *last)
{
  const KSP       ksp     = self->ksp;
  const PetscBool resumes = HasTrait(ksp, TRAIT_RESUMABLE);
  Sequel          sequel  = {.start = NULL};

  PetscFunctionBegin;
  if (run && !resumes) PetscCall(DescribeSequel(self, &sequel));
  ShowStep(ksp, run ? ksp->its : 0, 0); /* some methods apply the PC before they set these */
  ShowReason(ksp, KSP_CONVERGED_ITERATING);
  RateStart(&self->rate, ksp->its);
  self->state               = WATCH_RUNNING;
  const PetscErrorCode code = !run ? method(ksp) : resumes ? ResumeMethod(ksp, method) : RunSequel(ksp, sequel);

  *last       = self->state;
  self->state = WATCH_IDLE;
  PetscCall(UnhookTest(ksp));
  PetscCall(UnmuteMonitors(ksp));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunUntilDone(Watch *self, MethodSolve *method)
{
  const KSP      ksp        = self->ksp;
  const PetscInt firstLimit = ksp->max_it;

  PetscFunctionBegin;
  for (PetscInt run = 0;; run++) {
    PetscBool  again    = PETSC_FALSE;
    PetscReal  residual = 0;
    WatchState last     = WATCH_IDLE;
    Ending     ending   = ENDING_FINAL;

    PetscCall(Run(self, method, run, &last));
    CallUntrapped(ReadEnding(self, last, run, &ending, &residual));
    if (ending == ENDING_FINAL) break;
    if (ksp->its < ksp->max_it && run + 1 < MOST_RUNS) PetscCall(PrepareNextRun(self, ending, &again));
    CallUntrapped(again           ? ChooseStart(self, ending, residual)
                  : self->doubted ? UpholdClaim(self, residual)
                                  : GiveUp(self, ending, residual, firstLimit));
    if (!again) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A method may raise an error where it would give a reason. KSPSolve() does so instead, if no later run succeeds. */
static PetscErrorCode RunWithErrorsDeferred(Watch *self, MethodSolve *method)
{
  const KSP       ksp      = self->ksp;
  const PetscBool strictPC = ksp->pc->erroriffailure, strict = (PetscBool)(ksp->errorifnotconverged && self->terms.remit == REMIT_ESCALATE);

  PetscFunctionBegin;
  if (strict) PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_FALSE));
  if (strict) PetscCall(PCSetErrorIfFailure(ksp->pc, PETSC_FALSE));
  const PetscErrorCode code = RunUntilDone(self, method);

  if (strict) PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  if (strictPC) PetscCall(PCSetErrorIfFailure(ksp->pc, PETSC_TRUE));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ends the solve as PETSc's methods do when the PC has failed, but without feeding them an Inf. A program gets its guess back for a wrong right-hand side. */
static PetscErrorCode Refuse(Driver *driver, KSP ksp, Place place, const Failure *failure)
{
  PetscFunctionBegin;
  if (driver->pc->erroriffailure) {
    PetscCall(VecLockReadPop(ksp->vec_rhs)); /* KSPSolve() would leave it locked, and the program may want to correct it */
    SETERRQ(CommOf(ksp), PETSC_ERR_NOT_CONVERGED, "%s", failure->cause);
  }
  PetscCall(Advise(driver, ksp, failure->cause));
  PetscCall(PCSetFailedReason(driver->pc, failure->reason));
  if (failure->reason != PC_INCONSISTENT_RHS || place != PLACE_OUTERMOST) PetscCall(MarkAsFailed(ksp->vec_sol));
  ShowStep(ksp, 0, (PetscReal)INFINITY);
  ShowReason(ksp, KSP_DIVERGED_PC_FAILED);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveBalanced(Watch *self, MethodSolve *method)
{
  const KSP ksp     = self->ksp;
  Failure   refusal = self->driver->failure;
  Balance   balance = {.kind = BALANCE_SOUND};

  PetscFunctionBegin;
  if (!refusal.reason) PetscCall(FindBalance(self->driver, ksp, &self->terms, &balance));
  if (balance.kind == BALANCE_REFUSED)
    PetscCall(FailureSet(&refusal, PC_INCONSISTENT_RHS,
                         "The right-hand side is inconsistent: the matrix is singular, and no solution leaves a relative residual below %.1e. "
                         "Correct it, or have KSP project it by calling MatSetTransposeNullSpace()",
                         (double)balance.imbalance));
  if (refusal.reason) {
    PetscCall(Refuse(self->driver, ksp, self->terms.place, &refusal));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(TruthCreate(ksp, &self->truth));
  if (balance.rhs) PetscCall(PetscInfo(ksp->pc, "Leaving out an imbalance of %g times the right-hand side\n", (double)balance.imbalance));
  if (balance.rhs) ExchangeRhs(ksp, &balance.rhs);
  const PetscErrorCode code = RunWithErrorsDeferred(self, method);

  if (balance.rhs) ExchangeRhs(ksp, &balance.rhs);
  PetscCall(VecDestroy(&balance.rhs));
  PetscCall(TruthDestroy(&self->truth));
  PetscCall(code);
  if (balance.kind == BALANCE_PARTIAL && IsClaim(self, PETSC_TRUE)) ShowReason(ksp, KSP_DIVERGED_ITS);
  if (IsClaim(self, PETSC_TRUE) && WatchHasDriver(self)) PetscCall(RememberSolution(self->driver, ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In place of the KSP's method. The driver is up to date. */
PetscErrorCode WatchSolve(Driver *driver, KSP ksp, MethodSolve *method)
{
  Watch self = {.ksp = ksp, .driver = driver, .state = WATCH_IDLE};

  PetscFunctionBegin;
  PetscCall(FindTerms(driver, ksp, &self.terms));
  if (!driver->served.id) {
    PetscCall(StampMatrix(driver->pc->mat, &driver->served));
    PetscCall(WarnOfSetUp(driver));
  }
  if (self.terms.remit == REMIT_NONE && driver->failure.reason) PetscCall(Advise(driver, ksp, driver->failure.cause));
  driver->plan.escalation.startRung = driver->plan.escalation.rung;
  driver->watch                     = &self;
  const PetscErrorCode code         = self.terms.remit == REMIT_NONE ? method(ksp) : SolveBalanced(&self, method);

  if (self.driver) self.driver->watch = NULL;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
