#include "pc/family.h"
#include "pc/refresh.h"
#include "pc/solve.h"
#include "pc/use.h"
#include "relax/parameters.h"
#include "relax/relaxation.h"
#include "sys/failure.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/nullspace.h"

/* Chebyshev smoothing assumes a real spectrum, which these sweeps lack. Where it is only PCMG's default, it gives way. */
static PetscErrorCode ReplaceChebyshev(PC pc, KSP ksp)
{
  const PetscObject object = (PetscObject)ksp;
  const char       *name   = ((PC_GMESOR *)pc->data)->request.name;
  PetscBool         chosen;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-ksp_type", &chosen));
  PetscCheck(!chosen, CommOf(pc), PETSC_ERR_ARG_INCOMP, "KSPCHEBYSHEV diverges as a smoother around PC %s; use -mg_levels_ksp_type %s", name, name);
  PetscCall(PetscInfo(pc, "Replacing the level's default KSPCHEBYSHEV by KSP %s\n", name));
  PetscCall(KSPSetType(ksp, name));
  ksp->setupstage = KSP_SETUP_NEWRHS; /* that type needs no set-up, and a repeated one would rebuild a DM's matrix */
  ksp->reason     = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The preconditioner projects the inconsistent part away, so a preconditioned residual would report convergence. */
static PetscErrorCode RejectInconsistent(PC pc, KSP ksp, Vec b)
{
  PC_GMESOR   *self = (PC_GMESOR *)pc->data;
  MatNullSpace removed;
  PetscReal    distance, size;

  PetscFunctionBegin;
  PetscCall(MatGetTransposeNullSpace(pc->pmat, &removed));
  if (removed || ksp->transpose_solve || ksp->normtype == KSP_NORM_NONE || !self->relaxation.system->fields.source)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemInconsistency(self->relaxation.system, b, self->multigrid.cycle ? self->multigrid.pair : self->relaxation.in, &distance));
  if (!(distance > ksp->abstol)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(b, NORM_2, &size));
  if (distance <= PetscMax(10 * ksp->rtol, 100 * PETSC_SQRT_MACHINE_EPSILON) * size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FailureSet(&self->rejection, PC_INCONSISTENT_RHS,
                       "The right-hand side is inconsistent: the matrix is singular, and no solution leaves a relative residual below %.1e. "
                       "Correct it, or have KSP project it by calling MatSetTransposeNullSpace()",
                       (double)(distance / size)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A regularised solve magnifies the residual along a null space so much that the rest of it would go unseen. */
static PetscErrorCode RejectPreconditionedNorm(PC_GMESOR *self)
{
  PetscFunctionBegin;
  PetscCall(FailureSet(
    &self->rejection, PC_FACTOR_NUMERIC_ZEROPIVOT,
    "A is singular, so a preconditioned residual norm would mislead. Use -ksp_type fgmres, or declare the null space with MatSetNullSpace()"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Warn(PC pc, KSP ksp)
{
  PC_GMESOR        *self       = (PC_GMESOR *)pc->data;
  const Relaxation *relaxation = &self->relaxation;
  const char       *name       = self->request.name;
  PetscBool         asked;

  PetscFunctionBegin;
  if (FamilyHasFailed(self)) {
    PetscCall(PetscOptionsHasName(((PetscObject)ksp)->options, ((PetscObject)ksp)->prefix, "-ksp_converged_reason", &asked));
    if (asked) PetscCall(PetscPrintf(CommOf(pc), "PC %s: %s\n", name, self->rejection.reason ? self->rejection.cause : relaxation->failure.cause));
  }
  if (self->warned || !relaxation->rule || relaxation->failure.reason) PetscFunctionReturn(PETSC_SUCCESS);
  self->warned = PETSC_TRUE;
  if (!relaxation->estimator.converged)
    PetscCall(PetscFPrintf(CommOf(pc), PETSC_STDERR,
                           "PC %s: warning: the eigenvalue estimate did not converge, and was widened by its relative error of %.1e. "
                           "Raise -%s_eps_max_it, or give -pc_%s_eigenvalues\n",
                           name, (double)relaxation->estimator.error, name, name));
  if (relaxation->use == PC_GMESOR_TUNING_STATIONARY && StepCannotConverge(relaxation))
    PetscCall(PetscFPrintf(CommOf(pc), PETSC_STDERR,
                           "PC %s: warning: these parameters cannot converge as a stationary iteration. Remove -pc_%s_tau1, "
                           "_tau2, _omega1 and _omega2 to have them tuned\n",
                           name, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPreSolve_Family(PC pc, KSP ksp, Vec b, PETSC_UNUSED Vec x)
{
  PC_GMESOR *self = (PC_GMESOR *)pc->data;

  PetscFunctionBegin;
  PetscCall(LearnUse(pc, ksp));
  if (self->use == PC_GMESOR_TUNING_SMOOTHER && !self->relaxation.settings.multigrid && HasType(ksp, KSPCHEBYSHEV))
    PetscCall(ReplaceChebyshev(pc, ksp));
  PetscCall(PCSetUp(pc)); /* KSPSetUp() does not notice a matrix that was changed in place */
  PetscCall(FamilyRefresh(pc));
  self->solver           = ksp;
  self->rejection.reason = PC_NOERROR;
  if (!FamilyHasFailed(self) && self->use != PC_GMESOR_TUNING_SMOOTHER && b) PetscCall(RejectInconsistent(pc, ksp, b));
  if (self->relaxation.rule && self->relaxation.a.provedSingular && ksp->normtype == KSP_NORM_PRECONDITIONED)
    PetscCall(RejectPreconditionedNorm(self));
  if (self->rejection.reason) PetscCall(PetscInfo(pc, "%s\n", self->rejection.cause));
  PetscCheck(!self->rejection.reason || !pc->erroriffailure, CommOf(pc), PETSC_ERR_NOT_CONVERGED, "%s", self->rejection.cause);
  pc->failedreason = self->rejection.reason ? self->rejection.reason : self->relaxation.failure.reason; /* an earlier solve's fault is over */
  if (!pc->failedreason && ksp->reason == KSP_DIVERGED_PC_FAILED) ksp->reason = KSP_CONVERGED_ITERATING;
  PetscCall(Warn(pc, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPostSolve_Family(PC pc, PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x)
{
  PC_GMESOR *self = (PC_GMESOR *)pc->data;

  PetscFunctionBegin;
  self->solver           = NULL;
  self->rejection.reason = PC_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestWithKSP(Iteration *iteration, PetscReal norm, PetscBool again)
{
  const KSP ksp = (KSP)iteration->context;

  PetscFunctionBegin;
  ksp->its   = iteration->steps;
  ksp->rnorm = norm;
  if (PetscIsInfOrNanReal(norm)) {
    PetscBool failed = (PetscBool)(ksp->pc->failedreason != PC_NOERROR);

    PetscCall(AnyRank(CommOf(ksp), &failed));
    if (failed && !ksp->pc->failedreason) ksp->pc->failedreason = PC_SUBPC_ERROR;
    iteration->reason = failed ? KSP_DIVERGED_PC_FAILED : KSP_DIVERGED_NANORINF;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!again) {
    PetscCall(KSPLogResidualHistory(ksp, norm));
    PetscCall(KSPMonitor(ksp, iteration->steps, norm));
  }
  PetscCall(ksp->converged(ksp, iteration->steps, norm, &iteration->reason, ksp->cnvP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(PC pc, Iteration *iteration)
{
  PC_GMESOR      *self    = (PC_GMESOR *)pc->data;
  const PetscBool project = self->relaxation.project;

  PetscFunctionBegin;
  iteration->relaxation = &self->relaxation;
  iteration->matrix     = pc->mat;
  if (FamilyHasFailed(self)) {
    iteration->reason = KSP_DIVERGED_PC_FAILED;
    PetscCall(MarkAsFailed(iteration->u));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (iteration->normType == KSP_NORM_NONE)
    self->relaxation.project = PETSC_FALSE; /* a drift along the null space is harmless, and a reduction is not */
  PetscCall(IterationRun(iteration));
  self->relaxation.project = project;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs the iteration with the KSP's norm, monitors and convergence test. The caller sets the vectors and the kind of step. */
PetscErrorCode IterateForKSP(PC pc, KSP ksp, Iteration *iteration)
{
  const PetscBool plainTest = (PetscBool)(ksp->converged == KSPConvergedSkip || ksp->converged == KSPConvergedDefault);

  PetscFunctionBegin;
  iteration->normType = ksp->normtype;
  iteration->observed = (PetscBool)(ksp->normtype != KSP_NORM_NONE || ksp->numbermonitors || !plainTest);
  iteration->test     = TestWithKSP;
  iteration->context  = ksp;
  PetscCall(Iterate(pc, iteration));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal rtol, atol, dtol, first;
} Tolerances;

static PetscErrorCode TestWithTolerances(Iteration *iteration, PetscReal norm, PETSC_UNUSED PetscBool again)
{
  Tolerances *limits = (Tolerances *)iteration->context;

  PetscFunctionBegin;
  if (!iteration->steps) limits->first = norm;
  if (PetscIsInfOrNanReal(norm)) iteration->reason = KSP_DIVERGED_NANORINF;
  else if (norm <= limits->atol) iteration->reason = KSP_CONVERGED_ATOL;
  else if (norm <= limits->rtol * limits->first) iteration->reason = KSP_CONVERGED_RTOL;
  else if (limits->dtol > 0 && norm >= limits->dtol * limits->first) iteration->reason = KSP_DIVERGED_DTOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPRICHARDSON takes the reason as its own, so running out of steps is passed on as KSP_DIVERGED_ITS, not as convergence. */
PetscErrorCode PCApplyRichardson_Family(PC pc, Vec b, Vec x, PETSC_UNUSED Vec work, PetscReal rtol, PetscReal atol, PetscReal dtol, PetscInt steps,
                                        PetscBool zeroGuess, PetscInt *taken, PCRichardsonConvergedReason *reason)
{
  PC_GMESOR *self      = (PC_GMESOR *)pc->data;
  Iteration  iteration = {.b = b, .u = x, .zeroGuess = zeroGuess, .maxSteps = steps};
  Tolerances limits    = {rtol, atol, dtol, 0};

  PetscFunctionBegin;
  if (self->solver && HasType(self->solver, KSPRICHARDSON)) PetscCall(IterateForKSP(pc, self->solver, &iteration));
  else {
    if (!self->use && self->relaxation.use == PC_GMESOR_TUNING_KRYLOV) self->use = PC_GMESOR_TUNING_STATIONARY;
    PetscCall(FamilyRefresh(pc));
    iteration.observed = (PetscBool)(rtol > 0 || atol > 0);
    iteration.normType = iteration.observed ? KSP_NORM_UNPRECONDITIONED : KSP_NORM_NONE;
    iteration.test     = TestWithTolerances;
    iteration.context  = &limits;
    PetscCall(Iterate(pc, &iteration));
    if (iteration.reason == KSP_DIVERGED_ITS) iteration.reason = KSP_CONVERGED_ITS; /* as a direct caller expects */
  }
  *taken  = iteration.steps;
  *reason = (PCRichardsonConvergedReason)iteration.reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}
