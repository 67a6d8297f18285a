/* AIJ matrices made from others. */
#include "sparse/csr.h"

/* Whether every entry of `from` has a place in `to`; with `values`, writes them there and zeros elsewhere. */
static PetscBool PartFit(PetscInt rows, const CsrPart *from, const PetscInt fromNames[], const CsrPart *to, const PetscInt toNames[],
                         PetscScalar values[])
{
  for (PetscInt row = 0; row < rows; row++) {
    PetscInt next = from->start[row];

    for (PetscInt k = to->start[row]; k < to->start[row + 1]; k++) {
      const PetscBool match = (PetscBool)(next < from->start[row + 1] && (fromNames ? fromNames[from->column[next]] : from->column[next]) ==
                                                                           (toNames ? toNames[to->column[k]] : to->column[k]));

      if (values) values[k] = match ? from->value[next] : 0;
      if (match) next++;
    }
    if (next < from->start[row + 1]) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscErrorCode PartCopy(PetscInt rows, const CsrPart *from, const PetscInt fromNames[], const CsrPart *to, const PetscInt toNames[], Mat block)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(MatSeqAIJGetArray(block, &values));
  (void)PartFit(rows, from, fromNames, to, toNames, values);
  PetscCall(MatSeqAIJRestoreArray(block, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Moves a fresh AIJ matrix into *matrix. An old matrix with room for its entries is kept and given the new values,
  so that factorisations and products keep their symbolic work.
*/
PetscErrorCode MatAdopt(Mat *fresh, Mat *matrix)
{
  PetscBool reusable = PETSC_FALSE, outgrown = PETSC_TRUE;
  CsrView   from, to;

  PetscFunctionBegin;
  if (*fresh && *matrix) PetscCall(MatIsAIJ(*matrix, &reusable));
  if (reusable) PetscCall(MatIsAIJ(*fresh, &reusable));
  if (reusable) {
    PetscCall(CsrViewOpen(*fresh, &from));
    PetscCall(CsrViewOpen(*matrix, &to));
    outgrown = (PetscBool)(from.rows != to.rows || from.columns != to.columns || !PartFit(to.rows, &from.owned, NULL, &to.owned, NULL, NULL) ||
                           !PartFit(to.rows, &from.ghost, from.ghostColumns, &to.ghost, to.ghostColumns, NULL));
    PetscCall(AnyRank(CommOf(*matrix), &outgrown));
    if (!outgrown) {
      PetscCall(PartCopy(to.rows, &from.owned, NULL, &to.owned, NULL, to.ownedBlock));
      if (to.ghostBlock) PetscCall(PartCopy(to.rows, &from.ghost, from.ghostColumns, &to.ghost, to.ghostColumns, to.ghostBlock));
    }
    PetscCall(CsrViewClose(&from));
    PetscCall(CsrViewClose(&to));
  }
  if (outgrown) {
    PetscCall(MatDestroy(matrix));
    *matrix = *fresh;
    *fresh  = NULL;
  } else {
    PetscCall(PetscObjectStateIncrease((PetscObject)*matrix));
    PetscCall(MatDestroy(fresh));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces *sum by *sum + addend. A built matrix cannot grow in place, as it does not own its arrays. */
PetscErrorCode MatSum(Mat addend, Mat *sum)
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
PetscErrorCode MatFromDiagonal(Vec diagonal, Mat *matrix)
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
PetscErrorCode MatJoinBlocks(const Mat blocks[4], Mat *joined)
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
    PetscCall(BulkFree(&columns[b]));
  }
  PetscCall(CsrBuilderFinish(&builder, joined));
  PetscFunctionReturn(PETSC_SUCCESS);
}
