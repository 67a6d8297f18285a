#include "sparse/operations.h"
#include "sparse/scratch.h"
#include "sparse/view.h"
#include "sys/dispatch.h"
#include "sys/object.h"

/* Adds the part's product with x to z, or that of its transpose. */
UNROLLED void AddProduct(Shape shape, PetscBool transpose, PetscInt rows, CsrPart part, const PetscScalar *restrict x, PetscScalar *restrict z)
{
  const int height = HeightOf(shape), width = WidthOf(shape);

  for (size_t i = 0; i < (size_t)rows; i++) {
    PetscScalar own[LARGEST_NODE] = {0}, sum[LARGEST_BLOCK] = {0};

    FOR_SMALL (a, height) own[a] = transpose ? x[i * height + a] : 0;
    for (PetscInt k = part.start[i], end = part.start[i + 1]; k < end; k++) {
      const BlockValues block = CsrPartBlock(&part, shape, k);
      const size_t      first = (size_t)part.column[k] * width;

      CsrPartFetchAhead(&part, shape, k, PREFETCH_BYTES);
      if (transpose) {
        PetscScalar image[LARGEST_NODE] = {0};

        FOR_SMALL (c, width) image[c] = z[first + c];
        FOR_BLOCK (shape, a, c) image[c] += block.value[PlaceInBlock(shape, a, c)] * own[a];
        FOR_SMALL (c, width) z[first + c] = image[c];
      } else
        FOR_BLOCK (shape, a, c) sum[PlaceInBlock(shape, a, c)] += block.value[PlaceInBlock(shape, a, c)] * x[first + c];
    }
    if (!transpose)
      FOR_BLOCK (shape, a, c) z[i * height + a] += sum[PlaceInBlock(shape, a, c)];
  }
}

DISPATCHED static void AddProductInShape(const CsrView *view, const CsrPart *part, PetscBool transpose, const PetscScalar x[], PetscScalar z[])
{
  const CsrPart rows = *part;

  if (transpose) FOR_PRECISION(rows, FOR_SHAPE(view->shape, AddProduct, PETSC_TRUE, view->rows, rows, x, z));
  else FOR_PRECISION(rows, FOR_SHAPE(view->shape, AddProduct, PETSC_FALSE, view->rows, rows, x, z));
}

/* `y` may be NULL or z. */
static PetscErrorCode MultiplyAdd(Mat matrix, PetscBool transpose, Vec x, Vec y, Vec z)
{
  const PetscScalar *in;
  PetscScalar       *out;
  Stored            *self;
  CsrView            view;

  PetscFunctionBegin;
  if (y != z) PetscCall(y ? VecCopy(y, z) : VecZeroEntries(z));
  PetscCall(CsrViewOpenNodes(matrix, &view));
  PetscCall(StoredGet(matrix, &self));
  PetscScalar *ghost = self->ghostValues;

  if (transpose) PetscCall(PetscArrayzero(ghost, ScalarGhosts(&view)));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArray(z, &out));
  if (!transpose) PetscCall(CsrViewFetchGhostBlocks(&view, WidthOf(view.shape), MPIU_SCALAR, in, ghost));
  if (view.ghosts) AddProductInShape(&view, &view.ghost, transpose, transpose ? in : ghost, transpose ? ghost : out);
  if (transpose) PetscCall(CsrViewReturnGhostBlocks(&view, WidthOf(view.shape), ghost, out));
  AddProductInShape(&view, &view.owned, transpose, in, out);
  PetscCall(VecRestoreArray(z, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscCall(PetscLogFlops(2.0 * ValuesOf(view.shape) * CsrViewBlocks(&view)));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat matrix, Vec x, Vec z)
{
  return MultiplyAdd(matrix, PETSC_FALSE, x, NULL, z);
}

static PetscErrorCode MultAdd(Mat matrix, Vec x, Vec y, Vec z)
{
  return MultiplyAdd(matrix, PETSC_FALSE, x, y, z);
}

static PetscErrorCode MultTranspose(Mat matrix, Vec x, Vec z)
{
  return MultiplyAdd(matrix, PETSC_TRUE, x, NULL, z);
}

static PetscErrorCode MultTransposeAdd(Mat matrix, Vec x, Vec y, Vec z)
{
  return MultiplyAdd(matrix, PETSC_TRUE, x, y, z);
}

static PetscErrorCode GetDiagonal(Mat matrix, Vec diagonal)
{
  Stored      *self;
  PetscScalar *values;
  CsrView      view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(matrix, &view));
  PetscCall(StoredFind(matrix, &self));
  if (self->held) PetscCall(StoredListDiagonal(self));
  PetscCall(VecGetArrayWrite(diagonal, &values));
  for (PetscInt i = 0, size = HeightOf(view.shape); i < view.rows; i++) {
    const PetscInt k = self->diagonal ? self->diagonal[i] : CsrViewFindBlock(&view, i, i);

    for (int a = 0; a < size; a++) values[i * size + a] = k >= 0 ? CsrPartValueIn(&view.owned, view.shape, k, PlaceInBlock(view.shape, a, a)) : 0;
  }
  PetscCall(VecRestoreArrayWrite(diagonal, &values));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Either array may be NULL. */
UNROLLED void ScalePart(Shape shape, PetscInt rows, const CsrArrays *part, PetscScalar factor, const PetscScalar left[], const PetscScalar right[])
{
  for (PetscInt i = 0; i < rows; i++) {
    PetscScalar own[LARGEST_NODE] = {0};

    FOR_SMALL (a, HeightOf(shape)) own[a] = left ? factor * left[i * HeightOf(shape) + a] : factor;
    for (PetscInt k = part->start[i], end = part->start[i + 1]; k < end; k++) {
      FOR_BLOCK (shape, a, c) {
        const size_t      place = (size_t)k * ValuesOf(shape) + PlaceInBlock(shape, a, c);
        const PetscScalar both  = right ? own[a] * right[part->column[k] * WidthOf(shape) + c] : own[a];

        if (part->rounded) part->rounded[place] *= (float)PetscRealPart(both);
        else part->value[place] *= both;
      }
    }
  }
}

static PetscErrorCode ScaleAll(Mat matrix, PetscScalar factor, Vec left, Vec right)
{
  const PetscScalar *ofRow    = NULL;
  PetscScalar       *ofColumn = NULL;
  Stored            *self;
  CsrView            view;

  PetscFunctionBegin;
  PetscCall(StoredGet(matrix, &self));
  PetscCheck(!self->owned.remainder, CommOf(matrix), PETSC_ERR_PLIB, "Scaling would spoil the remainders of a rounded matrix");
  PetscCall(CsrViewOpenNodes(matrix, &view));
  if (left) PetscCall(VecGetArrayRead(left, &ofRow));
  if (right) PetscCall(ScratchMalloc(matrix, ScalarColumns(&view) + ScalarGhosts(&view), &ofColumn));
  if (right) PetscCall(CsrViewCopyColumnValues(&view, 1, right, ofColumn));
  FOR_SHAPE(self->shape, ScalePart, self->rows, &self->owned, factor, ofRow, ofColumn);
  if (self->ghosts) FOR_SHAPE(self->shape, ScalePart, self->rows, &self->ghost, factor, ofRow, ofColumn ? ofColumn + ScalarColumns(&view) : NULL);
  if (left) PetscCall(VecRestoreArrayRead(left, &ofRow));
  PetscCall(ScratchFree(matrix, &ofColumn));
  PetscCall(CsrViewClose(&view));
  PetscCall(StoredNoteChange(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scale(Mat matrix, PetscScalar factor)
{
  return ScaleAll(matrix, factor, NULL, NULL);
}

static PetscErrorCode DiagonalScale(Mat matrix, Vec left, Vec right)
{
  return ScaleAll(matrix, 1, left, right);
}

static PetscErrorCode Conjugate(Mat matrix)
{
  Stored *self;

  PetscFunctionBegin;
  PetscCall(StoredGet(matrix, &self));
  const CsrArrays *parts[] = {&self->owned, &self->ghost};

  for (int p = 0; p < 2; p++)
    for (size_t k = 0; parts[p]->value && k < (size_t)parts[p]->count * (size_t)ValuesOf(self->shape); k++)
      parts[p]->value[k] = PetscConj(parts[p]->value[k]);
  PetscCall(StoredNoteChange(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetStoredOperations(Mat matrix)
{
  PetscFunctionBegin;
  PetscCall(MatShellSetManageScalingShifts(matrix));
  PetscCall(MatShellSetOperation(matrix, MATOP_MULT, ShellOperation(Mult)));
  PetscCall(MatShellSetOperation(matrix, MATOP_MULT_ADD, ShellOperation(MultAdd)));
  PetscCall(MatShellSetOperation(matrix, MATOP_MULT_TRANSPOSE, ShellOperation(MultTranspose)));
  PetscCall(MatShellSetOperation(matrix, MATOP_MULT_TRANSPOSE_ADD, ShellOperation(MultTransposeAdd)));
  PetscCall(MatShellSetOperation(matrix, MATOP_GET_DIAGONAL, ShellOperation(GetDiagonal)));
  PetscCall(MatShellSetOperation(matrix, MATOP_CONJUGATE, ShellOperation(Conjugate)));
  PetscCall(MatShellSetOperation(matrix, MATOP_SCALE, ShellOperation(Scale)));
  PetscCall(MatShellSetOperation(matrix, MATOP_DIAGONAL_SCALE, ShellOperation(DiagonalScale)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
