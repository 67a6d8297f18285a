#include <slepceps.h>
#include "sparse/radius.h"
#include "sys/bulk.h"
#include "sys/log.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "sys/slepc.h"

/* The eigenvalues cluster at the far end, so a few Arnoldi steps find it. With five, iterations grow with the mesh. */
static const PetscReal tolerance = 0.4;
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

PetscErrorCode BalancedCreate(Action action, void *data, Vec inverseDiagonal, Balanced *self)
{
  PetscInt rows, size;

  PetscFunctionBegin;
  *self = (Balanced){.action = action, .data = data};
  PetscCall(BulkVecLike(inverseDiagonal, &self->work));
  PetscCall(BulkVecLike(inverseDiagonal, &self->balance));
  PetscCall(VecCopy(inverseDiagonal, self->balance));
  PetscCall(VecSqrtAbs(self->balance));
  PetscCall(VecGetLocalSize(inverseDiagonal, &rows));
  PetscCall(VecGetSize(inverseDiagonal, &size));
  PetscCall(MatCreateShell(CommOf(inverseDiagonal), rows, rows, size, size, self, &self->shell));
  PetscCall(MatShellSetOperation(self->shell, MATOP_MULT, ShellOperation(Multiply)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalancedDestroy(Balanced *self)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&self->shell));
  PetscCall(VecDestroy(&self->balance));
  PetscCall(VecDestroy(&self->work));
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

/*
  The largest eigenvalue, to the one or two digits that a smoother needs, or 0 if the search failed. `eigenvector` is zero or a guess, as
  from an earlier search; it gets enough noise that a new extreme mode is found too.
*/
PetscErrorCode EstimateRadius(Action action, void *data, Vec inverseDiagonal, Vec eigenvector, PetscReal *radius)
{
  Balanced  self;
  PetscInt  size;
  PetscBool converged;
  Vec       start;
  EPS       eps;
  BV        basis;

  PetscFunctionBegin;
  PetscCall(VecGetSize(eigenvector, &size));
  *radius = size ? 0 : 1;
  if (!size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(logEvents.spectrum, eigenvector, 0, 0, 0));
  PetscCall(BalancedCreate(action, data, inverseDiagonal, &self));
  PetscCall(BulkVecLike(eigenvector, &start));
  PetscCall(FillWithNoise(start, 10));
  PetscCall(VecNormalize(start, NULL));
  PetscCall(VecNormalize(eigenvector, NULL));
  PetscCall(VecAYPX(start, 0.5, eigenvector));
  PetscCall(StartSlepc());
  PetscCall(EPSCreate(CommOf(start), &eps));
  PetscCall(EPSSetOperators(eps, self.shell, NULL));
  PetscCall(EPSSetProblemType(eps, EPS_NHEP));
  PetscCall(EPSSetTolerances(eps, tolerance, MOST_RESTARTS));
  PetscCall(EPSSetDimensions(eps, 1, BASIS_SIZE, PETSC_DECIDE));
  PetscCall(EPSGetBV(eps, &basis));
  PetscCall(BVSetOrthogonalization(basis, BV_ORTHOG_CGS, BV_ORTHOG_REFINE_NEVER, PETSC_DEFAULT, BV_ORTHOG_BLOCK_GS));
  PetscCall(FindEigenpair(eps, start, &eigenvector, radius, &converged));
  if (self.broken) *radius = 0;
  PetscCall(EPSDestroy(&eps));
  PetscCall(VecDestroy(&start));
  PetscCall(BalancedDestroy(&self));
  PetscCall(PetscLogEventEnd(logEvents.spectrum, eigenvector, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
