#include "pc/family.h"
#include "pc/refresh.h"
#include "pc/supervise.h"
#include "plan/describe.h"
#include "plan/escalate.h"
#include "plan/plan.h"
#include "plan/thresholds.h"
#include "sys/noise.h"
#include "sys/object.h"

enum { WINDOW = 64, MOST_RUNS = 12 };

/* The true residual may exceed the tolerance by this factor, since the KSP may measure another norm. */
static const PetscReal slack = 10;

static const char solveKey[] = "GMESORPlainSolve_C";

typedef PetscErrorCode Solve(KSP);
typedef PetscErrorCode Test(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *);
typedef PetscErrorCode Monitor(KSP, PetscInt, PetscReal, void *);

typedef struct {
  KSP      ksp;
  Solve   *solve;
  Test    *test; /* the KSP's own, as are the next three */
  Monitor *firstMonitor;
  void    *firstMonitorContext;
  PetscInt monitors, maxSteps;

  PetscInt  run, stepsBefore; /* in earlier runs */
  PetscReal reference;        /* the norm that the relative tolerance refers to; negative until it is needed */
  PetscReal startResidual;    /* true, of `start` */
  Vec       start;            /* of this run; NULL for zero */
  Vec       work;

  PetscInt   last;           /* step seen */
  PetscReal  lowest[WINDOW]; /* norm up to each of the last steps */
  PetscBool  interrupted;
  Escalation next;
} Supervision;

static PC_GMESOR *FamilyOfKSP(KSP ksp)
{
  return (PC_GMESOR *)ksp->pc->data;
}

/* Names the cause and the remedy on stderr, once for each PC, and with each converged reason that the user asked to see. */
PetscErrorCode Advise(PC pc, KSP ksp, const char advice[])
{
  PC_GMESOR *self = (PC_GMESOR *)pc->data;
  PetscBool  asked;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(((PetscObject)ksp)->options, ((PetscObject)ksp)->prefix, "-ksp_converged_reason", &asked));
  if (!self->advised) PetscCall(PetscFPrintf(CommOf(pc), PETSC_STDERR, "PC %s: %s\n", self->request.name, advice));
  else if (asked) PetscCall(PetscPrintf(CommOf(pc), "PC %s: %s\n", self->request.name, advice));
  self->advised = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the rate over the later half of this run, since Krylov methods start slowly or fast. */
static Progress Extrapolate(const Supervision *self, PetscInt step)
{
  const KSP       ksp  = self->ksp;
  const PetscInt  span = PetscClipInterval(step / 2, 1, WINDOW - 1);
  const PetscReal now = self->lowest[step % WINDOW], gain = PetscLogReal(self->lowest[(step - span) % WINDOW] / now);
  const PetscReal spent = (PetscReal)FamilyOfKSP(ksp)->applications, perStep = spent / (PetscReal)step;
  const PetscReal goal = PetscMax(ksp->ttol, PETSC_MACHINE_EPSILON * ksp->rnorm0);

  return (Progress){spent, perStep * (PetscReal)span * PetscLogReal(now / goal) / PetscMax(gain, 1e-6), perStep * (PetscReal)(ksp->max_it - step)};
}

/* A later run goes on counting, and must gain as much in its own norm as the true residual still has to. */
static PetscErrorCode Watch(KSP ksp, PetscInt step, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  Supervision *self = (Supervision *)FamilyOfKSP(ksp)->supervision;

  PetscFunctionBegin;
  if (self->run && !step) {
    ksp->rnorm0 = norm * PetscMax(self->reference / self->startResidual, 1);
    ksp->ttol   = norm * PetscMax(ksp->rtol * self->reference, ksp->abstol) / self->startResidual;
  }
  const PetscInt limit = ksp->max_it;

  ksp->max_it = self->maxSteps;
  PetscCall(self->test(ksp, self->run ? PetscMax(self->stepsBefore + step, 1) : step, norm, reason, context));
  ksp->max_it = limit;
  if (*reason == KSP_DIVERGED_DTOL && HasType(ksp, KSPSYMMLQ))
    *reason = KSP_CONVERGED_ITERATING; /* on this spectrum its norm spikes at every other step */

  if (*reason || step < self->last || !(norm > 0) || !(ksp->rnorm0 > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = self->last + 1; s <= step; s++) self->lowest[s % WINDOW] = s ? PetscMin(norm, self->lowest[(s - 1) % WINDOW]) : norm;
  self->last = step;
  if (step < 2 || step >= limit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FamilyFindEscalation(ksp->pc, Extrapolate(self, step), &self->next, &self->interrupted));
  if (self->interrupted) *reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stands in for all the monitors in a later run. */
static PetscErrorCode ForwardMonitors(KSP ksp, PetscInt step, PetscReal norm, void *context)
{
  const Supervision *self = (Supervision *)context;

  PetscFunctionBegin;
  for (PetscInt m = 0; m < self->monitors && step; m++)
    PetscCall(
      (m ? ksp->monitor[m] : self->firstMonitor)(ksp, self->stepsBefore + step, norm, m ? ksp->monitorcontext[m] : self->firstMonitorContext));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whatever it borrows of the KSP is given back, even after an error. */
static PetscErrorCode Run(Supervision *self)
{
  const KSP       ksp    = self->ksp;
  PC_GMESOR      *family = FamilyOfKSP(ksp);
  const PetscBool zero = ksp->guess_zero, strict = ksp->errorifnotconverged, forward = (PetscBool)(self->run && self->monitors);

  PetscFunctionBegin;
  family->applications = 0;
  self->last           = -1;
  self->interrupted    = PETSC_FALSE;
  if (self->run) {
    ksp->guess_zero = PETSC_FALSE;
    ksp->reason     = KSP_CONVERGED_ITERATING;
    ksp->max_it     = self->maxSteps - self->stepsBefore;
    if (ksp->res_hist && ksp->res_hist_len) ksp->res_hist_len--; /* the run logs its start */
  }
  if (forward) {
    ksp->monitor[0]        = ForwardMonitors;
    ksp->monitorcontext[0] = self;
    ksp->numbermonitors    = 1;
  }
  if (self->run || family->context.use == PC_GMESOR_TUNING_KRYLOV) ksp->converged = Watch;
  ksp->errorifnotconverged   = PETSC_FALSE; /* KSPSolve() raises the error, if no later run succeeds */
  family->supervision        = self;
  const PetscInt       limit = ksp->max_it;
  const PetscErrorCode code  = self->solve(ksp);

  self->maxSteps += ksp->max_it - limit; /* a monitor may end the solve this way */
  family->supervision      = NULL;
  ksp->errorifnotconverged = strict;
  ksp->converged           = self->test;
  ksp->guess_zero          = zero;
  ksp->max_it              = self->maxSteps;
  if (forward) {
    ksp->monitor[0]        = self->firstMonitor;
    ksp->monitorcontext[0] = self->firstMonitorContext;
    ksp->numbermonitors    = self->monitors;
  }
  ksp->its = self->stepsBefore += ksp->its;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u may be NULL for zero. */
static PetscErrorCode TrueResidual(Supervision *self, Vec u, PetscReal *norm)
{
  const KSP ksp = self->ksp;

  PetscFunctionBegin;
  if (u) {
    if (!self->work) PetscCall(VecDuplicate(ksp->vec_rhs, &self->work));
    PetscCall(KSP_MatMult(ksp, ksp->pc->mat, u, self->work));
    PetscCall(VecAYPX(self->work, -1, ksp->vec_rhs));
  }
  PetscCall(VecNorm(u ? self->work : ksp->vec_rhs, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As KSPConvergedDefault() takes it: the right-hand side's, unless that is zero or the user asked for the first residual's. */
static PetscErrorCode FindReference(Supervision *self, PetscBool withStart)
{
  const KSPConvergedDefaultCtx *test = self->test == KSPConvergedDefault ? (KSPConvergedDefaultCtx *)self->ksp->cnvP : NULL;

  PetscFunctionBegin;
  if (self->reference < 0) PetscCall(TrueResidual(self, NULL, &self->reference));
  const PetscBool fromStart = (PetscBool)(self->reference == 0 || (test && test->initialrtol));

  if (self->startResidual >= 0 || !(withStart || fromStart)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TrueResidual(self, self->start, &self->startResidual));
  if (fromStart) self->reference = self->startResidual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far the operator is from linear at the size of the solution: its rounding, or the blur of finite differences. */
static PetscErrorCode MeasureRounding(Supervision *self, PetscReal *rounding)
{
  const KSP ksp = self->ksp;
  Vec       part, image;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(ksp->vec_sol, &part));
  PetscCall(VecDuplicate(self->work, &image));
  PetscCall(FillWithNoise(part, 13));
  PetscCall(VecPointwiseMult(part, part, ksp->vec_sol));
  PetscCall(KSP_MatMult(ksp, ksp->pc->mat, ksp->vec_sol, self->work));
  for (int half = 0; half < 2; half++) {
    PetscCall(KSP_MatMult(ksp, ksp->pc->mat, part, image));
    PetscCall(VecAXPY(self->work, -1, image));
    PetscCall(VecAYPX(part, -1, ksp->vec_sol));
  }
  PetscCall(VecNorm(self->work, NORM_2, rounding));
  PetscCall(VecDestroy(&part));
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { VERDICT_DONE, VERDICT_REFINE, VERDICT_FAILED } Verdict;

/*
  A claim holds if the true residual is near the tolerance. Where rounding or another run shows that it can get no lower, it
  need only have half the digits: a huge solution to a singular system also has a large rounding error. Finite differences may
  not allow even that, and Newton's method checks its own residual.
*/
static PetscErrorCode JudgeClaim(Supervision *self, PetscReal residual, Verdict *verdict)
{
  const KSP       ksp       = self->ksp;
  const PetscReal tolerance = PetscMax(ksp->rtol * self->reference, ksp->abstol);
  const PetscReal lenient   = PetscSqrtReal(PetscMax(tolerance, PETSC_MACHINE_EPSILON * self->reference) * self->reference) / slack;
  PetscReal       rounding  = 0;

  PetscFunctionBegin;
  *verdict = VERDICT_DONE;
  if (residual <= slack * tolerance) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindReference(self, PETSC_TRUE));
  if (residual <= lenient || (HasType(ksp->pc->mat, MATMFFD) && residual < self->reference / slack)) PetscCall(MeasureRounding(self, &rounding));
  if (residual <= slack * rounding) PetscFunctionReturn(PETSC_SUCCESS);
  if (residual < self->startResidual / 2 || (!self->run && residual < PETSC_MAX_REAL)) *verdict = VERDICT_REFINE;
  else if (!(residual <= lenient)) *verdict = VERDICT_FAILED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next run starts from the better of the last one's two ends. */
static PetscErrorCode KeepTheBetter(Supervision *self, PetscReal residual)
{
  const Vec u = self->ksp->vec_sol;

  PetscFunctionBegin;
  PetscCall(FindReference(self, PETSC_TRUE));
  if (residual < self->startResidual) {
    if (!self->start) PetscCall(VecDuplicate(u, &self->start));
    PetscCall(VecCopy(u, self->start));
    self->startResidual = residual;
  } else PetscCall(self->start ? VecCopy(self->start, u) : VecZeroEntries(u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(const Supervision *self, PetscReal residual)
{
  const KSP        ksp    = self->ksp;
  const PC_GMESOR *family = FamilyOfKSP(ksp);
  const char      *reason, *method = PlanDescribe(&family->plan, PC_GMESOR_PLAN_METHOD, &reason);
  char             advice[512];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(advice, sizeof(advice), "KSP %s %s a true relative residual of %.1e, with the method '%s'. %s",
                          ((PetscObject)ksp)->type_name, ksp->reason > 0 ? "took for convergence" : "stopped at",
                          (double)(residual / self->reference), method,
                          PlanRemedy(&family->facts, &family->relaxation.settings, &family->context, &family->plan)));
  if (ksp->reason > 0) ksp->reason = KSP_DIVERGED_BREAKDOWN;
  if (ksp->reason != KSP_DIVERGED_ITS || ksp->its >= (PetscInt)fewestSteps)
    PetscCall(Advise(ksp->pc, ksp, advice)); /* a few steps may be all that was wanted */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A convergence test of the program's own is its to answer for. */
static PetscErrorCode RunUntilDone(Supervision *self)
{
  const KSP       ksp      = self->ksp;
  const PetscBool standard = (PetscBool)(self->test == KSPConvergedDefault || self->test == KSPLSQRConvergedDefault);

  PetscFunctionBegin;
  for (;; self->run++) {
    Verdict   verdict = VERDICT_FAILED;
    PetscReal residual;

    PetscCall(Run(self));
    if (ksp->reason == KSP_CONVERGED_ITS || (ksp->reason > 0 && !standard)) break;
    PetscCall(FindReference(self, PETSC_FALSE));
    if (PetscIsInfOrNanReal(self->reference)) break;
    PetscCall(TrueResidual(self, ksp->vec_sol, &residual));
    if (ksp->reason > 0) PetscCall(JudgeClaim(self, residual, &verdict));
    if (verdict == VERDICT_DONE) break;
    PetscBool again = (PetscBool)(ksp->its < self->maxSteps && self->run < MOST_RUNS);

    if (again && verdict == VERDICT_FAILED && !self->interrupted)
      PetscCall(FamilyFindEscalation(ksp->pc, (Progress){.predicted = PETSC_MAX_REAL}, &self->next, &again));
    if (again && verdict == VERDICT_FAILED) PetscCall(FamilyEscalate(ksp->pc, &self->next));
    if (!again || FamilyHasFailed(FamilyOfKSP(ksp))) {
      PetscCall(Report(self, residual));
      break;
    }
    PetscCall(KeepTheBetter(self, residual));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_Supervised(KSP ksp)
{
  Supervision self = {.ksp                 = ksp,
                      .test                = ksp->converged,
                      .firstMonitor        = ksp->monitor[0],
                      .firstMonitorContext = ksp->monitorcontext[0],
                      .monitors            = ksp->numbermonitors,
                      .maxSteps            = ksp->max_it,
                      .reference           = -1,
                      .startResidual       = -1};
  PC_GMESOR  *family;

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction((PetscObject)ksp, solveKey, &self.solve));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, solveKey, NULL));
  ksp->ops->solve = self.solve;
  PetscCall(FamilyOf(ksp->pc, &family));
  if (!family || FamilyHasFailed(family)) {
    PetscCall(self.solve(ksp));
    if (family && ksp->reason > 0) ksp->reason = KSP_DIVERGED_PC_FAILED;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!ksp->guess_zero) {
    PetscCall(VecDuplicate(ksp->vec_sol, &self.start));
    PetscCall(VecCopy(ksp->vec_sol, self.start));
  }
  const PetscErrorCode code = RunUntilDone(&self);

  PetscCall(VecDestroy(&self.start));
  PetscCall(VecDestroy(&self.work));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A KSP without a norm claims nothing, and one that estimates eigenvalues needs the preconditioner as it is. */
PetscErrorCode SuperviseNextSolve(KSP ksp)
{
  const char *prefix = ((PetscObject)ksp)->prefix;

  PetscFunctionBegin;
  PetscCheck(!HasType(ksp, KSPPIPELCG), CommOf(ksp), PETSC_ERR_SUP,
             "KSPPIPELCG can restart for ever on an indefinite system; use -ksp_type pipefgmres or minres");
  if (ksp->normtype == KSP_NORM_NONE || ksp->ops->solve == KSPSolve_Supervised || (prefix && strstr(prefix, "esteig_")))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, solveKey, ksp->ops->solve));
  ksp->ops->solve = KSPSolve_Supervised;
  PetscFunctionReturn(PETSC_SUCCESS);
}
