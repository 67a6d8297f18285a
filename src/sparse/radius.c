#include <slepceps.h>
#include "sparse/radius.h"
#include "sys/bulk.h"
#include "sys/log.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "sys/slepc.h"

/* The eigenvalues cluster at the far end, so a few Arnoldi steps find it. With five, iterations grow with the mesh. */
static const PetscReal tolerance = 0.4;
/* An estimate stands while its vector grows by about as much, and the diagonal has changed by factors that spread less than the last number. */
static const PetscReal leastGrowth = 0.9, mostGrowth = 1.12, mostSpread = 10;
enum { BASIS_SIZE = 6, MOST_RESTARTS = 100 };

/* SLEPc stops with an error on a NaN, so a failed action gives it the identity to finish on. */
static PetscErrorCode Multiply(Mat shell, Vec v, Vec image)
{
  Balanced *self;
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &self));
  if (!self->broken) {
    PetscCall(VecPointwiseMult(self->work, v, self->balance));
    PetscCall(self->action(self->data, self->work, image));
    PetscCall(VecPointwiseDivide(image, image, self->balance));
    PetscCall(VecNorm(image, NORM_1, &size));
    self->broken = (PetscBool)PetscIsInfOrNanReal(size);
  }
  if (self->broken) PetscCall(VecCopy(v, image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates it. It must then stay where it is. */
PetscErrorCode BalancedSetUp(Action action, void *data, Vec inverseDiagonal, Balanced *self)
{
  Vec     *vectors[] = {&self->balance, &self->work, &self->start};
  PetscInt rows, size;

  PetscFunctionBegin;
  self->action = action;
  self->data   = data;
  self->broken = PETSC_FALSE;
  if (!self->shell) {
    for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); v++) PetscCall(BulkVecLike(inverseDiagonal, vectors[v]));
    PetscCall(VecGetLocalSize(inverseDiagonal, &rows));
    PetscCall(VecGetSize(inverseDiagonal, &size));
    PetscCall(MatCreateShell(CommOf(inverseDiagonal), rows, rows, size, size, self, &self->shell));
    PetscCall(MatShellSetOperation(self->shell, MATOP_MULT, ShellOperation(Multiply)));
  }
  PetscCall(VecCopy(inverseDiagonal, self->balance));
  PetscCall(VecSqrtAbs(self->balance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalancedDestroy(Balanced *self)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&self->shell));
  PetscCall(VecDestroy(&self->balance));
  PetscCall(VecDestroy(&self->work));
  PetscCall(VecDestroy(&self->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sign is that of the real part. A complex build has it all in `real`. */
PetscReal SignedModulus(PetscScalar real, PETSC_UNUSED PetscScalar imaginary)
{
  return PetscRealPart(real) < 0 ? -SlepcAbsEigenvalue(real, imaginary) : SlepcAbsEigenvalue(real, imaginary);
}

/* Overwrites `start`. If the search converges, it sets the value and the vector, which it creates if that is NULL. */
PetscErrorCode FindEigenpair(struct _p_EPS *eps, Vec start, Vec *eigenvector, PetscReal *value, PetscBool *converged)
{
  PetscScalar real, imaginary;
  PetscInt    count;

  PetscFunctionBegin;
  PetscCall(EPSSetInitialSpace(eps, 1, &start));
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetConverged(eps, &count));
  *converged = (PetscBool)(count > 0);
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  if (!*eigenvector) PetscCall(BulkVecLike(start, eigenvector));
  PetscCall(EPSGetEigenpair(eps, 0, &real, &imaginary, *eigenvector, start));
  *value = SignedModulus(real, imaginary);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Estimate *self)
{
  BV basis;

  PetscFunctionBegin;
  PetscCall(EPSCreate(CommOf(self->eigenvector), &self->eps));
  PetscCall(EPSSetOperators(self->eps, self->balanced.shell, NULL));
  PetscCall(EPSSetProblemType(self->eps, EPS_NHEP));
  PetscCall(EPSSetTolerances(self->eps, tolerance, MOST_RESTARTS));
  PetscCall(EPSSetDimensions(self->eps, 1, BASIS_SIZE, PETSC_DECIDE));
  PetscCall(EPSGetBV(self->eps, &basis));
  PetscCall(BVSetOrthogonalization(basis, BV_ORTHOG_CGS, BV_ORTHOG_REFINE_NEVER, PETSC_DEFAULT, BV_ORTHOG_BLOCK_GS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySolver(Estimate *self)
{
  PetscFunctionBegin;
  PetscCall(EPSDestroy(&self->eps));
  PetscCall(BalancedDestroy(&self->balanced));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The guess gets enough noise that a new extreme mode is found too. */
static PetscErrorCode Search(Action action, void *data, Vec inverseDiagonal, Estimate *self)
{
  PetscInt  size;
  PetscBool converged;

  PetscFunctionBegin;
  PetscCall(VecGetSize(self->eigenvector, &size));
  self->radius = size ? 0 : 1;
  if (!size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BalancedSetUp(action, data, inverseDiagonal, &self->balanced));
  const Vec start = self->balanced.start;

  PetscCall(FillWithNoise(start, 10));
  PetscCall(VecNormalize(start, NULL));
  PetscCall(VecNormalize(self->eigenvector, NULL));
  PetscCall(VecAYPX(start, 0.5, self->eigenvector));
  PetscCall(StartSlepc());
  if (!self->eps) PetscCall(CreateSolver(self));
  PetscCall(FindEigenpair(self->eps, start, &self->eigenvector, &self->radius, &converged));
  if (self->balanced.broken) self->radius = 0;
  if (!self->searched) PetscCall(DestroySolver(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new jump may bring a mode that one step would not show. Leaves the vector to apply the action to in work[0]. */
static PetscErrorCode MeasureChange(Vec inverseDiagonal, Estimate *self, PetscReal *spread)
{
  const PetscScalar *now, *before, *vector;
  PetscScalar       *start;
  PetscReal          extremes[2] = {0, -PETSC_MAX_REAL};
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(inverseDiagonal, &rows));
  PetscCall(VecGetArrayRead(inverseDiagonal, &now));
  PetscCall(VecGetArrayRead(self->searched, &before));
  PetscCall(VecGetArrayRead(self->eigenvector, &vector));
  PetscCall(VecGetArrayWrite(self->work[0], &start));
  for (PetscInt i = 0; i < rows; i++) {
    extremes[0] = PetscMax(extremes[0], PetscAbsScalar(now[i] / before[i]));
    extremes[1] = PetscMax(extremes[1], -PetscAbsScalar(now[i] / before[i]));
    start[i]    = PetscSqrtReal(PetscAbsScalar(now[i])) * vector[i];
  }
  PetscCall(VecRestoreArrayWrite(self->work[0], &start));
  PetscCall(VecRestoreArrayRead(self->eigenvector, &vector));
  PetscCall(VecRestoreArrayRead(self->searched, &before));
  PetscCall(VecRestoreArrayRead(inverseDiagonal, &now));
  PetscCall(MaxOverRanks(CommOf(inverseDiagonal), 2, extremes));
  *spread = -extremes[0] / extremes[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step of the power method, which goes on from one set-up to the next. */
static PetscErrorCode Confirm(Action action, void *data, Vec inverseDiagonal, Estimate *self, PetscBool *stands)
{
  PetscReal spread = mostSpread, before, after;

  PetscFunctionBegin;
  for (int w = 0; w < 2; w++)
    if (!self->work[w]) PetscCall(BulkVecLike(inverseDiagonal, &self->work[w]));
  PetscCall(MeasureChange(inverseDiagonal, self, &spread));
  if (!(spread < mostSpread)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(action(data, self->work[0], self->work[1]));
  PetscCall(VecCopy(inverseDiagonal, self->work[0]));
  PetscCall(VecSqrtAbs(self->work[0]));
  PetscCall(VecPointwiseDivide(self->work[1], self->work[1], self->work[0]));
  PetscCall(VecNorm(self->eigenvector, NORM_2, &before));
  PetscCall(VecNorm(self->work[1], NORM_2, &after));
  *stands = (PetscBool)(after > leastGrowth * self->radius * before && after < mostGrowth * self->radius * before);
  if (*stands) PetscCall(VecAXPBY(self->eigenvector, 1 / after, 0, self->work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To the one or two digits that a smoother needs. */
PetscErrorCode EstimateRadius(Action action, void *data, Vec inverseDiagonal, Estimate *self)
{
  PetscBool stands = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(logEvents.spectrum, inverseDiagonal, 0, 0, 0));
  if (self->radius > 0) PetscCall(Confirm(action, data, inverseDiagonal, self, &stands));
  if (!stands) {
    PetscCall(Search(action, data, inverseDiagonal, self));
    if (!self->searched) PetscCall(BulkVecLike(inverseDiagonal, &self->searched));
    PetscCall(VecCopy(inverseDiagonal, self->searched));
  }
  PetscCall(PetscLogEventEnd(logEvents.spectrum, inverseDiagonal, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EstimateDestroy(Estimate *self)
{
  Vec *vectors[] = {&self->eigenvector, &self->searched, &self->work[0], &self->work[1]};

  PetscFunctionBegin;
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); v++) PetscCall(VecDestroy(vectors[v]));
  PetscCall(DestroySolver(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}
