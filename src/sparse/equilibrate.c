/* Ruiz's iteration in the maximum norm, with powers of two, so that it rounds nothing and keeps a symmetric matrix symmetric. */
#include "sparse/equilibrate.h"
#include "sparse/scratch.h"
#include "sparse/view.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* Each pass halves the exponents that are left. */
enum { MOST_PASSES = 16 };

/* `ofColumn` has room for the ghosts. */
static PetscErrorCode FindLargestEntries(Mat matrix, PetscReal **ofRow, PetscReal **ofColumn)
{
  CsrView view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(matrix, &view));
  PetscCall(ScratchCalloc(matrix, view.rows, ofRow));
  PetscCall(ScratchCalloc(matrix, view.columns + view.ghosts, ofColumn));
  for (PetscInt i = 0; i < view.rows; i++) {
    FOR_SCALAR_ROW (entry, &view, i) {
      (*ofRow)[i]               = PetscMax((*ofRow)[i], PetscAbsScalar(entry.value));
      (*ofColumn)[entry.column] = PetscMax((*ofColumn)[entry.column], PetscAbsScalar(entry.value));
    }
  }
  PetscCall(CsrViewReturnGhosts(&view, MPIU_REAL, *ofColumn + view.columns, *ofColumn, MPIU_MAX));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InverseRoots(const PetscReal sizes[], Vec roots, PetscBool *changes)
{
  PetscScalar *values;
  PetscInt     count;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(roots, &count));
  PetscCall(VecGetArrayWrite(roots, &values));
  for (PetscInt i = 0; i < count; i++) {
    const int exponent = sizes[i] > 0 ? ilogb((double)sizes[i]) / 2 : 0;

    values[i] = (PetscReal)ldexp(1, -exponent);
    if (exponent) *changes = PETSC_TRUE;
  }
  PetscCall(VecRestoreArrayWrite(roots, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scales a stored matrix in place, so that the largest entry of each row and column is about 1, and gives the two scalings. */
PetscErrorCode Equilibrate(Mat matrix, Vec rowScale, Vec columnScale)
{
  PetscBool changes = PETSC_TRUE;
  Vec       rows, columns;

  PetscFunctionBegin;
  PetscCall(VecSet(rowScale, 1));
  PetscCall(VecSet(columnScale, 1));
  PetscCall(ScratchVecsFor(matrix, &columns, &rows));
  for (int pass = 0; pass < MOST_PASSES && changes; pass++) {
    PetscReal *ofRow = NULL, *ofColumn = NULL;

    changes = PETSC_FALSE;
    PetscCall(FindLargestEntries(matrix, &ofRow, &ofColumn));
    PetscCall(InverseRoots(ofRow, rows, &changes));
    PetscCall(InverseRoots(ofColumn, columns, &changes));
    PetscCall(ScratchFree(matrix, &ofRow));
    PetscCall(ScratchFree(matrix, &ofColumn));
    PetscCall(AnyRank(CommOf(matrix), &changes));
    PetscCall(MatDiagonalScale(matrix, rows, columns));
    PetscCall(VecPointwiseMult(rowScale, rowScale, rows));
    PetscCall(VecPointwiseMult(columnScale, columnScale, columns));
  }
  PetscCall(VecDestroy(&rows));
  PetscCall(VecDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
