#include "sparse/adopt.h"
#include "sparse/builder.h"
#include "sparse/combine.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* Appends the sum of one row of two parts. Names are the global columns of ghosts, or NULL. */
static void MergeRow(const CsrPart *a, const PetscInt aNames[], const CsrPart *b, const PetscInt bNames[], PetscInt row, CsrArrays *out)
{
  const PetscInt aEnd = a->start[row + 1], bEnd = b->start[row + 1];

  for (PetscInt k = a->start[row], m = b->start[row]; k < aEnd || m < bEnd;) {
    const PetscInt first  = k == aEnd ? PETSC_MAX_INT : aNames ? aNames[a->column[k]] : a->column[k];
    const PetscInt second = m == bEnd ? PETSC_MAX_INT : bNames ? bNames[b->column[m]] : b->column[m];

    CsrArraysAdd(out, PetscMin(first, second), (first <= second ? a->value[k] : 0) + (second <= first ? b->value[m] : 0));
    k += first <= second;
    m += second <= first;
  }
}

/* Replaces *sum by *sum + addend. A built matrix cannot grow in place, and MatAXPY() takes several times as long over two patterns. */
PetscErrorCode AddInto(Mat addend, Mat *sum)
{
  CsrBuilder builder;
  CsrView    a, b;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(addend, &a));
  PetscCall(CsrViewOpen(*sum, &b));
  PetscCall(CsrBuilderCreate(CommOf(addend), a.rows, a.columns, a.owned.start[a.rows] + b.owned.start[a.rows],
                             a.ghost.start[a.rows] + b.ghost.start[a.rows], &builder));
  for (PetscInt i = 0; i < a.rows; i++) {
    MergeRow(&a.owned, NULL, &b.owned, NULL, i, &builder.owned);
    MergeRow(&a.ghost, a.ghostColumns, &b.ghost, b.ghostColumns, i, &builder.ghost);
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(CsrViewClose(&a));
  PetscCall(CsrViewClose(&b));
  PetscCall(MatDestroy(sum));
  PetscCall(CsrBuilderFinish(&builder, sum));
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

static PetscErrorCode LacksDiagonalEntry(Mat matrix, PetscBool *lacks)
{
  CsrView view;

  PetscFunctionBegin;
  *lacks = PETSC_FALSE;
  PetscCall(CsrViewOpen(matrix, &view));
  for (PetscInt i = 0; i < view.rows && !*lacks; i++) {
    const PetscInt k = CsrPartFind(&view.owned, i, i);

    *lacks = (PetscBool)(k == view.owned.start[i + 1] || view.owned.column[k] != i);
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(AnyRank(CommOf(matrix), lacks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In place if every diagonal entry is stored. Otherwise it replaces *matrix by one that stores them all. */
PetscErrorCode AddToDiagonal(Vec addend, Mat *matrix)
{
  PetscBool lacks;
  Mat       sum = NULL;

  PetscFunctionBegin;
  PetscCall(LacksDiagonalEntry(*matrix, &lacks));
  if (!lacks) PetscCall(MatDiagonalSet(*matrix, addend, ADD_VALUES));
  else {
    PetscCall(DiagonalMatrix(addend, &sum));
    PetscCall(AddInto(*matrix, &sum));
    PetscCall(MatDestroy(matrix));
    *matrix = sum;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each zero on the diagonal becomes the nearest entry before it, so that the sweeps see no jump there. It may replace *matrix. */
PetscErrorCode FillEmptyRows(Mat *matrix)
{
  PetscScalar *values, last = 0;
  PetscBool    empty = PETSC_FALSE;
  PetscInt     rows;
  Vec          diagonal;

  PetscFunctionBegin;
  PetscCall(BulkVecsFor(*matrix, NULL, &diagonal));
  PetscCall(MatGetDiagonal(*matrix, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &rows));
  PetscCall(VecGetArray(diagonal, &values));
  for (PetscInt i = 0; i < rows && last == 0; i++) last = values[i];
  for (PetscInt i = 0; i < rows; i++) {
    if (values[i] != 0) last = values[i];
    else empty = PETSC_TRUE;
    values[i] = values[i] != 0 ? 0 : last != 0 ? last : 1;
  }
  PetscCall(VecRestoreArray(diagonal, &values));
  PetscCall(AnyRank(CommOf(*matrix), &empty));
  if (empty) PetscCall(AddToDiagonal(diagonal, matrix));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One AIJ matrix from four AIJ blocks in row order; the two off the diagonal may be NULL. Each rank holds the first block, then the second. */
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

    for (int b = first; b < first + 2; b++)
      if (blocks[b]) CsrBuilderAddRow(&builder, &views[b], row, columns[b]);
    PetscCall(CsrBuilderEndRow(&builder));
  }
  for (int b = 0; b < 4; b++) {
    if (blocks[b]) PetscCall(CsrViewClose(&views[b]));
    PetscCall(PetscFree(columns[b]));
  }
  PetscCall(CsrBuilderFinish(&builder, joined));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Creates or updates a copy whose diagonal is larger by a relative amount, which makes a semidefinite matrix definite.
  Unless `where` is NULL, the rows in which it is empty get only a trace of that.
*/
PetscErrorCode ShiftedCopy(Mat matrix, PetscReal relative, Mat where, Mat *shifted)
{
  PetscScalar *values;
  CsrView      view;
  Mat          fresh;
  Vec          diagonal;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(matrix, MAT_COPY_VALUES, &fresh));
  PetscCall(BulkVecsFor(matrix, NULL, &diagonal));
  PetscCall(AddToDiagonal(diagonal, &fresh)); /* zeros, so that every entry has its place */
  PetscCall(MatGetDiagonal(matrix, diagonal));
  PetscCall(CsrViewOpen(where ? where : matrix, &view));
  PetscCall(VecGetArray(diagonal, &values));
  for (PetscInt i = 0; i < view.rows; i++) values[i] *= 1 + relative * (CsrViewRowLength(&view, i) ? 1 : 1e6 * PETSC_MACHINE_EPSILON);
  PetscCall(VecRestoreArray(diagonal, &values));
  PetscCall(CsrViewClose(&view));
  PetscCall(MatDiagonalSet(fresh, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(AdoptValues(&fresh, shifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy without the rows and the columns whose entry in `rows` or `columns` is zero. Either may be NULL. */
PetscErrorCode MaskedCopy(Mat matrix, Vec rows, Vec columns, Mat *masked)
{
  const PetscScalar *keepRow = NULL, *owned;
  PetscScalar       *keep;
  CsrView            view;
  CsrBuilder         builder;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(matrix, &view));
  PetscCall(BulkCalloc(view.columns + view.ghosts, &keep));
  if (columns) {
    PetscCall(VecGetArrayRead(columns, &owned));
    PetscCall(PetscArraycpy(keep, owned, view.columns));
    PetscCall(VecRestoreArrayRead(columns, &owned));
    PetscCall(CsrViewFetchGhosts(&view, MPIU_SCALAR, keep, keep + view.columns));
  }
  if (rows) PetscCall(VecGetArrayRead(rows, &keepRow));
  PetscCall(CsrBuilderCreate(CommOf(matrix), view.rows, view.columns, view.owned.start[view.rows], view.ghost.start[view.rows], &builder));
  for (PetscInt i = 0; i < view.rows; i++) {
    if (!keepRow || keepRow[i] != 0) {
      for (PetscInt k = view.owned.start[i]; k < view.owned.start[i + 1]; k++)
        if (!columns || keep[view.owned.column[k]] != 0) CsrArraysAdd(&builder.owned, view.owned.column[k], view.owned.value[k]);
      for (PetscInt k = view.ghost.start[i]; k < view.ghost.start[i + 1]; k++)
        if (!columns || keep[view.columns + view.ghost.column[k]] != 0)
          CsrArraysAdd(&builder.ghost, view.ghostColumns[view.ghost.column[k]], view.ghost.value[k]);
    }
    CsrBuilderCloseRow(&builder);
  }
  if (rows) PetscCall(VecRestoreArrayRead(rows, &keepRow));
  PetscCall(PetscFree(keep));
  PetscCall(CsrViewClose(&view));
  PetscCall(CsrBuilderFinish(&builder, masked));
  PetscFunctionReturn(PETSC_SUCCESS);
}
