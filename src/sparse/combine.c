#include "sparse/aij.h"
#include "sparse/builder.h"
#include "sparse/combine.h"
#include "sparse/recipe.h"
#include "sparse/reshape.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* Appends one row of a multiple of the first part plus the second. Names are the global columns of ghosts, or NULL. */
UNROLLED void MergeRow(Shape shape, PetscScalar factor, const CsrPart *a, const PetscInt aNames[], const CsrPart *b, const PetscInt bNames[],
                       PetscInt row, CsrArrays *out)
{
  const PetscInt aEnd = a->start[row + 1], bEnd = b->start[row + 1];

  for (PetscInt k = a->start[row], m = b->start[row]; k < aEnd || m < bEnd;) {
    const PetscInt first  = k == aEnd ? PETSC_MAX_INT : aNames ? aNames[a->column[k]] : a->column[k];
    const PetscInt second = m == bEnd ? PETSC_MAX_INT : bNames ? bNames[b->column[m]] : b->column[m];
    PetscScalar   *block  = CsrArraysNewBlock(out, shape, PetscMin(first, second));

    FOR_SMALL (v, ValuesOf(shape))
      block[v] = (first <= second ? factor * CsrPartValueIn(a, shape, k, v) : 0) + (second <= first ? CsrPartValueIn(b, shape, m, v) : 0);
    k += first <= second;
    m += second <= first;
  }
}

UNROLLED void MergeRows(Shape shape, PetscScalar factor, const CsrView *a, const CsrView *b, CsrBuilder *builder)
{
  for (PetscInt i = 0; i < a->rows; i++) {
    MergeRow(shape, factor, &a->owned, NULL, &b->owned, NULL, i, &builder->owned);
    if (a->distributed) MergeRow(shape, factor, &a->ghost, a->ghostColumns, &b->ghost, b->ghostColumns, i, &builder->ghost);
    CsrBuilderCloseRow(builder);
  }
}

UNROLLED void ScalePart(Shape shape, PetscScalar factor, PetscInt rows, const CsrPart *part, const PetscInt names[], CsrArrays *out)
{
  for (PetscInt i = 0; i <= rows; i++) out->start[i] = part->start[i];
  for (PetscInt k = 0, end = part->start[rows]; k < end; k++) {
    PetscScalar *block = CsrArraysNewBlock(out, shape, names ? names[part->column[k]] : part->column[k]);

    FOR_SMALL (v, ValuesOf(shape)) block[v] = factor * CsrPartValueIn(part, shape, k, v);
  }
}

UNROLLED void ScaleRows(Shape shape, PetscScalar factor, const CsrView *view, CsrBuilder *builder)
{
  ScalePart(shape, factor, view->rows, &view->owned, NULL, &builder->owned);
  ScalePart(shape, factor, view->rows, &view->ghost, view->ghostColumns, &builder->ghost);
}

/* Creates or updates factor first + second, of which the second may be NULL. Two shapes that differ give blocks of one entry. */
PetscErrorCode Combine(PetscScalar factor, Mat first, Mat second, Mat *result)
{
  const Mat  inputs[MOST_INPUTS] = {first, second}, unknown[MOST_INPUTS] = {NULL};
  CsrBuilder builder;
  CsrView    a, b;
  Shape      shapes[2];

  PetscFunctionBegin;
  PetscCall(GetShape(first, &shapes[0]));
  PetscCall(GetShape(second ? second : first, &shapes[1]));
  const PetscBool alike = (PetscBool)(shapes[0] == shapes[1]); /* or the pattern depends on the values */

  PetscCall((alike ? CsrViewOpenNodes : CsrViewOpen)(first, &a));
  PetscCall((alike ? CsrViewOpenNodes : CsrViewOpen)(second ? second : first, &b));
  PetscCall(CsrBuilderReopen(*result, inputs, &builder));
  if (!builder.reopened)
    PetscCall(CsrBuilderCreateInShape(CommOf(first), a.shape, a.rows, a.columns, a.owned.start[a.rows] + (second ? b.owned.start[a.rows] : 0),
                                      a.ghost.start[a.rows] + (second ? b.ghost.start[a.rows] : 0), &builder));
  if (second) FOR_SHAPE(a.shape, MergeRows, factor, &a, &b, &builder);
  else FOR_SHAPE(a.shape, ScaleRows, factor, &a, &builder);
  PetscCall(CsrViewClose(&a));
  PetscCall(CsrViewClose(&b));
  PetscCall(CsrBuilderDeliver(&builder, alike ? inputs : unknown, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces *sum by *sum + addend. */
PetscErrorCode AddInto(Mat addend, Mat *sum)
{
  Mat fresh = NULL;

  PetscFunctionBegin;
  PetscCall(Combine(1, addend, *sum, &fresh));
  PetscCall(MatDestroy(sum));
  *sum = fresh;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entry by entry. */
PetscErrorCode AreEqual(Mat first, Mat second, PetscBool *equal)
{
  PetscBool differs = PETSC_FALSE;
  Stored   *gap;
  Mat       difference;

  PetscFunctionBegin;
  PetscCall(ScalarCopy(first, &difference));
  PetscCall(MatScale(difference, -1));
  PetscCall(AddInto(second, &difference));
  PetscCall(StoredGet(difference, &gap));
  for (PetscInt k = 0; k < gap->owned.count + gap->ghost.count; k++)
    if ((k < gap->owned.count ? gap->owned.value[k] : gap->ghost.value[k - gap->owned.count]) != 0) differs = PETSC_TRUE;
  PetscCall(AnyRank(CommOf(first), &differs));
  PetscCall(MatDestroy(&difference));
  *equal = (PetscBool)!differs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DiagonalInShape(Shape shape, Vec diagonal, Mat *matrix)
{
  const PetscScalar *values;
  const int          size = HeightOf(shape);
  CsrBuilder         builder;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(diagonal, &rows));
  PetscCall(CsrBuilderCreateInShape(CommOf(diagonal), shape, rows / size, rows / size, rows / size, 0, &builder));
  PetscCall(PetscArrayzero(builder.owned.value, (size_t)builder.rows * (size_t)ValuesOf(shape)));
  PetscCall(VecGetArrayRead(diagonal, &values));
  for (PetscInt i = 0; i < builder.rows; i++) {
    PetscScalar *block = CsrArraysNewBlock(&builder.owned, shape, i);

    for (int a = 0; a < size; a++) block[PlaceInBlock(shape, a, a)] = values[i * size + a];
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  PetscCall(CsrBuilderUpdate(&builder, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates *matrix. */
PetscErrorCode DiagonalMatrix(Vec diagonal, Mat *matrix)
{
  return DiagonalInShape(SHAPE_1X1, diagonal, matrix);
}

/* For a stored matrix in full precision. Keeps it, with all its diagonal entries stored. */
PetscErrorCode AddToDiagonal(Vec addend, Mat *matrix)
{
  const PetscScalar *values;
  PetscBool          lacks = PETSC_FALSE;
  CsrView            view;
  Stored            *stored;
  Mat                sum = NULL;

  PetscFunctionBegin;
  PetscCall(StoredGet(*matrix, &stored));
  PetscCall(CsrViewOpenNodes(*matrix, &view));
  const Shape shape = view.shape;

  for (PetscInt i = 0; i < view.rows && !lacks; i++) lacks = (PetscBool)(CsrViewFindBlock(&view, i, i) < 0);
  PetscCall(AnyRank(CommOf(*matrix), &lacks));
  PetscCall(VecGetArrayRead(addend, &values));
  for (PetscInt i = 0; i < view.rows && !lacks; i++) {
    PetscScalar *block = stored->owned.value + (size_t)CsrViewFindBlock(&view, i, i) * ValuesOf(shape);

    for (int a = 0; a < HeightOf(shape); a++) block[PlaceInBlock(shape, a, a)] += values[i * HeightOf(shape) + a];
  }
  PetscCall(VecRestoreArrayRead(addend, &values));
  PetscCall(CsrViewClose(&view));
  if (!lacks) PetscCall(StoredNoteChange(*matrix));
  else {
    PetscCall(DiagonalInShape(shape, addend, &sum));
    PetscCall(AddInto(*matrix, &sum));
    PetscCall(AdoptValues(&sum, matrix));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each zero on the diagonal becomes the nearest entry before it, so that the sweeps see no jump there. */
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

/* One matrix in blocks of one entry, from four in row order; the two off the diagonal may be NULL. Each rank holds the first block, then the second. */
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
  Creates or updates an AIJ copy whose diagonal is larger by a relative amount, which makes a semidefinite matrix definite.
  Unless `where` is NULL, the rows in which it is empty get only a trace of that.
*/
PetscErrorCode ShiftedCopy(Mat matrix, PetscReal relative, Mat where, Mat *shifted)
{
  PetscScalar *values;
  CsrView      view;
  Mat          fresh;
  Vec          diagonal;

  PetscFunctionBegin;
  PetscCall(ScalarCopy(matrix, &fresh));
  PetscCall(BulkVecsFor(matrix, NULL, &diagonal));
  PetscCall(MatGetDiagonal(fresh, diagonal));
  PetscCall(CsrViewOpen(where ? where : fresh, &view));
  PetscCall(VecGetArray(diagonal, &values));
  for (PetscInt i = 0; i < view.rows; i++)
    values[i] = values[i] * (1 + relative * (CsrViewRowLength(&view, i) ? 1 : 1e6 * PETSC_MACHINE_EPSILON)) - values[i];
  PetscCall(VecRestoreArray(diagonal, &values));
  PetscCall(CsrViewClose(&view));
  PetscCall(AddToDiagonal(diagonal, &fresh));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(MoveToAIJ(&fresh, shifted));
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
        if (!columns || keep[view.owned.column[k]] != 0) CsrArraysAdd(&builder.owned, view.owned.column[k], CsrPartValue(&view.owned, k));
      for (PetscInt k = view.ghost.start[i]; k < view.ghost.start[i + 1]; k++)
        if (!columns || keep[view.columns + view.ghost.column[k]] != 0)
          CsrArraysAdd(&builder.ghost, view.ghostColumns[view.ghost.column[k]], CsrPartValue(&view.ghost, k));
    }
    CsrBuilderCloseRow(&builder);
  }
  if (rows) PetscCall(VecRestoreArrayRead(rows, &keepRow));
  PetscCall(PetscFree(keep));
  PetscCall(CsrViewClose(&view));
  PetscCall(CsrBuilderFinish(&builder, masked));
  PetscFunctionReturn(PETSC_SUCCESS);
}
