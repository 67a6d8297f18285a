#include "sparse/overlap.h"
#include "sys/bulk.h"
#include "sys/sorted.h"

static PetscBool IsOwned(const Overlap *overlap, PetscInt global)
{
  return (PetscBool)(global >= overlap->view.firstColumn && global < overlap->view.firstColumn + overlap->view.columns);
}

/* For a column that the rows lack, gives another one. */
PetscInt OverlapLocalColumn(const Overlap *overlap, PetscInt global)
{
  return IsOwned(overlap, global) ? global - overlap->view.firstColumn
                                  : overlap->view.columns + FindInSorted(overlap->ghostCount, overlap->ghostColumns, global);
}

/* Makes the global columns of other rows local. Those that are new become ghosts, which renumbers the old ones. */
PetscErrorCode OverlapTakeColumns(Overlap *self, CsrArrays *rows)
{
  const PetscInt owned = self->view.columns, oldCount = self->ghostCount;
  PetscInt      *old = self->ghostColumns;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(oldCount + rows->count, &self->ghostColumns));
  PetscCall(PetscArraycpy(self->ghostColumns, old, oldCount));
  for (PetscInt k = 0; k < rows->count; k++)
    if (!IsOwned(self, rows->column[k])) self->ghostColumns[self->ghostCount++] = rows->column[k];
  PetscCall(SortWithoutRepeats(&self->ghostCount, &self->ghostColumns));
  for (PetscInt k = 0; k < rows->count; k++) rows->column[k] = OverlapLocalColumn(self, rows->column[k]);
  for (PetscInt g = 0; g < oldCount; g++) old[g] = OverlapLocalColumn(self, old[g]);
  for (PetscInt k = 0; k < self->copy.count && self->ghostCount > oldCount; k++)
    if (self->copy.column[k] >= owned) self->copy.column[k] = old[self->copy.column[k] - owned];
  PetscCall(PetscFree(old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `names` may be NULL. */
UNROLLED void AppendRow(Shape shape, const CsrPart *part, PetscInt row, const PetscInt names[], CsrArrays *out)
{
  for (PetscInt k = part->start[row], end = part->start[row + 1]; k < end; k++)
    CsrArraysAddBlock(out, shape, names ? names[part->column[k]] : part->column[k], CsrPartBlock(part, shape, k).value);
}

UNROLLED void CopyRows(Shape shape, const CsrPart *fetched, const PetscInt ghostNames[], Overlap *self)
{
  const CsrView *view = &self->view;
  CsrArrays      copy = self->copy;

  for (PetscInt i = 0; i < self->count; i++) {
    AppendRow(shape, i < view->rows ? &view->owned : fetched, i < view->rows ? i : i - view->rows, NULL, &copy);
    if (i < view->rows) AppendRow(shape, &view->ghost, i, ghostNames, &copy);
    copy.start[i + 1] = copy.count;
  }
  self->copy = copy;
}

static PetscErrorCode Merge(CsrView *other, Overlap *self)
{
  const CsrView *view = &self->view;
  CsrArrays      fetched;
  PetscInt      *names;

  PetscFunctionBegin;
  PetscCall(CsrViewGetHalo(other));
  PetscCall(FetchRows(view, other->halo, &fetched, &self->fetch));
  self->ghostCount = view->ghosts;
  PetscCall(BulkMalloc(view->ghosts, &self->ghostColumns));
  PetscCall(PetscArraycpy(self->ghostColumns, view->ghostColumns, view->ghosts));
  PetscCall(OverlapTakeColumns(self, &fetched));
  PetscCall(BulkMalloc(view->ghosts, &names));
  for (PetscInt g = 0; g < view->ghosts; g++) names[g] = OverlapLocalColumn(self, view->ghostColumns[g]);
  PetscCall(CsrArraysCreate(view->shape, self->count, CsrViewBlocks(view) + fetched.count, &self->copy));
  const CsrPart part = CsrPartOf(&fetched);

  FOR_SHAPE(view->shape, CopyRows, &part, names, self);
  PetscCall(PetscFree(names));
  PetscCall(CsrArraysDestroy(&fetched));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns of `other` are the rows of `matrix`. That is read in its own shape if the nodes agree, and else they must be single entries. */
PetscErrorCode OverlapCreate(CsrView *other, Mat matrix, Overlap *overlap)
{
  Shape shape;

  PetscFunctionBegin;
  *overlap = (Overlap){.count = other->columns + other->ghosts};
  PetscCall(GetShape(matrix, &shape));
  PetscCall((HeightOf(shape) == WidthOf(other->shape) ? CsrViewOpenNodes : CsrViewOpen)(matrix, &overlap->view));
  if (other->distributed) PetscCall(Merge(other, overlap));
  overlap->rows = other->distributed ? CsrPartOf(&overlap->copy) : overlap->view.owned;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes new values from a view of the matrix in the same pattern, which must stay open. */
PetscErrorCode OverlapRefill(const CsrView *view, Overlap *self)
{
  PetscFunctionBegin;
  if (!view->distributed) self->rows = view->owned;
  else {
    CopyRowValues(view, view->rows, NULL, self->copy.value);
    PetscCall(FetchAgain(&self->fetch, view, self->copy.value + (size_t)CsrViewBlocks(view) * (size_t)ValuesOf(view->shape)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OverlapDestroy(Overlap *overlap)
{
  PetscFunctionBegin;
  PetscCall(CsrArraysDestroy(&overlap->copy));
  PetscCall(FetchDestroy(&overlap->fetch));
  PetscCall(PetscFree(overlap->ghostColumns));
  PetscCall(CsrViewClose(&overlap->view));
  PetscFunctionReturn(PETSC_SUCCESS);
}
