#include "sparse/adopt.h"
#include "sparse/builder.h"
#include "sparse/combine.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"

/* Replaces *sum by *sum + addend. A built matrix cannot grow in place, as it does not own its arrays. */
PetscErrorCode AddInto(Mat addend, Mat *sum)
{
  Mat copy;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(addend, MAT_COPY_VALUES, &copy));
  PetscCall(MatAXPY(copy, 1, *sum, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(sum));
  *sum = copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates *matrix. */
PetscErrorCode DiagonalMatrix(Vec diagonal, Mat *matrix)
{
  const PetscScalar *values;
  CsrBuilder         builder;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(diagonal, &rows));
  PetscCall(CsrBuilderCreate(CommOf(diagonal), rows, rows, rows, 0, &builder));
  PetscCall(VecGetArrayRead(diagonal, &values));
  for (PetscInt i = 0; i < rows; i++) {
    CsrArraysAdd(&builder.owned, i, values[i]);
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  PetscCall(CsrBuilderUpdate(&builder, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One AIJ matrix from four AIJ blocks in row order; the two off the diagonal may be NULL. Each rank's share holds the first block, then the second. */
PetscErrorCode JoinBlocks(const Mat blocks[4], Mat *joined)
{
  CsrView    views[4];
  CsrBuilder builder;
  PetscInt  *columns[4] = {NULL, NULL, NULL, NULL}, owned = 0, ghost = 0;

  PetscFunctionBegin;
  for (int b = 0; b < 4; b++) {
    if (!blocks[b]) continue;
    PetscCall(CsrViewOpen(blocks[b], &views[b]));
    owned += views[b].owned.start[views[b].rows];
    ghost += views[b].ghost.start[views[b].rows];
  }
  PetscCall(CsrBuilderCreate(CommOf(blocks[0]), views[0].rows + views[3].rows, views[0].columns + views[3].columns, owned, ghost, &builder));
  for (int b = 0; b < 4; b++) {
    if (!blocks[b]) continue;
    PetscCall(BulkMalloc(views[b].columns + views[b].ghosts, &columns[b]));
    for (PetscInt j = 0; j < views[b].columns; j++) columns[b][j] = builder.firstColumn + (b % 2) * views[0].columns + j;
    PetscCall(CsrViewFetchGhosts(&views[b], MPIU_INT, columns[b], columns[b] + views[b].columns));
  }
  for (PetscInt i = 0; i < builder.rows; i++) {
    const int      first = i < views[0].rows ? 0 : 2;
    const PetscInt row   = first ? i - views[0].rows : i;

    for (int b = first; b < first + 2; b++) {
      const CsrView *view = &views[b];

      if (!blocks[b]) continue;
      for (PetscInt k = view->owned.start[row]; k < view->owned.start[row + 1]; k++)
        CsrBuilderAdd(&builder, columns[b][view->owned.column[k]], view->owned.value[k]);
      for (PetscInt k = view->ghost.start[row]; k < view->ghost.start[row + 1]; k++)
        CsrBuilderAdd(&builder, columns[b][view->columns + view->ghost.column[k]], view->ghost.value[k]);
    }
    PetscCall(CsrBuilderEndRow(&builder));
  }
  for (int b = 0; b < 4; b++) {
    if (blocks[b]) PetscCall(CsrViewClose(&views[b]));
    PetscCall(PetscFree(columns[b]));
  }
  PetscCall(CsrBuilderFinish(&builder, joined));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates a copy whose diagonal is larger by a relative amount, which makes a semidefinite matrix definite. */
PetscErrorCode ShiftedCopy(Mat matrix, PetscReal relative, Mat *shifted)
{
  Mat fresh;
  Vec diagonal;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(matrix, MAT_COPY_VALUES, &fresh));
  PetscCall(BulkVecsFor(matrix, NULL, &diagonal));
  PetscCall(MatGetDiagonal(matrix, diagonal));
  PetscCall(VecScale(diagonal, 1 + relative));
  PetscCall(MatDiagonalSet(fresh, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(AdoptValues(&fresh, shifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
