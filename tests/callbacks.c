/* A program's monitors, tests and other callbacks, in solves that change plan. -only TEXT picks by name. */
#include <petsc/private/kspimpl.h>
#include "support/observer.h"

/* One that resumes, one whose monitors follow the test, and one whose monitors precede it. */
static const char *const styles[] = {"fgmres", "gmres -ksp_pc_side right", "bcgs -ksp_pc_side right"};
enum { STYLES = 3 };

typedef struct {
  Cavity   cavity;
  KSP      ksp;
  PC       pc;
  PlanName first;
  int      failures; /* of the monitor that raises an error */
} Hard;

static PetscErrorCode HardCreate(const char type[], const char method[], Hard *hard)
{
  PetscCall(CavityCreate(ModelEscalating(0), PETSC_FALSE, &hard->cavity));
  PetscCall(CreateSolver(hard->cavity.K, hard->cavity.K, &hard->ksp, &hard->pc, "-pc_type %s -ksp_max_it 100 -ksp_type %s", type, method));
  PetscCall(KSPSetUp(hard->ksp));
  hard->first    = NamePlan(hard->pc);
  hard->failures = 0;
  return 0;
}

static int Escalated(const Hard *hard)
{
  return PlanHasChanged(hard->pc, hard->first);
}

static PetscErrorCode HardDestroy(Hard *hard)
{
  return CavityDestroy(&hard->cavity, &hard->ksp);
}

/* Three solves with one KSP, first unobserved. The last is under the plan that the first has found, which is exact. */
static PetscErrorCode CheckMethod(const char type[], const char label[], const char method[], int ownTest)
{
  const int buildsIterate = strcmp(method, KSPFBCGS) != 0 && strcmp(method, KSPQMRCGS) != 0;       /* those get it wrong under any PC */
  const int stepsRepeat   = RoundingRepeats() || strstr(method, "gmres") || strstr(method, "gcr"); /* the others magnify rounding */
  int       steps[2];

  for (int pries = 0; pries < 2; pries++) {
    Observer    observer = {.pries = pries, .rtol = 1e-8};
    Attempt     attempt;
    PetscReal   size;
    KSPNormType norm;
    Hard        hard;

    PetscCall(HardCreate(type, method, &hard));
    PetscCall(ObserverAttach(hard.ksp, pries, ownTest, &observer));
    for (int solve = 0; solve < (pries ? 3 : 1); solve++) {
      PetscCall(VecNorm(hard.cavity.load, NORM_2, &size));
      PetscCall(AttemptSolve(hard.ksp, hard.cavity.load, PETSC_FALSE, &attempt));
      if (!solve) steps[pries] = attempt.outcome.steps;
      PetscCall(KSPGetNormType(hard.ksp, &norm));
      const double wanted = ownTest && norm != KSP_NORM_UNPRECONDITIONED ? 1e-4 : 1e-6; /* that test answers for its own norm */
      const int    good = IsSolved(&attempt, solve ? 4 : 60, wanted) && Escalated(&hard) && (!buildsIterate || observer.lastResidual < wanted * size);

      PetscCall(Check(good && !observer.surprise && (!stepsRepeat || steps[pries] == steps[0]), "%s, %s%s%s, solve %d: %s, %s", label, method,
                      ownTest ? ", own test" : "", pries ? ", monitored" : "", solve, attempt.text, Surprise(&observer)));
      PetscCall(VecShift(hard.cavity.load, 0.3));
    }
    PetscCall(HardDestroy(&hard));
  }
  return 0;
}

static PetscErrorCode EveryMethod(const char type[], const char label[])
{
  const char *const methods[] = {
    "fgmres -ksp_error_if_not_converged",
    "gcr",
    "gmres",
    "gmres -ksp_pc_side right",
    "lgmres",
    "bcgs",
    "bcgs -ksp_pc_side right",
#if !defined(PETSC_USE_COMPLEX)
    "dgmres",
    "ibcgs",
    "ibcgs -ksp_pc_side right",
#endif
    "fbcgs",
    "qmrcgs",
    "cgs -ksp_pc_side right -ksp_divtol 1e30",
    "tfqmr -ksp_pc_side right",
    "bicg"
  };

  for (size_t k = 0; k < 2 * PETSC_STATIC_ARRAY_LENGTH(methods); k++) PetscCall(CheckMethod(type, label, methods[k / 2], (int)(k % 2)));
  return 0;
}

static PetscErrorCode History(const char type[], const char label[])
{
  for (int k = 0; k < STYLES; k++) {
    const PetscReal *norms;
    PetscInt         length;
    Attempt          attempt;
    Hard             hard;

    PetscCall(HardCreate(type, styles[k], &hard));
    PetscCall(KSPSetResidualHistory(hard.ksp, NULL, 200, PETSC_TRUE));
    PetscCall(AttemptSolve(hard.ksp, hard.cavity.load, PETSC_FALSE, &attempt));
    PetscCall(KSPGetResidualHistory(hard.ksp, &norms, &length));
    PetscCall(Check(Escalated(&hard) && length == attempt.outcome.steps + 1 && norms[length - 1] <= 1e-8 * norms[0], "%s, %s: %d norms, %s", label,
                    styles[k], (int)length, attempt.text));
    PetscCall(HardDestroy(&hard));
  }
  return 0;
}

static PetscErrorCode TestStops(const char type[], const char label[])
{
  const KSPConvergedReason reasons[] = {KSP_DIVERGED_ITS,       KSP_DIVERGED_DTOL,  KSP_DIVERGED_BREAKDOWN, KSP_DIVERGED_NANORINF,
                                        KSP_DIVERGED_PC_FAILED, KSP_CONVERGED_RTOL, KSP_CONVERGED_ITS};

  for (size_t k = 0; k < STYLES * PETSC_STATIC_ARRAY_LENGTH(reasons); k++) {
    Observer observer = {.stopAt = 2, .stopWith = reasons[k / STYLES]};
    Attempt  attempt;
    Hard     hard;

    PetscCall(HardCreate(type, styles[k % STYLES], &hard));
    PetscCall(ObserverAttach(hard.ksp, 0, 1, &observer));
    StartCountingStderr();
    PetscCall(AttemptSolve(hard.ksp, hard.cavity.load, PETSC_FALSE, &attempt));
    const int asAsked = !StopCountingStderr() && attempt.outcome.reason == observer.stopWith && attempt.outcome.steps == 2;

    PetscCall(
      Check(asAsked && !Escalated(&hard) && !observer.surprise, "%s, %s: %s, %s", label, styles[k % STYLES], attempt.text, Surprise(&observer)));
    PetscCall(HardDestroy(&hard));
  }
  return 0;
}

typedef enum { LOWER_LIMIT, RAISE_LIMIT, SET_REASON, CANCEL, ADD_MONITOR, REPLACE_TEST, WRAP_TEST, RETYPE_PC, REPLACE_PC, DEEDS } Deed;

static const char *const deeds[DEEDS] = {"lowers the limit",  "raises the limit", "sets a reason",  "cancels the monitors", "adds a monitor",
                                         "replaces the test", "wraps the test",   "retypes the PC", "replaces the PC"};

/* A monitor that does one deed at one step. `calls` counts those of what it installs. */
typedef struct {
  Deed                                    deed;
  KSPConvergedReason                      reason;
  int                                     at, done, calls, last;
  Test                                   *wrapped;
  void                                   *wrappedContext;
  __typeof__(KSPConvergedDefaultDestroy) *destroyWrapped;
} Meddler;

static PetscErrorCode CountMonitor(PETSC_UNUSED KSP ksp, PetscInt step, PETSC_UNUSED PetscReal norm, void *context)
{
  ((Meddler *)context)->calls++;
  ((Meddler *)context)->last = (int)step;
  return 0;
}

static PetscErrorCode LaterTest(KSP ksp, PetscInt step, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  Meddler *self = (Meddler *)context;

  PetscCall(CountMonitor(ksp, step, norm, context));
  if (self->wrapped) return self->wrapped(ksp, step, norm, reason, self->wrappedContext);
  *reason = norm < 1e-8 ? KSP_CONVERGED_ATOL : KSP_CONVERGED_ITERATING;
  return 0;
}

static PetscErrorCode ReplacePC(KSP ksp)
{
  Mat K;
  PC  other;

  PetscCall(KSPGetOperators(ksp, &K, NULL));
  PetscCall(PCCreate(PETSC_COMM_WORLD, &other));
  PetscCall(PCSetType(other, PCNONE));
  PetscCall(PCSetOperators(other, K, K));
  PetscCall(KSPSetPC(ksp, other));
  return PCDestroy(&other);
}

static PetscErrorCode Meddle(KSP ksp, PetscInt step, PETSC_UNUSED PetscReal norm, void *context)
{
  Meddler *self = (Meddler *)context;
  PC       pc;

  if (self->deed == CANCEL && self->done) self->calls++;
  if (step != self->at || self->done++) return 0;
  PetscCall(KSPGetPC(ksp, &pc));
  switch (self->deed) {
  case LOWER_LIMIT:
  case RAISE_LIMIT:
    return KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, self->deed == LOWER_LIMIT ? step + 1 : 200);
  case SET_REASON:
    if (ksp->reason > 0) self->reason = KSP_DIVERGED_DTOL; /* to repeat the test's claim would be no deed */
    ksp->reason = self->reason;                            /* as petsc4py's setConvergedReason() does */
    return 0;
  case CANCEL:
    return KSPMonitorCancel(ksp);
  case ADD_MONITOR:
    return KSPMonitorSet(ksp, CountMonitor, self, NULL);
  case WRAP_TEST:
    PetscCall(KSPGetAndClearConvergenceTest(ksp, &self->wrapped, &self->wrappedContext, &self->destroyWrapped));
    return KSPSetConvergenceTest(ksp, LaterTest, self, NULL);
  case REPLACE_TEST:
    return KSPSetConvergenceTest(ksp, LaterTest, self, NULL);
  case RETYPE_PC:
    return PCSetType(pc, PCNONE);
  default:
    return ReplacePC(ksp);
  }
}

static int TookEffect(const Meddler *self, const Attempt *attempt, PetscInt limit)
{
  const int steps = attempt->outcome.steps, solved = IsSolved(attempt, 100, 1e-6);

  switch (self->deed) {
  case LOWER_LIMIT:
    return limit == self->at + 1 && steps <= limit && (solved || attempt->outcome.reason == KSP_DIVERGED_ITS);
  case RAISE_LIMIT:
    return limit == 200 && solved;
  case SET_REASON:
    return attempt->outcome.reason == self->reason && steps == self->at;
  case CANCEL:
    return solved && !self->calls;
  case RETYPE_PC:
  case REPLACE_PC:
    return !attempt->error && !IsFalseClaim(attempt);
  default:
    return solved && self->last == steps;
  }
}

/* At a step long before the change of plan, and at each from just before it to the end. */
static PetscErrorCode CheckDeed(const char type[], const char label[], const char method[], Deed deed, int usualSteps)
{
  int broken = 0;

  for (int at = 2; at < usualSteps; at = PetscMax(at + 1, usualSteps - 3)) {
    Meddler  meddler = {.deed = deed, .at = at, .reason = at % 2 ? KSP_CONVERGED_RTOL : KSP_DIVERGED_DTOL};
    Attempt  attempt;
    PetscInt limit;
    Hard     hard;

    PetscCall(HardCreate(type, method, &hard));
    PetscCall(KSPSetTolerances(hard.ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, deed == RAISE_LIMIT ? at + 1 : 100));
    PetscCall(KSPMonitorSet(hard.ksp, Meddle, &meddler, NULL));
    PetscCall(AttemptSolve(hard.ksp, hard.cavity.load, PETSC_FALSE, &attempt));
    PetscCall(KSPGetTolerances(hard.ksp, NULL, NULL, NULL, &limit));
    if (meddler.done && !TookEffect(&meddler, &attempt, limit) && !broken++)
      PetscCall(Check(0, "%s, %s, %s at step %d: %s", label, method, deeds[deed], at, attempt.text));
    PetscCall(VecShift(hard.cavity.load, 0.3));
    PetscCall(AttemptSolve(hard.ksp, hard.cavity.load, PETSC_FALSE, &attempt));
    if ((attempt.error || IsFalseClaim(&attempt)) && !broken++)
      PetscCall(Check(0, "%s, %s, %s at step %d, next solve: %s", label, method, deeds[deed], at, attempt.text));
    if (meddler.wrapped) PetscCall(KSPSetConvergenceTest(hard.ksp, meddler.wrapped, meddler.wrappedContext, meddler.destroyWrapped));
    PetscCall(HardDestroy(&hard));
  }
  return broken ? 0 : Check(usualSteps > 3, "%s, %s: it %s", label, method, deeds[deed]);
}

static PetscErrorCode MonitorMeddles(const char type[], const char label[])
{
  for (int k = 0; k < STYLES; k++) {
    Attempt attempt;
    Hard    hard;

    PetscCall(HardCreate(type, styles[k], &hard));
    PetscCall(AttemptSolve(hard.ksp, hard.cavity.load, PETSC_FALSE, &attempt));
    PetscCall(HardDestroy(&hard));
    for (Deed deed = 0; deed < DEEDS; deed++) /* BiCGStab's test overwrites a monitor's reason */
      if (deed != SET_REASON || !strstr(styles[k], "bcgs")) PetscCall(CheckDeed(type, label, styles[k], deed, attempt.outcome.steps));
  }
  return 0;
}

static PetscErrorCode Fail(PETSC_UNUSED KSP ksp, PETSC_UNUSED PetscInt step, PETSC_UNUSED PetscReal norm, void *context)
{
  Hard *hard = (Hard *)context;

  return Escalated(hard) && !hard->failures++ ? PETSC_ERR_USER : 0;
}

/* In the first step after the change of plan. The PC then outlives its KSP. */
static PetscErrorCode MonitorFails(const char type[], const char label[])
{
  for (int k = 0; k < STYLES; k++) {
    PCRichardsonConvergedReason reason;
    PetscBool                   exists;
    PetscInt                    steps;
    Attempt                     attempt;
    Hard                        hard;
    Vec                         u, work;

    PetscCall(HardCreate(type, styles[k], &hard));
    PetscCall(KSPMonitorSet(hard.ksp, Fail, &hard, NULL));
    PetscCall(AttemptSolve(hard.ksp, hard.cavity.load, PETSC_FALSE, &attempt));
    PetscCall(Check(attempt.error == PETSC_ERR_USER && Escalated(&hard), "%s, %s: error %d", label, styles[k], (int)attempt.error));
    PetscCall(CheckSolves(hard.ksp, hard.cavity.load, 4, "%s, %s, afterwards", label, styles[k]));
    PetscCall(PetscObjectReference((PetscObject)hard.pc));
    PetscCall(KSPDestroy(&hard.ksp));
    PetscCall(MatCreateVecs(hard.cavity.K, &u, &work));
    PetscCall(PCApplyRichardsonExists(hard.pc, &exists));
    if (exists) PetscCall(PCApplyRichardson(hard.pc, hard.cavity.load, u, work, 0, 0, 1e10, 2, PETSC_TRUE, &steps, &reason));
    PetscCall(VecDestroy(&u));
    PetscCall(VecDestroy(&work));
    PetscCall(PCDestroy(&hard.pc));
    PetscCall(HardDestroy(&hard));
  }
  return 0;
}

/* The plugin's own KSP holds on to parts of its PC. */
static PetscErrorCode MonitorOfTheStationaryKSP(const char type[], const char label[])
{
  const Deed tried[] = {LOWER_LIMIT, RETYPE_PC, REPLACE_PC};

  for (int k = 0; k < 3 && strcmp(type, PCGMESORMG) != 0; k++) {
    Meddler meddler = {.deed = tried[k], .at = 2};
    Attempt attempt;
    Cavity  cavity;
    KSP     ksp;

    PetscCall(CavityCreate(ModelStokes((Grid){.n = 10, .open = 1}), PETSC_FALSE, &cavity));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, NULL, "-ksp_type %s", type));
    PetscCall(KSPMonitorSet(ksp, Meddle, &meddler, NULL));
    PetscCall(AttemptSolve(ksp, cavity.load, PETSC_FALSE, &attempt));
    PetscCall(Check(k ? attempt.error == PETSC_ERR_ARG_WRONGSTATE : attempt.outcome.steps == 3, "%s %s: %s", label, deeds[tried[k]], attempt.text));
    PetscCall(CavityDestroy(&cavity, &ksp));
  }
  return 0;
}

static int hookCalls;

static PetscErrorCode CountModification(PETSC_UNUSED KSP ksp, PetscInt step, PETSC_UNUSED PetscInt sinceRestart, PETSC_UNUSED PetscReal norm,
                                        void *next)
{
  if (step == *(int *)next) ++*(int *)next;
  return 0;
}

static PetscErrorCode CountAroundSolve(PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec u, PETSC_UNUSED void *context)
{
  hookCalls++;
  return 0;
}

PETSC_UNUSED static PetscErrorCode CountPreSolve(PETSC_UNUSED PC pc, KSP ksp)
{
  return CountAroundSolve(ksp, NULL, NULL, NULL);
}

static PetscErrorCode OtherCallbacks(const char type[], const char label[])
{
  for (int k = 0; k < STYLES; k++) {
    int     modifications = 0, expected = 2;
    Attempt attempt;
    Hard    hard;

    hookCalls = 0;
    PetscCall(HardCreate(type, styles[k], &hard));
    PetscCall(KSPSetPreSolve(hard.ksp, CountAroundSolve, NULL));
    PetscCall(KSPSetPostSolve(hard.ksp, CountAroundSolve, NULL));
#if PETSC_VERSION_LT(3, 24, 0)
    PetscCall(PCSetPreSolve(hard.pc, CountPreSolve));
    expected++;
#endif
#if PETSC_VERSION_LT(3, 25, 0)
    PetscCall(KSPFGMRESSetModifyPC(hard.ksp, CountModification, &modifications, NULL));
#else
    PetscCall(KSPFlexibleSetModifyPC(hard.ksp, CountModification, &modifications, NULL));
#endif
    PetscCall(AttemptSolve(hard.ksp, hard.cavity.load, PETSC_FALSE, &attempt));
    PetscCall(Check(Escalated(&hard) && hookCalls == expected && modifications == (k ? 0 : attempt.outcome.steps),
                    "%s, %s: %d calls around the solve and %d before a step; %s", label, styles[k], hookCalls, modifications, attempt.text));
    PetscCall(HardDestroy(&hard));
  }
  return 0;
}

/* The guess leaves 1e-4 of the right-hand side, and the solver is asked for 1e-6 of that. Each norm has its own scale. */
static PetscErrorCode WarmStart(const char type[], const char label[])
{
  const char *const methods[] = {"fgmres", "gmres", "bcgs -ksp_pc_side right", "tfqmr -ksp_pc_side right"};

  for (int k = 0; k < 12; k++) {
    Observer observer = {.rtol = 1e-6};
    Outcome  outcome;
    Hard     hard;
    Vec      b, u;

    if (k == 5) continue; /* a test of one's own, in the preconditioned norm, promises nothing of the true one */
    PetscCall(HardCreate(type, methods[k / 3], &hard));
    PetscCall(MatCreateVecs(hard.cavity.K, &u, &b));
    PetscCall(VecCopy(hard.cavity.load, u));
    PetscCall(MatMult(hard.cavity.K, u, b));
    PetscCall(VecAXPY(b, 1e-4, hard.cavity.load));
    PetscCall(KSPSetInitialGuessNonzero(hard.ksp, PETSC_TRUE));
    PetscCall(KSPSetTolerances(hard.ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, 100));
    if (k % 3 == 0) PetscCall(KSPConvergedDefaultSetUIRNorm(hard.ksp));
    if (k % 3 == 1) PetscCall(KSPConvergedDefaultSetUMIRNorm(hard.ksp));
    PetscCall(ObserverAttach(hard.ksp, 0, k % 3 == 2, &observer));
    PetscCall(Solve(hard.ksp, b, u, &outcome));
    PetscCall(Check(outcome.reason > 0 && outcome.residual < 1e-9 && Escalated(&hard) && !observer.surprise,
                    "%s, %s, test %d: %s in %d steps, residual %.1e", label, methods[k / 3], k % 3, KSPConvergedReasons[outcome.reason],
                    outcome.steps, outcome.residual));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&u));
    PetscCall(HardDestroy(&hard));
  }
  return 0;
}

int main(int argc, char **argv)
{
  const Scenario scenarios[] = {
    {"every method", EveryMethod},
    {"the residual history", History},
    {"a test stops the solve", TestStops},
    {"a monitor meddles", MonitorMeddles},
    {"a monitor raises an error", MonitorFails},
    {"a monitor of the stationary KSP", MonitorOfTheStationaryKSP},
    {"other callbacks", OtherCallbacks},
    {"a warm start", WarmStart},
  };

  PetscCall(StartTests(&argc, &argv));
  PetscCall(RunScenarios(PETSC_STATIC_ARRAY_LENGTH(scenarios), scenarios));
  PetscCall(PetscFinalize());
  return 0;
}
