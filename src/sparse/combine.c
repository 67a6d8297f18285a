#include "sparse/builder.h"
#include "sparse/combine.h"
#include "sparse/recipe.h"
#include "sparse/reshape.h"
#include "sparse/scratch.h"
#include "sparse/view.h"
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

/* Tells whether the matrix, which may be NULL, has a diagonal alone, and has taken the new one. */
static PetscErrorCode RefillDiagonal(Vec diagonal, Mat matrix, PetscBool *done)
{
  const PetscScalar *values;
  Stored            *stored = NULL;
  PetscInt           rows;

  PetscFunctionBegin;
  *done = PETSC_FALSE;
  if (matrix) PetscCall(StoredGet(matrix, &stored));
  if (!stored) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(diagonal, &rows));
  const CsrArrays *owned = &stored->owned;
  PetscBool differs = (PetscBool)(stored->shape != SHAPE_1X1 || stored->rows != rows || owned->count != rows || stored->ghosts || owned->rounded);

  for (PetscInt i = 0; i < rows && !differs; i++) differs = (PetscBool)(owned->start[i] != i || owned->column[i] != i);
  PetscCall(AnyRank(CommOf(matrix), &differs));
  if (differs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(diagonal, &values));
  PetscCall(PetscArraycpy(owned->value, values, rows));
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  PetscCall(StoredNoteChange(matrix));
  *done = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates *matrix. */
PetscErrorCode DiagonalMatrix(Vec diagonal, Mat *matrix)
{
  PetscBool done = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(RefillDiagonal(diagonal, *matrix, &done));
  if (!done) PetscCall(DiagonalInShape(SHAPE_1X1, diagonal, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a stored matrix in full precision, which then has all its diagonal entries stored. */
PetscErrorCode AddToDiagonal(Vec addend, Mat *matrix)
{
  const PetscScalar *values;
  PetscBool          lacks = PETSC_FALSE;
  Stored            *stored;
  Mat                sum = NULL;

  PetscFunctionBegin;
  PetscCall(StoredGet(*matrix, &stored));
  PetscCall(StoredListDiagonal(stored));
  const Shape shape = stored->shape;

  for (PetscInt i = 0; i < stored->rows && !lacks; i++) lacks = (PetscBool)(stored->diagonal[i] < 0);
  PetscCall(AnyRank(CommOf(*matrix), &lacks));
  PetscCall(VecGetArrayRead(addend, &values));
  for (PetscInt i = 0; i < stored->rows && !lacks; i++) {
    PetscScalar *block = stored->owned.value + (size_t)stored->diagonal[i] * ValuesOf(shape);

    for (int a = 0; a < HeightOf(shape); a++) block[PlaceInBlock(shape, a, a)] += values[i * HeightOf(shape) + a];
  }
  PetscCall(VecRestoreArrayRead(addend, &values));
  if (!stored->held) PetscCall(PetscFree(stored->diagonal));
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
  PetscCall(ScratchVecsFor(*matrix, NULL, &diagonal));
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
