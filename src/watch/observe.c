/* Reads the KSP's progress at each application of the PC, and interrupts the run when another plan will finish sooner. */
#include "driver/establish.h"
#include "driver/traits.h"
#include "watch/observe.h"

/* The program may replace the PC in mid-solve. */
PetscBool WatchHasDriver(const Watch *self)
{
  return (PetscBool)(self->driver && self->driver->pc == self->ksp->pc);
}

PetscBool WatchMayEscalate(const Watch *self)
{
  return (PetscBool)(self->terms.remit == REMIT_ESCALATE && WatchHasDriver(self));
}

/* Whether the set-up was kept from an earlier matrix, so that taking in the new one comes before any other remedy. */
PetscBool WatchIsBehind(const Watch *self)
{
  return (PetscBool)(WatchMayEscalate(self) && WearIsBehind(&self->driver->sequence.wear));
}

/* Monitors that come after the test would see the reason, and take the step for the last. */
static PetscErrorCode Interrupt(Watch *self, PetscInt step, PetscReal norm, KSPConvergedReason *reason)
{
  PetscFunctionBegin;
  if (HasTrait(self->ksp, TRAIT_MONITORS_LAST)) {
    PetscCall(KSPMonitor(self->ksp, step, norm));
    PetscCall(MuteMonitors(self->ksp));
  }
  self->state = *reason ? WATCH_STOPPED : WATCH_INTERRUPTED;
  if (!*reason) *reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A monitor that applies the PC brings the decision forward to before the test of its step, so that test is let pass. */
static PetscErrorCode AmendTest(void *context, PetscInt step, PetscReal norm, KSPConvergedReason *reason)
{
  Watch    *self = (Watch *)context;
  PetscBool standard;

  PetscFunctionBegin;
  PetscCall(HasStandardTest(self->ksp, &standard));
  if (HasTrait(self->ksp, TRAIT_HIDES_NORM)) ShowStep(self->ksp, step, norm);
  if (*reason == KSP_DIVERGED_DTOL && standard && HasTrait(self->ksp, TRAIT_SPIKY)) *reason = KSP_CONVERGED_ITERATING;
  if (*reason || self->state != WATCH_INTERRUPTING) PetscFunctionReturn(PETSC_SUCCESS);
  if (step > self->rate.origin + self->rate.steps && step < self->ksp->max_it) PetscCall(Interrupt(self, step, norm, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasDiverged(KSP ksp)
{
  return (PetscBool)(ksp->rnorm / ksp->divtol >= ksp->rnorm0);
}

/* Under the standard test, a divergence that the norm does not bear out. */
PetscBool IsDivergedByMonitor(KSP ksp)
{
  return (PetscBool)(ksp->numbermonitors && ksp->reason == KSP_DIVERGED_DTOL && !HasDiverged(ksp));
}

/*
  A method that goes on with a reason set has had it from a monitor. One that is preconditioned on the right also applies the PC
  after its last step, and so may a monitor, but then the reason is a breakdown or is borne out by the norm.
*/
static PetscBool IsStoppedByMonitor(const Watch *self)
{
  const KSP       ksp     = self->ksp;
  const PetscBool unwinds = (PetscBool)((ksp->pc_side == PC_RIGHT || self->onTheRight) && !HasTrait(ksp, TRAIT_RESUMABLE));

  if (!ksp->reason || !ksp->numbermonitors) return PETSC_FALSE;
  if (ksp->reason > 0) return (PetscBool)(ksp->rnorm > ksp->ttol);
  return (PetscBool)(IsDivergedByMonitor(ksp) || (!unwinds && !HasDiverged(ksp)));
}

/* A test of the program's own may go on beyond the KSP's tolerances for reasons of its own. */
static PetscBool FallsShort(const Watch *self, PetscBool standardTest)
{
  return (PetscBool)(standardTest || self->ksp->rnorm > PetscMax(self->ksp->rtol * self->firstNorm, self->ksp->abstol));
}

static PetscErrorCode WeighProgress(Watch *self, PetscBool standardTest)
{
  const KSP ksp = self->ksp;
  PetscBool found;

  PetscFunctionBegin;
  if (!RateRecord(&self->rate, ksp->its, ksp->rnorm) || self->rate.steps < 2 || ksp->its >= ksp->max_it) PetscFunctionReturn(PETSC_SUCCESS);
  const Progress progress = RateExtrapolate(&self->rate, ksp, standardTest, self->firstNorm);

  if (WatchIsBehind(self)) {
    const Digits digits = RateDigits(&self->rate, ksp, standardTest, self->firstNorm);

    if (PlanStopsKeeping(&self->driver->facts, &self->driver->plan, &self->driver->sequence.wear, progress, digits)) self->state = WATCH_INTERRUPTING;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(DriverFindEscalation(self->driver, progress, &self->next, &found));
  self->stalled = (PetscBool)(!found && FallsShort(self, standardTest) && PlanHasStalled(&self->driver->facts, &self->driver->plan, progress));
  if (found || self->stalled) self->state = WATCH_INTERRUPTING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Called before each application of the PC, whoever asks for it. */
PetscErrorCode WatchObserve(Watch *self)
{
  const KSP ksp = self->ksp;
  PetscBool standard;

  PetscFunctionBegin;
  if (self->state == WATCH_IDLE) PetscFunctionReturn(PETSC_SUCCESS);
  if (!ksp->reason && HasTrait(ksp, TRAIT_HIDES_NORM)) PetscCall(HookNextTest(ksp, AmendTest, self));
  if (PetscIsInfOrNanReal(ksp->rnorm) || ksp->rnorm <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HasStandardTest(ksp, &standard));
  if (self->firstNorm == 0) self->firstNorm = ksp->rnorm;
  if (self->state != WATCH_INTERRUPTED && standard && IsStoppedByMonitor(self)) self->state = WATCH_STOPPED;
  if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (self->state == WATCH_STOPPED) self->state = WATCH_RUNNING;          /* the test has overwritten the monitor's reason */
  if (self->state == WATCH_INTERRUPTED) self->state = WATCH_INTERRUPTING; /* the method has passed over ours */
  if (self->state == WATCH_RUNNING && self->terms.remit == REMIT_ESCALATE && !self->driver->failure.reason) PetscCall(WeighProgress(self, standard));
  if (self->state == WATCH_INTERRUPTING || HasTrait(ksp, TRAIT_SPIKY)) PetscCall(HookNextTest(ksp, AmendTest, self));
  PetscFunctionReturn(PETSC_SUCCESS);
}
