#include "sparse/builder.h"
#include "sparse/exchange.h"
#include "sparse/mirror.h"
#include "sys/object.h"

/* `from` is a position, or -1 for zeros. */
UNROLLED void SetTransposed(Shape shape, const CsrPart *part, PetscInt from, PetscScalar mirror[], PetscInt k)
{
  FOR_BLOCK (shape, a, c)
    mirror[(size_t)k * ValuesOf(shape) + PlaceInBlock(shape, a, c)] = from >= 0 ? CsrPartValueIn(part, shape, from, PlaceInBlock(shape, c, a)) : 0;
}

/* Pairs each block below the diagonal with one of an earlier row. */
UNROLLED void MirrorOwned(Shape shape, PetscInt rows, CsrPart part, PetscInt cursor[], PetscScalar mirror[])
{
  const PetscInt *start = part.start, *column = part.column;

  for (PetscInt i = 0; i < rows && HeightOf(shape) == WidthOf(shape); i++) {
    PetscInt k = start[i];

    for (; k < start[i + 1] && column[k] < i; k++) {
      const PetscInt m = NextMirror(part, cursor, i, column[k]);

      SetTransposed(shape, &part, m, mirror, k);
      if (m >= 0) SetTransposed(shape, &part, k, mirror, m);
    }
    for (cursor[i] = k; k < start[i + 1]; k++) SetTransposed(shape, &part, column[k] == i ? k : -1, mirror, k);
  }
}

PetscErrorCode MirrorGhosts(const CsrView *view, PetscScalar mirror[])
{
  const CsrPart *part   = &view->ghost;
  const size_t   values = (size_t)ValuesOf(view->shape);
  CsrBuilder     builder;
  CsrView        other;
  Mat            border, transpose;

  PetscFunctionBegin;
  if (!view->distributed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CsrBuilderCreateInShape(CommOf(view->matrix), view->shape, view->rows, view->rows, 0, part->start[view->rows], &builder));
  for (PetscInt i = 0; i < view->rows; i++) {
    for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++)
      CsrArraysAddBlock(&builder.ghost, view->shape, view->ghostColumns[part->column[k]], CsrPartBlock(part, view->shape, k).value);
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(CsrBuilderFinish(&builder, &border));
  PetscCall(Transpose(border, &transpose));
  PetscCall(CsrViewOpenNodes(transpose, &other));
  for (PetscInt i = 0; i < view->rows; i++) {
    for (PetscInt k = part->start[i], m = other.ghost.start[i], end = other.ghost.start[i + 1]; k < part->start[i + 1]; k++) {
      const PetscInt column = view->ghostColumns[part->column[k]];

      while (m < end && other.ghostColumns[other.ghost.column[m]] < column) m++;
      for (size_t v = 0; v < values; v++)
        mirror[(size_t)k * values + v] =
          m < end && other.ghostColumns[other.ghost.column[m]] == column ? CsrPartValueIn(&other.ghost, view->shape, m, (int)v) : 0;
    }
  }
  PetscCall(CsrViewClose(&other));
  PetscCall(MatDestroy(&transpose));
  PetscCall(MatDestroy(&border));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a square matrix, in the order of its owned values and of its ghost values. */
PetscErrorCode MirrorEntries(const CsrView *view, PetscScalar owned[], PetscScalar ghost[])
{
  PetscInt *cursor;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(view->rows, &cursor));
  FOR_SHAPE(view->shape, MirrorOwned, view->rows, view->owned, cursor, owned);
  PetscCall(PetscFree(cursor));
  PetscCall(MirrorGhosts(view, ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}
