#include "driver/setup.h"
#include "pc/family.h"
#include "pc/richardson.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "watch/watch.h"

/* The identity of the vector that the iteration keeps its residual in; 0 if the KSP's PC has none. */
static PetscErrorCode FindWorkspace(KSP ksp, PetscObjectId *id)
{
  Driver *driver;

  PetscFunctionBegin;
  *id = 0;
  PetscCall(DriverOf(ksp->pc, &driver));
  if (driver && driver->relaxation.whole[0]) PetscCall(PetscObjectGetId((PetscObject)driver->relaxation.whole[0], id));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestWithKSP(Iteration *iteration, PetscReal norm)
{
  const KSP     ksp = (KSP)iteration->context;
  PetscObjectId before, after;

  PetscFunctionBegin;
  ShowStep(ksp, iteration->steps, norm);
  if (PetscIsInfOrNanReal(norm)) {
    PetscBool failed = (PetscBool)(ksp->pc->failedreason != PC_NOERROR);

    PetscCall(AnyRank(CommOf(ksp), &failed));
    if (failed && !ksp->pc->failedreason) ksp->pc->failedreason = PC_SUBPC_ERROR;
    iteration->reason = failed ? KSP_DIVERGED_PC_FAILED : KSP_DIVERGED_NANORINF;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(KSPLogResidualHistory(ksp, norm));
  PetscCall(FindWorkspace(ksp, &before));
  PetscCall(KSPMonitor(ksp, iteration->steps, norm));
  PetscCall(ksp->converged(ksp, iteration->steps, norm, &iteration->reason, ksp->cnvP));
  PetscCall(FindWorkspace(ksp, &after));
  PetscCheck(after == before, CommOf(ksp), PETSC_ERR_ARG_WRONGSTATE,
             "KSP %s runs the sweeps of its PC, which a monitor or a test has replaced or reset; use -ksp_type richardson",
             ((PetscObject)ksp)->type_name);
  iteration->maxSteps = ksp->max_it;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(PC pc, Iteration *iteration)
{
  Driver         *self    = DriverIn(pc);
  const PetscBool project = self->relaxation.project;

  PetscFunctionBegin;
  iteration->relaxation = &self->relaxation;
  iteration->matrix     = pc->mat;
  if (self->failure.reason) {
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

static PetscErrorCode TestWithTolerances(Iteration *iteration, PetscReal norm)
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
  Driver    *self      = DriverIn(pc);
  const KSP  ksp       = self->watch ? self->watch->ksp : NULL;
  Iteration  iteration = {.b = b, .u = x, .zeroGuess = zeroGuess, .maxSteps = steps};
  Tolerances limits    = {rtol, atol, dtol, 0};

  PetscFunctionBegin;
  if (ksp && ksp->vec_sol == x && HasType(ksp, KSPRICHARDSON)) PetscCall(IterateForKSP(pc, ksp, &iteration));
  else {
    if ((self->usage.tuning ? self->usage.tuning : self->context.use) == PC_GMESOR_TUNING_KRYLOV) self->usage.tuning = PC_GMESOR_TUNING_STATIONARY;
    PetscCall(DriverSetUp(self));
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
