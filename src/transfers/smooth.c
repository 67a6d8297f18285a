#include "sparse/combine.h"
#include "sparse/product.h"
#include "sys/bulk.h"
#include "sys/noise.h"
#include "transfers/smooth.h"

/* The step is this long, over the largest eigenvalue that so many steps of the power method find. */
static const PetscReal damping = 1.4;
enum { POWER_STEPS = 12 };

PetscErrorCode SmoothTransfer(Mat A, Mat *transfer)
{
  PetscReal largest = 1;
  Mat       step, smooth = NULL;
  Vec       x, y;

  PetscFunctionBegin;
  PetscCall(BulkVecsFor(A, &x, &y));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &step));
  PetscCall(MatGetDiagonal(A, x));
  PetscCall(VecReciprocal(x));
  PetscCall(MatDiagonalScale(step, x, NULL));
  PetscCall(FillWithNoise(x, 16));
  for (int k = 0; k < POWER_STEPS; k++) {
    PetscCall(MatMult(step, x, y));
    PetscCall(VecNormalize(y, &largest));
    PetscCall(VecSwap(x, y));
  }
  PetscCall(MatScale(step, -damping / PetscMax(largest, 1)));
  PetscCall(VecSet(x, 1));
  PetscCall(AddToDiagonal(x, &step));
  PetscCall(WeightedProduct(step, x, *transfer, &smooth));
  PetscCall(MatDestroy(transfer));
  *transfer = smooth;
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&step));
  PetscFunctionReturn(PETSC_SUCCESS);
}
