#include "sparse/combine.h"
#include "sparse/product.h"
#include "sparse/reshape.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/noise.h"
#include "transfers/smooth.h"

/* The step is this long, over the largest eigenvalue that so many steps of the power method find. */
static const PetscReal damping = 1.4;
enum { POWER_STEPS = 12 };

/* Replaces the transfer by one in the height of A's blocks. */
PetscErrorCode SmoothTransfer(Mat A, Mat *transfer)
{
  PetscReal largest = 1;
  Mat       smooth  = NULL;
  Vec       x, y, inverse;
  Shape     shape;

  PetscFunctionBegin;
  PetscCall(BulkVecsFor(A, &x, &y));
  PetscCall(BulkVecLike(x, &inverse));
  PetscCall(MatGetDiagonal(A, inverse));
  PetscCall(VecReciprocal(inverse));
  PetscCall(FillWithNoise(x, 16));
  for (int k = 0; k < POWER_STEPS; k++) {
    PetscCall(MatMult(A, x, y));
    PetscCall(VecPointwiseMult(x, y, inverse));
    PetscCall(VecNormalize(x, &largest));
  }
  PetscCall(VecScale(inverse, -damping / PetscMax(largest, 1)));
  PetscCall(GetShape(A, &shape));
  PetscCall(ReshapeToHeight(HeightOf(shape), transfer));
  PetscCall(WeightedProduct(A, NULL, *transfer, &smooth));
  PetscCall(MatDiagonalScale(smooth, inverse, NULL));
  PetscCall(AddInto(smooth, transfer));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&inverse));
  PetscCall(MatDestroy(&smooth));
  PetscFunctionReturn(PETSC_SUCCESS);
}
