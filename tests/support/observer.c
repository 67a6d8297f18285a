#include "observer.h"

static void Expect(Observer *self, int condition, const char surprise[])
{
  if (!condition && !self->surprise) self->surprise = surprise;
}

static PetscErrorCode ExpectUsualKSP(Observer *self, KSP ksp)
{
  PetscInt  limit;
  PetscBool guess;
  KSPType   type;
  Vec       rhs;

  PetscCall(KSPGetTolerances(ksp, NULL, NULL, NULL, &limit));
  PetscCall(KSPGetInitialGuessNonzero(ksp, &guess));
  PetscCall(KSPGetRhs(ksp, &rhs));
  PetscCall(KSPGetType(ksp, &type));
  Expect(self, limit == self->limit, "another limit");
  Expect(self, guess == self->guess || strstr(type, "gmres"), "another kind of guess"); /* those set it at their own restarts */
  Expect(self, rhs == self->rhs, "another right-hand side");
  return 0;
}

static PetscErrorCode Pry(Observer *self, KSP ksp)
{
  Vec residual, image;
  PC  pc;

  PetscCall(KSPBuildResidual(ksp, NULL, NULL, &residual));
  PetscCall(VecNorm(residual, NORM_2, &self->lastResidual));
  PetscCall(VecDuplicate(residual, &image));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCApply(pc, residual, image));
  PetscCall(VecDestroy(&image));
  return VecDestroy(&residual);
}

static PetscErrorCode Monitor(KSP ksp, PetscInt step, PETSC_UNUSED PetscReal norm, void *observer)
{
  Observer          *self = (Observer *)observer;
  KSPConvergedReason reason;
  PetscInt           count;
  void              *context;

  PetscCall(KSPGetIterationNumber(ksp, &count));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetMonitorContext(ksp, &context));
  Expect(self, step == count, "a monitor's step that is not the KSP's count");
  Expect(self, step == self->monitored || step == self->monitored + 1, "a monitor's steps out of order");
  Expect(self, context == observer, "another monitor's context");
  Expect(self, self->sawReason < 0, "a step after a monitor saw a diverged reason");
  if (reason == KSP_DIVERGED_ITS) self->sawReason = (int)step;
  self->monitored = (int)step;
  PetscCall(ExpectUsualKSP(self, ksp));
  return self->pries ? Pry(self, ksp) : 0;
}

static PetscErrorCode OwnTest(KSP ksp, PetscInt step, PetscReal norm, KSPConvergedReason *reason, void *observer)
{
  Observer *self = (Observer *)observer;
  Test     *test;

  PetscCall(KSPGetConvergenceTest(ksp, &test, NULL, NULL));
  Expect(self, test == OwnTest, "another test");
  Expect(self, step >= self->tested, "a test's steps out of order");
  Expect(self, step || !self->starts++, "a second step 0");
  Expect(self, !self->stopAt || self->tested < self->stopAt, "a test after it had stopped the solve");
  if (!step) self->firstNorm = norm;
  self->tested = (int)step;
  *reason      = KSP_CONVERGED_ITERATING;
  if (PetscIsInfOrNanReal(norm)) *reason = KSP_DIVERGED_NANORINF;
  else if (self->stopAt && step >= self->stopAt) *reason = self->stopWith;
  else if (norm <= self->rtol * self->firstNorm) *reason = KSP_CONVERGED_RTOL;
  return ExpectUsualKSP(self, ksp);
}

static PetscErrorCode Begin(KSP ksp, Vec b, PETSC_UNUSED Vec u, void *observer)
{
  Observer *self = (Observer *)observer;

  self->rhs       = b;
  self->monitored = self->tested = self->sawReason = -1;
  self->starts                                     = 0;
  PetscCall(KSPGetTolerances(ksp, NULL, NULL, NULL, &self->limit));
  PetscCall(KSPGetInitialGuessNonzero(ksp, &self->guess));
  PetscCall(KSPGetErrorIfNotConverged(ksp, &self->strict));
  return KSPGetConvergenceTest(ksp, &self->test, NULL, NULL);
}

static PetscErrorCode End(KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec u, void *observer)
{
  Observer *self = (Observer *)observer;
  PetscBool strict, guess;
  PetscInt  steps;
  Test     *test;

  PetscCall(KSPGetErrorIfNotConverged(ksp, &strict));
  PetscCall(KSPGetConvergenceTest(ksp, &test, NULL, NULL));
  PetscCall(KSPGetInitialGuessNonzero(ksp, &guess));
  PetscCall(KSPGetIterationNumber(ksp, &steps));
  Expect(self, strict == self->strict && test == self->test && guess == self->guess, "a setting that stayed changed");
  Expect(self, self->monitored < 0 || self->monitored == steps, "a last step that no monitor saw");
  return ExpectUsualKSP(self, ksp);
}

PetscErrorCode ObserverAttach(KSP ksp, int monitors, int tests, Observer *observer)
{
  if (monitors) PetscCall(KSPMonitorSet(ksp, Monitor, observer, NULL));
  if (tests) PetscCall(KSPSetConvergenceTest(ksp, OwnTest, observer, NULL));
  PetscCall(KSPSetPreSolve(ksp, Begin, observer));
  return KSPSetPostSolve(ksp, End, observer);
}

const char *Surprise(const Observer *observer)
{
  return observer->surprise ? observer->surprise : "no surprise";
}

Model ModelEscalating(int wallRows)
{
  return ModelStokes((Grid){.n = 16, .mass = -1.1, .open = 1, .wallRows = wallRows});
}

PlanName NamePlan(PC pc)
{
  const char *method = "", *schur = "";
  PlanName    name;

  if (PCGMESORGetPlan(pc, PC_GMESOR_PLAN_METHOD, &method, NULL) || PCGMESORGetPlan(pc, PC_GMESOR_PLAN_SCHUR, &schur, NULL)) abort();
  (void)snprintf(name.text, sizeof(name.text), "%s, Q %s", method, schur);
  return name;
}

int PlanHasChanged(PC pc, PlanName before)
{
  return strcmp(before.text, NamePlan(pc).text) != 0;
}

static FILE  *usualStderr;
static char  *counted;
static size_t countedLength;
static char   heard[1000];

void StartCountingStderr(void)
{
  usualStderr  = PETSC_STDERR;
  PETSC_STDERR = open_memstream(&counted, &countedLength);
}

size_t StopCountingStderr(void)
{
  unsigned long length;

  (void)fclose(PETSC_STDERR);
  PETSC_STDERR = usualStderr;
  (void)snprintf(heard, sizeof(heard), "%s", counted);
  free(counted);
  length = countedLength;
  (void)MPI_Bcast(&length, 1, MPI_UNSIGNED_LONG, 0, PETSC_COMM_WORLD);
  return length;
}

const char *HeardOnStderr(void)
{
  (void)MPI_Bcast(heard, sizeof(heard), MPI_CHAR, 0, PETSC_COMM_WORLD);
  heard[strcspn(heard, "\n")] = 0;
  return heard;
}
