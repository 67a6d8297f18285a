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

typedef struct {
  Action    action;
  void     *data;
  PetscBool broken;
} Operator;

/* SLEPc stops with an error on a NaN, so a failed action gives it the identity to finish on. */
static PetscErrorCode Multiply(Mat shell, Vec v, Vec image)
{
  Operator *self;
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &self));
  if (!self->broken) {
    PetscCall(self->action(self->data, v, image));
    PetscCall(VecNorm(image, NORM_1, &size));
    self->broken = (PetscBool)PetscIsInfOrNanReal(size);
  }
  if (self->broken) PetscCall(VecCopy(v, image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Mat shell, Vec start, Vec eigenvector, PetscReal *radius)
{
  PetscScalar real, imaginary;
  PetscInt    converged;
  EPS         eps;

  PetscFunctionBegin;
  PetscCall(StartSlepc());
  PetscCall(EPSCreate(CommOf(shell), &eps));
  PetscCall(EPSSetOperators(eps, shell, NULL));
  PetscCall(EPSSetProblemType(eps, EPS_NHEP));
  PetscCall(EPSSetTolerances(eps, tolerance, MOST_RESTARTS));
  PetscCall(EPSSetDimensions(eps, 1, BASIS_SIZE, PETSC_DECIDE));
  PetscCall(EPSSetInitialSpace(eps, 1, &start));
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetConverged(eps, &converged));
  if (converged) {
    PetscCall(EPSGetEigenpair(eps, 0, &real, &imaginary, eigenvector, start));
    *radius = PetscRealPart(real) < 0 ? -SlepcAbsEigenvalue(real, imaginary) : SlepcAbsEigenvalue(real, imaginary);
  }
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The radius has the sign of the eigenvalue's real part, and is 0 if the search failed. `eigenvector` is zero or a guess, as from an earlier
  search; it gets enough noise that a new extreme mode is found too.
*/
PetscErrorCode EstimateRadius(Action action, void *data, Vec eigenvector, PetscReal *radius)
{
  Operator self = {action, data, PETSC_FALSE};
  PetscInt rows, size;
  Mat      shell;
  Vec      start;

  PetscFunctionBegin;
  PetscCall(VecGetSize(eigenvector, &size));
  *radius = size ? 0 : 1;
  if (!size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(logEvents.spectrum, eigenvector, 0, 0, 0));
  PetscCall(VecGetLocalSize(eigenvector, &rows));
  PetscCall(MatCreateShell(CommOf(eigenvector), rows, rows, size, size, &self, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, ShellOperation(Multiply)));
  PetscCall(BulkVecLike(eigenvector, &start));
  PetscCall(FillWithNoise(start, 10));
  PetscCall(VecNormalize(start, NULL));
  PetscCall(VecNormalize(eigenvector, NULL));
  PetscCall(VecAYPX(start, 0.5, eigenvector));
  PetscCall(Solve(shell, start, eigenvector, radius));
  if (self.broken) *radius = 0;
  PetscCall(VecDestroy(&start));
  PetscCall(MatDestroy(&shell));
  PetscCall(PetscLogEventEnd(logEvents.spectrum, eigenvector, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
