#include "blocks/checkerboard.h"
#include "sparse/combine.h"
#include "sparse/product.h"
#include "sparse/recipe.h"
#include "sparse/reshape.h"
#include "sparse/scratch.h"
#include "sparse/view.h"

static PetscErrorCode CopyMagnitudes(Mat matrix, PetscBool withDiagonal, Mat *copy)
{
  Stored *stored;

  PetscFunctionBegin;
  PetscCall(ScalarCopyInto(matrix, copy));
  PetscCall(StoredGet(*copy, &stored));
  const CsrArrays *owned = &stored->owned, *ghost = &stored->ghost;

  for (PetscInt i = 0; i < stored->rows; i++)
    for (PetscInt k = owned->start[i]; k < owned->start[i + 1]; k++)
      owned->value[k] = withDiagonal || owned->column[k] != i ? PetscAbsScalar(owned->value[k]) : 0;
  for (PetscInt k = 0; k < ghost->count; k++) ghost->value[k] = PetscAbsScalar(ghost->value[k]);
  PetscCall(StoredNoteChange(*copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Steps through B, A and B again end on another sub-grid. The filter takes the mean there from each multiplier, which removes smooth modes. */
PetscErrorCode FormCheckerboardFilter(const System *system, Mat magnitudes[2], Mat *filter)
{
  PetscBool held;
  Vec       ones, sums;

  PetscFunctionBegin;
  PetscCall(CopyMagnitudes(system->A, PETSC_FALSE, &magnitudes[0]));
  PetscCall(CopyMagnitudes(system->B, PETSC_TRUE, &magnitudes[1]));
  PetscCall(GalerkinProduct(magnitudes[1], magnitudes[0], magnitudes[1], filter));
  PetscCall(IsHeld(*filter, &held));
  for (int m = 0; m < 2 && !held; m++) PetscCall(MatDestroy(&magnitudes[m]));
  PetscCall(ScratchVecsFor(*filter, &ones, &sums));
  PetscCall(VecSet(ones, -1));
  PetscCall(MatMult(*filter, ones, sums));
  PetscCall(AddToDiagonal(sums, filter));
  PetscCall(VecReciprocal(sums));
  PetscCall(MatDiagonalScale(*filter, sums, NULL));
  PetscCall(VecDestroy(&ones));
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}
