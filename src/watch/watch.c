/* A solve from end to end: its terms, its runs, and its reason. */
#include "driver/establish.h"
#include "driver/setup.h"
#include "driver/traits.h"
#include "plan/thresholds.h"
#include "sparse/pieces.h"
#include "sys/object.h"
#include "sys/trap.h"
#include "watch/account.h"
#include "watch/advice.h"
#include "watch/balance.h"
#include "watch/ending.h"
#include "watch/observe.h"
#include "watch/preonly.h"
#include "watch/sequel.h"
#include "watch/watch.h"

static PetscBool IsFactored(const Watch *self)
{
  return (PetscBool)(WatchMayEscalate(self) && self->driver->plan.method == METHOD_FACTORISATION);
}

/* On a singular matrix, a preconditioned residual is mostly magnified rounding, so the method must go by the true one. */
static PetscBool MovesToTheRight(const Watch *self)
{
  const KSP ksp = self->ksp;

  if (self->onTheRight || ksp->pc_side == PC_RIGHT || !IsFactored(self)) return PETSC_FALSE;
  return (PetscBool)(ksp->normsupporttable[KSP_NORM_UNPRECONDITIONED][PC_RIGHT] > 0);
}

static PetscErrorCode StopKeeping(Watch *self)
{
  Driver *driver = self->driver;

  PetscFunctionBegin;
  PetscCall(PetscInfo(driver->pc, "The set-up that was kept fails this matrix, and is refreshed after %" PetscInt_FMT " steps\n", self->ksp->its));
  WearNoteFailure(&driver->sequence.wear);
  PetscCall(DriverCatchUp(driver));
  if (!driver->failure.reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Advise(driver, self->ksp, driver->failure.cause));
  ShowReason(self->ksp, KSP_DIVERGED_PC_FAILED);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether another run is worth while, and moves to its plan. */
static PetscErrorCode PrepareNextRun(Watch *self, Ending ending, PetscBool *again)
{
  PetscFunctionBegin;
  *again = (PetscBool)(ending == ENDING_EARLY || ending == ENDING_SLOW);
  if (WatchIsBehind(self)) {
    PetscCall(StopKeeping(self));
    *again = (PetscBool)!self->driver->failure.reason;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (MovesToTheRight(self)) {
    *again = self->onTheRight = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!WatchMayEscalate(self) || ending == ENDING_EARLY) PetscFunctionReturn(PETSC_SUCCESS);
  if (ending == ENDING_FAILED) PetscCall(DriverFindEscalation(self->driver, (Progress){.predicted = PETSC_MAX_REAL}, &self->next, again));
  if (*again) PetscCall(DriverEscalate(self->driver, &self->next));
  if (MovesToTheRight(self)) self->onTheRight = PETSC_TRUE;
  if (self->driver->failure.reason) {
    ShowReason(self->ksp, KSP_DIVERGED_PC_FAILED);
    *again = PETSC_FALSE;
  }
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

/* Each run but the first goes on from the start that was chosen for it. */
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
    if (ending == ENDING_FINAL && ksp->reason == KSP_DIVERGED_NANORINF && WatchIsBehind(self)) PetscCall(StopKeeping(self)); /* to name the cause */
    if (ending == ENDING_FINAL) break;
    if (ksp->its < ksp->max_it && run + 1 < MOST_RUNS) PetscCall(PrepareNextRun(self, ending, &again));
    CallUntrapped(again ? ChooseStart(self, ending, residual) : EndSolve(self, ending, residual, firstLimit));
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

/* Ends the solve as PETSc's methods do when the PC has failed, without feeding them an Inf. A wrong right-hand side leaves the guess. */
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
  Balance   balance = {.kind = BALANCE_SOUND};

  PetscFunctionBegin;
  if (!self->driver->failure.reason) PetscCall(FindBalance(self->driver, ksp, &self->terms, &balance));
  Failure refusal = self->driver->failure;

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
  PetscErrorCode code = RunWithErrorsDeferred(self, method);

  if (!code) code = CloseAccount(self);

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
  PetscCall(OpenAccount(&self));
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
  if (self.driver) PetscCall(CheckPreonly(self.driver, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
