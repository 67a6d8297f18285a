/* Measures a solve in the 2-norm of the true residual, whichever norm the KSP goes by. */
#include <petsc/private/pcimpl.h>
#include "plan/thresholds.h"
#include "sparse/pieces.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "watch/hooks.h"
#include "watch/truth.h"

PetscErrorCode TruthCreate(KSP ksp, Truth *self)
{
  PetscFunctionBegin;
  *self = (Truth){.ksp = ksp, .rhsNorm = -1, .guessResidual = -1, .startResidual = -1};
  if (ksp->guess_zero) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(ksp->vec_sol, &self->guess));
  PetscCall(VecCopy(ksp->vec_sol, self->guess));
  PetscCall(PetscObjectReference((PetscObject)(self->start = self->guess)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TruthDestroy(Truth *self)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&self->guess));
  PetscCall(VecDestroy(&self->start));
  PetscCall(VecDestroy(&self->aside));
  PetscCall(VecDestroy(&self->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Infinite for a NaN too, so that it can be compared. */
static PetscErrorCode Measure(Vec v, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(VecNorm(v, NORM_2, norm));
  if (PetscIsInfOrNanReal(*norm)) *norm = (PetscReal)INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the residual in self->work. u may be NULL for zero. */
PetscErrorCode TrueResidual(Truth *self, Vec u, PetscReal *norm)
{
  const KSP ksp = self->ksp;

  PetscFunctionBegin;
  if (!self->work) PetscCall(VecDuplicate(ksp->vec_rhs, &self->work));
  if (u) PetscCall(KSP_MatMult(ksp, ksp->pc->mat, u, self->work));
  PetscCall(u ? VecAYPX(self->work, -1, ksp->vec_rhs) : VecCopy(ksp->vec_rhs, self->work));
  PetscCall(Measure(self->work, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TruthMeasureStart(Truth *self)
{
  PetscFunctionBegin;
  if (self->startResidual >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TrueResidual(self, self->start, &self->startResidual));
  self->guessResidual = self->startResidual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm that the relative tolerance refers to, as KSPConvergedDefault() chooses it. */
static PetscErrorCode FindReference(Truth *self, const KSPConvergedDefaultCtx *test, PetscReal *reference)
{
  PetscFunctionBegin;
  if (self->rhsNorm < 0) PetscCall(Measure(self->ksp->vec_rhs, &self->rhsNorm));
  const PetscBool fromGuess = (PetscBool)(self->rhsNorm == 0 || (test && test->initialrtol)), lesser = (PetscBool)(test && test->mininitialrtol);

  if (fromGuess || lesser) PetscCall(TruthMeasureStart(self));
  *reference = fromGuess ? self->guessResidual : lesser ? PetscMin(self->rhsNorm, self->guessResidual) : self->rhsNorm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The true residual that is wanted. The standard test fixes its tolerance at step 0, whatever a monitor sets later. A test of the
  program's own has accepted the last norm that it was shown.
*/
PetscErrorCode TruthTolerance(Truth *self, PetscReal *reference, PetscReal *tolerance)
{
  const KSP ksp = self->ksp;
  PetscBool standard;

  PetscFunctionBegin;
  PetscCall(HasStandardTest(ksp, &standard));
  PetscCall(FindReference(self, standard ? (KSPConvergedDefaultCtx *)ksp->cnvP : NULL, reference));
  const PetscBool fixed = (PetscBool)(standard && ksp->rnorm0 > 0 && ksp->ttol > ksp->abstol);

  *tolerance = PetscMax((fixed ? ksp->ttol / ksp->rnorm0 : ksp->rtol) * *reference, ksp->abstol);
  if (!standard && !PetscIsInfOrNanReal(ksp->rnorm)) *tolerance = PetscMax(*tolerance, ksp->rnorm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far the operator is from linear at the size of the solution: its rounding, or the blur of finite differences. */
static PetscErrorCode MeasureRounding(Truth *self, PetscReal *rounding)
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

/*
  A claim holds if the true residual is near the tolerance. Where rounding or another run shows that it can get no lower, it
  need only have half the digits: a huge solution to a singular system also has a large rounding error. Finite differences may
  not allow even that, and Newton's method checks its own residual.
*/
PetscErrorCode JudgeClaim(Truth *self, PetscReal residual, PetscInt run, PetscBool mayContinue, Claim *claim)
{
  PetscReal reference, tolerance, rounding = 0;

  PetscFunctionBegin;
  *claim = CLAIM_FALSE;
  if (PetscIsInfOrNanReal(residual)) PetscFunctionReturn(PETSC_SUCCESS);
  *claim = CLAIM_HOLDS;
  PetscCall(TruthTolerance(self, &reference, &tolerance));
  if (residual / slack <= tolerance) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal halfDigits = PetscSqrtReal(PetscMax(tolerance, PETSC_MACHINE_EPSILON * reference)) * PetscSqrtReal(reference) / slack;
  const PetscBool blurred    = (PetscBool)(HasType(self->ksp->pc->mat, MATMFFD) && residual < reference / slack);

  PetscCall(TruthMeasureStart(self));
  if (residual <= halfDigits || blurred) PetscCall(MeasureRounding(self, &rounding));
  if (!blurred && !IsRounding(residual, reference)) *claim = CLAIM_AT_LIMIT;
  if (residual <= slack * rounding) PetscFunctionReturn(PETSC_SUCCESS);
  if (mayContinue && (!run || residual < self->startResidual / 2)) *claim = CLAIM_EARLY;
  else if (residual > halfDigits) *claim = CLAIM_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyGuess(const Truth *self, Vec to)
{
  return self->guess ? VecCopy(self->guess, to) : VecZeroEntries(to);
}

/* The better of the last run's two ends becomes the start of the next, and the KSP's solution. */
PetscErrorCode KeepTheBetter(Truth *self, PetscReal residual)
{
  const Vec u = self->ksp->vec_sol;

  PetscFunctionBegin;
  PetscCall(TruthMeasureStart(self));
  if (self->start == self->guess) {
    PetscCall(VecDestroy(&self->start));
    PetscCall(VecDuplicate(u, &self->start));
    PetscCall(CopyGuess(self, self->start));
  }
  PetscCall(residual < self->startResidual ? VecCopy(u, self->start) : VecCopy(self->start, u));
  self->startResidual = PetscMin(residual, self->startResidual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the residual is within the rounding errors of the right-hand side itself. */
PetscBool IsRounding(PetscReal residual, PetscReal reference)
{
  return (PetscBool)(residual <= roundingErrors * PETSC_MACHINE_EPSILON * reference);
}

/* After KeepTheBetter(), sets the start aside if it is the best so far, and makes the guess the start and the KSP's solution. */
PetscErrorCode StartOver(Truth *self)
{
  PetscFunctionBegin;
  if (!self->aside || self->startResidual < self->asideResidual) {
    if (!self->aside) PetscCall(VecDuplicate(self->start, &self->aside));
    PetscCall(VecCopy(self->start, self->aside));
    self->asideResidual = self->startResidual;
  }
  PetscCall(CopyGuess(self, self->start));
  PetscCall(CopyGuess(self, self->ksp->vec_sol));
  self->startResidual = self->guessResidual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a run before the last has done better than the guess. */
PetscBool TruthHasGained(const Truth *self)
{
  return (PetscBool)(self->startResidual < self->guessResidual || (self->aside && self->asideResidual < self->guessResidual));
}

/* Leaves the best iterate of all runs in the KSP's solution, which may be the guess. Takes the last one's residual, and gives the best. */
PetscErrorCode KeepTheBest(Truth *self, PetscReal *residual)
{
  const PetscBool aside = (PetscBool)(self->aside && self->asideResidual < *residual);

  PetscFunctionBegin;
  if (aside) PetscCall(VecCopy(self->aside, self->ksp->vec_sol));
  PetscCall(KeepTheBetter(self, aside ? self->asideResidual : *residual));
  *residual = self->startResidual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryPreconditioner(KSP ksp, Vec b, Vec u, PetscBool *fails)
{
  const PCFailedReason before = ksp->pc->failedreason;
  PetscReal            size;

  PetscFunctionBegin;
  PetscCall(PCSetFailedReason(ksp->pc, PC_NOERROR));
  PetscCall((ksp->transpose_solve ? PCApplyTranspose : PCApply)(ksp->pc, b, u));
  PetscCall(Measure(u, &size));
  *fails = (PetscBool)(ksp->pc->failedreason || PetscIsInfOrNanReal(size));
  PetscCall(AnyRank(CommOf(ksp), fails));
  PetscCall(PCSetFailedReason(ksp->pc, before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  After a run has met a NaN, retraces its first step: the right-hand side and the guess, the preconditioner, the operator. An
  operator without entries runs the program's code, which need not fail a second time, so it is blamed unless the preconditioner is.
*/
PetscErrorCode IsNaNFromProgram(Truth *self, PetscBool *fromProgram)
{
  const KSP ksp = self->ksp;
  PetscReal size;
  PetscBool fails;
  Pieces    pieces;
  Vec       correction;

  PetscFunctionBegin;
  PetscCall(TrueResidual(self, self->start, &size));
  *fromProgram = PetscIsInfOrNanReal(size);
  if (*fromProgram) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(ksp->vec_sol, &correction));
  PetscCall(TryPreconditioner(ksp, self->work, correction, &fails));
  PetscCall(PiecesOpen(ksp->pc->mat, NULL, &pieces));
  if (!fails && pieces.complete) PetscCall(TrueResidual(self, correction, &size));
  *fromProgram = (PetscBool)(!fails && (!pieces.complete || PetscIsInfOrNanReal(size)));
  PetscCall(PiecesClose(&pieces));
  PetscCall(VecDestroy(&correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}
