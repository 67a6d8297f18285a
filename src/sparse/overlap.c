#include "sparse/overlap.h"

/* For a column that the rows lack, gives another one. */
PetscInt OverlapLocalColumn(const Overlap *overlap, PetscInt global)
{
  PetscInt low = 0, high = overlap->ghostCount;

  if (global >= overlap->firstColumn && global < overlap->firstColumn + overlap->ownedColumns) return global - overlap->firstColumn;
  while (high - low > 1) {
    const PetscInt middle = low + (high - low) / 2;

    if (overlap->ghostColumns[middle] <= global) low = middle;
    else high = middle;
  }
  return overlap->ownedColumns + low;
}

/* `fetched` holds the rows that belong to other ranks, with global columns. */
static PetscErrorCode Merge(const CsrView *own, PetscInt ghosts, const CsrPart *fetched, Overlap *self)
{
  const PetscInt remote = ghosts ? fetched->start[ghosts] : 0;
  CsrArrays     *rows   = &self->rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(own->ghosts + remote + 1, &self->ghostColumns));
  for (PetscInt g = 0; g < own->ghosts; g++) self->ghostColumns[self->ghostCount++] = own->ghostColumns[g];
  for (PetscInt k = 0; k < remote; k++) self->ghostColumns[self->ghostCount++] = fetched->column[k];
  PetscCall(PetscSortRemoveDupsInt(&self->ghostCount, self->ghostColumns));
  PetscCall(CsrArraysCreate(own->rows + ghosts, own->owned.start[own->rows] + own->ghost.start[own->rows] + remote, rows));
  for (PetscInt i = 0; i < own->rows; i++) {
    for (PetscInt k = own->owned.start[i]; k < own->owned.start[i + 1]; k++) CsrArraysAdd(rows, own->owned.column[k], own->owned.value[k]);
    for (PetscInt k = own->ghost.start[i]; k < own->ghost.start[i + 1]; k++)
      CsrArraysAdd(rows, OverlapLocalColumn(self, own->ghostColumns[own->ghost.column[k]]), own->ghost.value[k]);
    rows->start[i + 1] = rows->count;
  }
  for (PetscInt g = 0; g < ghosts; g++) {
    for (PetscInt k = fetched->start[g]; k < fetched->start[g + 1]; k++)
      CsrArraysAdd(rows, OverlapLocalColumn(self, fetched->column[k]), fetched->value[k]);
    rows->start[own->rows + g + 1] = rows->count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns of `other` are the rows of `matrix`. */
PetscErrorCode OverlapCreate(const CsrView *other, Mat matrix, Overlap *overlap)
{
  CsrView view, fetched = {.matrix = NULL};
  IS      rowSet;
  Mat    *remote = NULL;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(matrix, &view));
  *overlap = (Overlap){.ownedColumns = view.columns};
  PetscCall(MatGetOwnershipRangeColumn(matrix, &overlap->firstColumn, NULL));
  if (view.ghostBlock) {
    PetscCall(ISCreateGeneral(PETSC_COMM_SELF, other->ghosts, other->ghostColumns, PETSC_USE_POINTER, &rowSet));
    PetscCall(FetchRows(matrix, rowSet, &remote));
    PetscCall(ISDestroy(&rowSet));
    PetscCall(CsrViewOpen(remote[0], &fetched));
  }
  PetscCall(Merge(&view, remote ? other->ghosts : 0, &fetched.owned, overlap));
  if (remote) {
    PetscCall(CsrViewClose(&fetched));
    PetscCall(MatDestroySubMatrices(1, &remote));
  }
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OverlapDestroy(Overlap *overlap)
{
  PetscFunctionBegin;
  PetscCall(CsrArraysDestroy(&overlap->rows));
  PetscCall(PetscFree(overlap->ghostColumns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
