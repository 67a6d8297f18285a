#include "sparse/operations.h"
#include "sparse/stored.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

static const char storedKey[] = "GMESOR_stored";

/* The columns and the values, for the present capacity. */
PetscErrorCode CsrArraysAllocate(Shape shape, PetscBool rounded, CsrArrays *arrays)
{
  const size_t values = ((size_t)arrays->capacity + 1) * (size_t)ValuesOf(shape);

  PetscFunctionBegin;
  PetscCall(BulkMalloc(arrays->capacity, &arrays->column));
  PetscCall(rounded ? BulkMalloc(values, &arrays->rounded) : BulkMalloc(values, &arrays->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrArraysCreate(Shape shape, PetscInt rows, PetscInt capacity, CsrArrays *arrays)
{
  PetscFunctionBegin;
  *arrays = (CsrArrays){.capacity = capacity};
  PetscCall(BulkMalloc(rows + 1, &arrays->start));
  arrays->start[0] = 0;
  PetscCall(CsrArraysAllocate(shape, PETSC_FALSE, arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has empty ones hold single precision. */
PetscErrorCode CsrArraysRound(Shape shape, CsrArrays *arrays)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(arrays->column));
  PetscCall(PetscFree(arrays->value));
  PetscCall(CsrArraysAllocate(shape, PETSC_TRUE, arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrArraysDestroy(CsrArrays *arrays)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(arrays->start));
  PetscCall(PetscFree(arrays->column));
  PetscCall(PetscFree(arrays->value));
  PetscCall(PetscFree(arrays->rounded));
  PetscCall(PetscFree(arrays->remainder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the owned entries of a layout, in nodes of this width, to the listed ones. */
PetscErrorCode CreateHalo(PetscLayout layout, PetscInt width, PetscInt count, const PetscInt columns[], PetscSF *halo)
{
  PetscSFNode *owners;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &owners));
  for (PetscInt k = 0; k < count; k++) {
    PetscMPIInt rank;
    PetscInt    index;

    PetscCall(PetscLayoutFindOwnerIndex(layout, columns[k] * width, &rank, &index));
    owners[k] = (PetscSFNode){rank, index / width};
  }
  PetscCall(PetscSFCreate(layout->comm, halo));
  PetscCall(PetscSFSetGraph(*halo, layout->n / width, count, NULL, PETSC_OWN_POINTER, owners, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  Stored *self = (Stored *)data;

  PetscFunctionBegin;
  PetscCall(CsrArraysDestroy(&self->owned));
  PetscCall(CsrArraysDestroy(&self->ghost));
  PetscCall(PetscFree(self->ghostColumns));
  PetscCall(PetscFree(self->ghostValues));
  PetscCall(PetscFree(self->diagonal));
  if (self->recipe.work) PetscCall(self->recipe.destroy(self->recipe.work));
  PetscCall(PetscSFDestroy(&self->halo));
  PetscCall(MatDestroy(&self->scalar));
  if (self->aij) PetscCall(PetscObjectCompose((PetscObject)self->aij, ORIGINAL_KEY, NULL));
  PetscCall(MatDestroy(&self->aij));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix takes over the arrays. */
PetscErrorCode StoredCreate(MPI_Comm comm, const Stored *contents, Mat *matrix)
{
  const Shape shape = contents->shape;
  Stored     *self;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  *self = *contents;
  PetscCall(BulkMalloc(self->ghosts * WidthOf(shape), &self->ghostValues));
  PetscCall(MatCreateShell(comm, self->rows * HeightOf(shape), self->columns * WidthOf(shape), PETSC_DETERMINE, PETSC_DETERMINE, NULL, matrix));
  PetscCall(ObjectAttach(*matrix, storedKey, self, Destroy));
  PetscCall(SetStoredOperations(*matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL for another kind of matrix. The owned entries may be released. */
PetscErrorCode StoredFind(Mat matrix, Stored **stored)
{
  return ObjectGetAttached(matrix, storedKey, (void **)stored);
}

/* The same, with all entries. Those that were released come back rounded. */
PetscErrorCode StoredGet(Mat matrix, Stored **stored)
{
  PetscFunctionBegin;
  PetscCall(StoredFind(matrix, stored));
  if (!*stored || !(*stored)->restore) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(matrix, "Restoring a matrix from its rounded copy\n"));
  const PetscInt count = (*stored)->owned.count;

  PetscCall((*stored)->restore(matrix, &(*stored)->owned));
  if ((*stored)->owned.count != count) { /* it has left out blocks of zeros */
    (*stored)->pattern++;
    PetscCall(PetscFree((*stored)->diagonal));
  }
  (*stored)->restore = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stored matrix that an AIJ one was made of, and has the arrays of. NULL for any other. */
PetscErrorCode GetStorage(Mat aij, Mat *storage)
{
  return PetscObjectQuery((PetscObject)aij, STORAGE_KEY, (PetscObject *)storage);
}

/* From owned columns to ghost columns; NULL on one rank. */
PetscErrorCode StoredGetHalo(Mat matrix, PetscSF *halo)
{
  Stored     *self;
  PetscLayout columns;

  PetscFunctionBegin;
  PetscCall(StoredFind(matrix, &self));
  PetscCall(MatGetLayouts(matrix, NULL, &columns));
  if (self->distributed && !self->halo) PetscCall(CreateHalo(columns, WidthOf(self->shape), self->ghosts, self->ghostColumns, &self->halo));
  *halo = self->halo;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets self->diagonal to the position of each row's own block, or to -1. The entries are not released. */
PetscErrorCode StoredListDiagonal(Stored *self)
{
  PetscFunctionBegin;
  if (self->diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  const CsrView view = {.owned = CsrPartOf(&self->owned)};

  PetscCall(BulkMalloc(self->rows, &self->diagonal));
  for (PetscInt i = 0; i < self->rows; i++) self->diagonal[i] = CsrViewFindBlock(&view, i, i);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a write to the values. */
PetscErrorCode StoredNoteChange(Mat matrix)
{
  Stored *self;

  PetscFunctionBegin;
  PetscCall(StoredFind(matrix, &self));
  PetscCall(MatDestroy(&self->scalar));
  self->aijIsCurrent = PETSC_FALSE;
  PetscCall(PetscObjectStateIncrease((PetscObject)matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees the scalar copy, and also the owned entries if there is a way to restore them. */
PetscErrorCode StoredRelease(Mat matrix, PetscErrorCode (*restore)(Mat, CsrArrays *))
{
  Stored *self;

  PetscFunctionBegin;
  PetscCall(StoredFind(matrix, &self));
  if (self) PetscCall(MatDestroy(&self->scalar));
  if (!self || !restore || self->held) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CsrArraysDestroy(&self->owned));
  self->restore = restore;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each keeps its AIJ copy. */
static void ExchangeEntries(Stored *from, Stored *to)
{
  Stored old = *to;

  *to              = *from;
  to->aij          = old.aij;
  to->aijIsCurrent = PETSC_FALSE;
  to->pattern      = old.pattern + 1;
  old.aij          = from->aij;
  *from            = old;
}

/* Takes the entries from a second copy of the same matrix. That is no change, so the rounded copy still serves. */
PetscErrorCode StoredRefill(Mat exact, Mat matrix)
{
  Stored *from, *to;

  PetscFunctionBegin;
  PetscCall(StoredGet(exact, &from));
  PetscCall(StoredFind(matrix, &to));
  ExchangeEntries(from, to);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves a fresh matrix into *matrix. An old one of the same sizes is kept and given the new entries, since solvers refer to it. */
PetscErrorCode AdoptValues(Mat *fresh, Mat *matrix)
{
  PetscBool differs = PETSC_TRUE;
  Stored   *from = NULL, *to = NULL;

  PetscFunctionBegin;
  if (*fresh && *matrix) PetscCall(StoredFind(*fresh, &from));
  if (from) PetscCall(StoredFind(*matrix, &to));
  if (to && !to->wrapped) {
    differs = (PetscBool)(from->rows * HeightOf(from->shape) != to->rows * HeightOf(to->shape) ||
                          from->columns * WidthOf(from->shape) != to->columns * WidthOf(to->shape));
    PetscCall(AnyRank(CommOf(*matrix), &differs));
  }
  if (differs || !to) {
    PetscCall(MatDestroy(matrix));
    *matrix = *fresh;
    *fresh  = NULL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  ExchangeEntries(from, to);
  PetscCall(StoredNoteChange(*matrix));
  PetscCall(MatDestroy(fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
