#include "sparse/combine.h"
#include "sparse/copies.h"
#include "sparse/product.h"
#include "sparse/recipe.h"
#include "sparse/scratch.h"
#include "sparse/view.h"
#include "sys/reduce.h"
#include "system/selfp.h"

/*
  Creates or updates C - D diag(weights) B. NULL weights are the inverse diagonal of A. A mask leaves multipliers out. The steps are kept only
  where they can be updated in place.
*/
PetscErrorCode SystemFormSelfp(const System *system, Vec weights, Vec mask, Mat steps[SELFP_STEPS], Mat *selfp)
{
  Mat       B = system->B, D = system->D, C = system->C;
  Vec       inverse = NULL;
  PetscBool held;

  PetscFunctionBegin;
  PetscCall(IsHeld(D, &held));
  if (!weights) {
    PetscCall(ScratchVecsFor(B, NULL, &inverse));
    PetscCall(VecCopy(system->diagonal, inverse));
    PetscCall(VecReciprocal(inverse));
  }
  if (mask) {
    PetscCall(MaskedCopy(B, NULL, mask, &steps[SELFP_B]));
    PetscCall(MaskedCopy(D, mask, NULL, &steps[SELFP_D]));
    if (C) PetscCall(MaskedCopy(C, mask, mask, &steps[SELFP_C]));
    B = steps[SELFP_B];
    D = steps[SELFP_D];
    C = C ? steps[SELFP_C] : NULL;
  }
  PetscCall(NegatedProduct(D, weights ? weights : inverse, B, C ? &steps[SELFP_PRODUCT] : selfp));
  if (C) PetscCall(Combine(1, steps[SELFP_PRODUCT], C, selfp));
  for (int s = 0; s < SELFP_STEPS && !held; s++) PetscCall(MatDestroy(&steps[s]));
  PetscCall(VecDestroy(&inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

UNROLLED void AddSquaresOfPart(Shape shape, const CsrPart *part, PetscInt row, const PetscReal inverse[], PetscReal *total)
{
  PetscReal sums[LARGEST_NODE] = {0};

  for (PetscInt k = part->start[row], end = part->start[row + 1]; k < end && HeightOf(shape) == 1; k++)
    FOR_SMALL (c, WidthOf(shape))
      sums[c] += PetscSqr(PetscAbsScalar(CsrPartValueIn(part, shape, k, c))) * inverse[part->column[k] * WidthOf(shape) + c];
  FOR_SMALL (c, WidthOf(shape)) *total += sums[c];
}

/* For the multipliers' rows. Adds the sum of |m_ij|^2 / |divisor_j| to each entry of `sums`, or only to its zeros. The two vectors may be the same. */
static PetscErrorCode AddSquares(Mat matrix, Vec divisors, PetscBool onlyToZeros, Vec sums)
{
  const PetscScalar *owned;
  PetscScalar       *values;
  PetscReal         *inverse;
  CsrView            view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(matrix, &view));
  const PetscInt columns = ScalarColumns(&view);

  PetscCall(ScratchMalloc(matrix, columns + ScalarGhosts(&view), &inverse));
  PetscCall(VecGetArrayRead(divisors, &owned));
  for (PetscInt j = 0; j < columns; j++) inverse[j] = owned[j] != 0 ? 1 / PetscAbsScalar(owned[j]) : 0;
  PetscCall(VecRestoreArrayRead(divisors, &owned));
  PetscCall(CsrViewFetchGhostBlocks(&view, WidthOf(view.shape), MPIU_REAL, inverse, inverse + columns));
  PetscCall(VecGetArray(sums, &values));
  for (PetscInt i = 0; i < view.rows; i++) {
    PetscReal sum = PetscAbsScalar(values[i]);

    if (onlyToZeros && sum != 0) continue;
    FOR_SHAPE(view.shape, AddSquaresOfPart, &view.owned, i, inverse, &sum);
    if (view.ghosts) FOR_SHAPE(view.shape, AddSquaresOfPart, &view.ghost, i, inverse + columns, &sum);
    values[i] = sum;
  }
  PetscCall(VecRestoreArray(sums, &values));
  PetscCall(ScratchFree(matrix, &inverse));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Takes the rows of D for the columns of B, which needs no transpose and keeps every term positive. A multiplier that
  constrains only other multipliers gets the same formula, one step further on. NULL divisors are the diagonal of A.
*/
PetscErrorCode SystemSelfpDiagonal(const System *system, Vec divisors, PetscBool withC, Vec diagonal)
{
  PetscFunctionBegin;
  PetscCall(withC && system->C ? MatGetDiagonal(system->C, diagonal) : VecZeroEntries(diagonal));
  PetscCall(AddSquares(system->D, divisors ? divisors : system->diagonal, PETSC_FALSE, diagonal));
  if (withC && system->C) PetscCall(AddSquares(system->C, diagonal, PETSC_TRUE, diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A multiplier that nothing is coupled to has no residual either, so 1 does for it. */
PetscErrorCode SystemInvertSelfpDiagonal(const System *system, Vec inverse)
{
  PetscScalar *values;
  PetscInt     rows;

  PetscFunctionBegin;
  PetscCall(SystemSelfpDiagonal(system, NULL, PETSC_TRUE, inverse));
  PetscCall(VecGetLocalSize(inverse, &rows));
  PetscCall(VecGetArray(inverse, &values));
  for (PetscInt i = 0; i < rows; i++) values[i] = values[i] != 0 ? 1 / values[i] : 1;
  PetscCall(VecRestoreArray(inverse, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 0 for the multipliers whose rows have more than `longest` entries and 1 for the others, or NULL if there are none. */
PetscErrorCode SystemMaskDenseRows(const System *system, PetscReal longest, Vec *mask)
{
  PetscScalar *values;
  PetscBool    found = PETSC_FALSE;
  CsrView      view;

  PetscFunctionBegin;
  PetscCall(ScratchVecsFor(system->D, NULL, mask));
  PetscCall(VecSet(*mask, 1));
  PetscCall(VecGetArray(*mask, &values));
  for (int block = 0; block < (system->C ? 2 : 1); block++) {
    PetscCall(CsrViewOpenNodes(block ? system->C : system->D, &view));
    for (PetscInt i = 0; i < view.rows; i++) {
      if ((PetscReal)CsrViewRowLength(&view, i) * WidthOf(view.shape) <= longest) continue;
      values[i] = 0;
      found     = PETSC_TRUE;
    }
    PetscCall(CsrViewClose(&view));
  }
  PetscCall(VecRestoreArray(*mask, &values));
  PetscCall(AnyRank(system->comm, &found));
  if (!found) PetscCall(VecDestroy(mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}
