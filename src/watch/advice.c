/* Causes, remedies and warnings, and when they are printed. */
#include <petsc/private/kspimpl.h>
#include "driver/establish.h"
#include "plan/describe.h"
#include "plan/thresholds.h"
#include "relax/parameters.h"
#include "sys/object.h"
#include "watch/advice.h"
#include "watch/nesting.h"

/* On stderr once for each PC, and otherwise with each converged reason that the user asked to see. */
PetscErrorCode Advise(Driver *driver, KSP ksp, const char advice[])
{
  const PetscBool unasked = (PetscBool)(!driver->history.advised && !IsInsideAnotherSolver());
  PetscBool       asked;

  PetscFunctionBegin;
  PetscCall(PetscInfo(driver->pc, "%s\n", advice));
  PetscCall(PetscOptionsHasName(((PetscObject)ksp)->options, ((PetscObject)ksp)->prefix, "-ksp_converged_reason", &asked));
  if (unasked || asked) PetscCall(PetscFPrintf(CommOf(ksp), unasked ? PETSC_STDERR : PETSC_STDOUT, "PC %s: %s\n", driver->request.name, advice));
  if (unasked) driver->history.advised = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What kept the watch from asking for a stronger plan, or NULL. */
static const char *Restraint(const Terms *terms, Setback setback)
{
  if (setback == SETBACK_ROUNDING || terms->remit == REMIT_ESCALATE) return NULL;
  if (terms->lagged) return "The preconditioner was built for an earlier matrix: have it set up again";
  return "Use -ksp_type fgmres with a tolerance and more steps, which allows stronger plans";
}

/* After a solve that did not converge, or whose claim was false. */
PetscErrorCode AdviseOnEnding(Driver *driver, KSP ksp, const Terms *terms, Setback setback, PetscReal relativeResidual)
{
  const char *reason, *method = PlanDescribe(&driver->plan, PC_GMESOR_PLAN_METHOD, &reason), *restraint = Restraint(terms, setback);
  char        remedy[sizeof(driver->failure.cause)], advice[2 * sizeof(remedy)];

  PetscFunctionBegin;
  PetscCall(DriverExplain(driver, setback, remedy, sizeof(remedy)));
  PetscCall(PetscSNPrintf(advice, sizeof(advice), "KSP %s %s with the method '%s', and leaves a true relative residual of %.1e. %s",
                          ((PetscObject)ksp)->type_name, ksp->reason > 0 ? "wrongly claimed convergence" : "stopped", method,
                          (double)relativeResidual, restraint ? restraint : remedy));
  PetscCall(Advise(driver, ksp, advice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WarnOfSetUp(const Driver *driver)
{
  const Relaxation *relaxation = &driver->relaxation;
  const char       *name       = driver->request.name;

  PetscFunctionBegin;
  if (driver->plan.method != METHOD_BLOCKS || driver->failure.reason || IsInsideAnotherSolver()) PetscFunctionReturn(PETSC_SUCCESS);
  if (!relaxation->estimator.converged)
    PetscCall(PetscFPrintf(CommOf(driver->pc), PETSC_STDERR,
                           "PC %s: warning: the eigenvalue estimate did not converge, and was widened by its relative error of %.1e. "
                           "Raise -%s_eps_max_it, or give -pc_%s_eigenvalues\n",
                           name, (double)relaxation->estimator.error, name, name));
  if (relaxation->use == PC_GMESOR_TUNING_STATIONARY && StepCannotConverge(relaxation))
    PetscCall(PetscFPrintf(CommOf(driver->pc), PETSC_STDERR,
                           "PC %s: warning: these parameters cannot converge as a stationary iteration. Remove -pc_%s_tau1, "
                           "_tau2, _omega1 and _omega2 to have them tuned\n",
                           name, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}
