/* The second KSP of a solve, and the relay from it to the program's. */
#include "driver/traits.h"
#include "sys/object.h"
#include "watch/hooks.h"
#include "watch/sequel.h"

typedef struct {
  KSP       ksp, second;
  Sequel    sequel;
  PetscInt  stepsBefore;
  PetscReal firstNorm; /* of the second KSP; -1 until it has one */
  Vec       correction, iterate;
} Relay;

/* A preconditioned norm changes its scale with the plan, while a relative test goes on comparing it with the first. */
static PetscReal ShownNorm(Relay *self, PetscReal norm)
{
  if (PetscIsInfOrNanReal(norm)) return norm;
  if (self->firstNorm < 0) self->firstNorm = norm;
  return self->firstNorm > 0 && self->sequel.startNorm > 0 ? self->sequel.startNorm * (norm / self->firstNorm) : norm;
}

/* Step 0 of the second KSP is the one at which the program's has stopped. */
static PetscBool IsNews(const Relay *self, PetscInt step)
{
  return (PetscBool)(step > 0 || self->sequel.startNorm == 0);
}

/* Many methods keep their iterate in the solution vector, and monitors read it there. */
static PetscErrorCode Show(Relay *self, PetscInt step, PetscReal norm)
{
  PetscFunctionBegin;
  ShowStep(self->ksp, self->stepsBefore + step, ShownNorm(self, norm));
  ShowReason(self->ksp, self->second->reason);
  PetscCall(VecWAXPY(self->ksp->vec_sol, 1, self->correction, self->sequel.start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A monitor or a test may have changed the limit or the PC. */
static PetscErrorCode FollowProgram(Relay *self)
{
  const PetscInt left = PetscMax(self->ksp->max_it - self->stepsBefore, 0);

  PetscFunctionBegin;
  if (self->second->max_it != left) PetscCall(KSPSetTolerances(self->second, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, left));
  if (self->second->pc != self->ksp->pc) PetscCall(KSPSetPC(self->second, self->ksp->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RelayMonitors(KSP second, PetscInt step, PetscReal norm, void *context)
{
  Relay    *self = (Relay *)context;
  const KSP ksp  = self->ksp;

  PetscFunctionBegin;
  PetscCall(Show(self, step, norm));
  if (!IsNews(self, step)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPLogResidualHistory(ksp, ksp->rnorm));
  if (ksp->err_hist_len) PetscCall(KSPLogErrorHistory(ksp));
  PetscCall(KSPMonitor(ksp, ksp->its, ksp->rnorm));
  ShowReason(second, ksp->reason);
  PetscCall(FollowProgram(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RelayTest(KSP second, PetscInt step, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  Relay    *self = (Relay *)context;
  const KSP ksp  = self->ksp;
  PetscBool standard;

  PetscFunctionBegin;
  *reason = KSP_CONVERGED_ITERATING;
  if (HasTrait(second, TRAIT_HIDES_NORM)) ShowStep(second, step, norm);
  PetscCall(Show(self, step, norm));
  if (!IsNews(self, step)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ksp->converged(ksp, ksp->its, ksp->rnorm, &ksp->reason, ksp->cnvP));
  PetscCall(HasStandardTest(ksp, &standard));
  /* Under an absolute tolerance the norms that are shown are the true ones, which may dwarf the first preconditioned one. */
  if (standard && ksp->reason == KSP_DIVERGED_DTOL && norm / ksp->divtol < self->firstNorm) ShowReason(ksp, KSP_CONVERGED_ITERATING);
  *reason = ksp->reason;
  PetscCall(FollowProgram(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildWholeIterate(void *context, Vec into, Vec *iterate)
{
  Relay *self = (Relay *)context;

  PetscFunctionBegin;
  if (!into && !self->iterate) PetscCall(VecDuplicate(self->correction, &self->iterate));
  if (!into) into = self->iterate;
  PetscCall(KSPBuildSolution(self->second, into, NULL));
  PetscCall(VecAXPY(into, 1, self->sequel.start));
  if (iterate) *iterate = into;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Answers(KSP ksp, const char function[], PetscBool *answers)
{
  void (*found)(void);

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction((PetscObject)ksp, function, &found));
  *answers = (PetscBool)(found != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The type's options, and then the settings that have a getter. KSPSetFromOptions() would add the monitors and views again. */
static PetscErrorCode CopyMethodSettings(KSP from, KSP to)
{
  KSPOrthogonalizationCGSRefinementType refinement;
  KSPOrthogonalizationFn               *orthogonalise;
  PetscInt                              restart;
  PetscBool                             answers = PETSC_FALSE, chebyshev;

  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)to);
  PetscTryTypeMethod(to, setfromoptions, PetscOptionsObject);
  PetscOptionsEnd();
  PetscCall(Answers(from, "KSPGMRESGetRestart_C", &answers));
  if (answers) PetscCall(KSPGMRESGetRestart(from, &restart));
  if (answers) PetscCall(KSPGMRESSetRestart(to, restart));
  PetscCall(Answers(from, "KSPGMRESGetOrthogonalization_C", &answers));
  if (answers || EVERY_KSP_ORTHOGONALISES) PetscCall(KSPOrthogonalizationGet(from, &orthogonalise));
  if (answers || EVERY_KSP_ORTHOGONALISES) PetscCall(KSPOrthogonalizationSet(to, orthogonalise));
  PetscCall(Answers(from, "KSPGMRESGetCGSRefinementType_C", &answers));
  if (answers || EVERY_KSP_ORTHOGONALISES) PetscCall(KSPOrthogonalizationGetCGSRefinementType(from, &refinement));
  if (answers || EVERY_KSP_ORTHOGONALISES) PetscCall(KSPOrthogonalizationSetCGSRefinementType(to, refinement));
  PetscCall(Answers(from, "KSPGCRGetRestart_C", &answers));
  if (answers) PetscCall(KSPGCRGetRestart(from, &restart));
  if (answers) PetscCall(KSPGCRSetRestart(to, restart));
  PetscCall(Answers(from, "KSPGMESORGetChebyshev_C", &answers));
  if (answers) PetscCall(KSPGMESORGetChebyshev(from, &chebyshev));
  if (answers) PetscCall(KSPGMESORSetChebyshev(to, chebyshev));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new KSP, since some methods carry a guess over from one solve to the next. */
static PetscErrorCode CreateSecond(Relay *self)
{
  const KSP         ksp    = self->ksp;
  const PetscObject object = (PetscObject)ksp;

  PetscFunctionBegin;
  PetscCall(KSPCreate(CommOf(ksp), &self->second));
  PetscCall(PetscObjectSetOptions((PetscObject)self->second, object->options));
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)self->second, object->prefix));
  PetscCall(FollowProgram(self));
  PetscCall(KSPSetType(self->second, object->type_name));
  PetscCall(CopyMethodSettings(ksp, self->second));
  PetscCall(KSPSetPCSide(self->second, self->sequel.onTheRight ? PC_RIGHT : ksp->pc_side));
  PetscCall(KSPSetNormType(self->second, self->sequel.onTheRight ? KSP_NORM_UNPRECONDITIONED : ksp->normtype));
  PetscCall(KSPMonitorSet(self->second, RelayMonitors, self, NULL));
  PetscCall(KSPSetConvergenceTest(self->second, RelayTest, self, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Relay *self)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(self->sequel.start, &self->correction));
  PetscCall(CreateSecond(self));
  PetscCall((self->ksp->transpose_solve ? KSPSolveTranspose : KSPSolve)(self->second, self->sequel.residual, self->correction));
  PetscCall(Show(self, self->second->its, self->second->rnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the solution, the count, the norm and the reason in the program's KSP, as its own method would. */
PetscErrorCode RunSequel(KSP ksp, Sequel sequel)
{
  Relay self = {.ksp = ksp, .sequel = sequel, .stepsBefore = ksp->its, .firstNorm = -1};

  PetscFunctionBegin;
  PetscCall(HookIterate(ksp, BuildWholeIterate, &self));
  const PetscErrorCode code = Solve(&self);

  PetscCall(UnhookIterate(ksp));
  PetscCall(KSPDestroy(&self.second));
  PetscCall(VecDestroy(&self.correction));
  PetscCall(VecDestroy(&self.iterate));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
