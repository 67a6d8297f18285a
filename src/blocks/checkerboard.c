#include "blocks/checkerboard.h"
#include "sparse/combine.h"
#include "sparse/product.h"
#include "sparse/reshape.h"
#include "sparse/view.h"
#include "sys/bulk.h"

static PetscErrorCode CopyMagnitudes(Mat matrix, PetscBool withDiagonal, Mat *copy)
{
  Stored *stored;

  PetscFunctionBegin;
  PetscCall(ScalarCopy(matrix, copy));
  PetscCall(StoredGet(*copy, &stored));
  const CsrArrays *owned = &stored->owned, *ghost = &stored->ghost;

  for (PetscInt i = 0; i < stored->rows; i++)
    for (PetscInt k = owned->start[i]; k < owned->start[i + 1]; k++)
      owned->value[k] = withDiagonal || owned->column[k] != i ? PetscAbsScalar(owned->value[k]) : 0;
  for (PetscInt k = 0; k < ghost->count; k++) ghost->value[k] = PetscAbsScalar(ghost->value[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Steps through B, A and B again end on another sub-grid. The filter takes the mean there from each multiplier, which removes smooth modes. */
PetscErrorCode CreateCheckerboardFilter(const System *system, Mat *filter)
{
  Mat links, coupling;
  Vec ones, sums;

  PetscFunctionBegin;
  PetscCall(CopyMagnitudes(system->A, PETSC_FALSE, &links));
  PetscCall(CopyMagnitudes(system->B, PETSC_TRUE, &coupling));
  PetscCall(GalerkinProduct(coupling, links, coupling, filter));
  PetscCall(MatDestroy(&links));
  PetscCall(MatDestroy(&coupling));
  PetscCall(BulkVecsFor(*filter, &ones, &sums));
  PetscCall(VecSet(ones, -1));
  PetscCall(MatMult(*filter, ones, sums));
  PetscCall(AddToDiagonal(sums, filter));
  PetscCall(VecReciprocal(sums));
  PetscCall(MatDiagonalScale(*filter, sums, NULL));
  PetscCall(VecDestroy(&ones));
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}
