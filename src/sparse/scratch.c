#include "sparse/scratch.h"
#include "sparse/stored.h"
#include "sys/bulk.h"
#include "sys/object.h"

static const char scratchKey[] = "GMESOR_scratch";

/* More than these are not kept. A nest of four by four blocks takes nearly all the arrays. */
enum { MOST_ARRAYS = 56, MOST_VECTORS = 12 };

typedef struct {
  void     *values;
  size_t    bytes;
  PetscBool lent;
} Array;

typedef struct {
  Array arrays[MOST_ARRAYS];
  Vec   right[MOST_VECTORS], left[MOST_VECTORS]; /* one is lent while something else refers to it */
} Scratch;

static PetscErrorCode Destroy(void *data)
{
  Scratch *self = (Scratch *)data;

  PetscFunctionBegin;
  for (int a = 0; a < MOST_ARRAYS; a++) PetscCall(PetscFree(self->arrays[a].values));
  for (int v = 0; v < MOST_VECTORS; v++) {
    PetscCall(VecDestroy(&self->right[v]));
    PetscCall(VecDestroy(&self->left[v]));
  }
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has one of the plugin's matrices keep what it lends, even if it is not held. */
PetscErrorCode ScratchKeep(Mat lender)
{
  Scratch *self;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  PetscCall(ObjectAttach(lender, scratchKey, self, Destroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL if the matrix keeps nothing. An AIJ copy lends through the matrix whose arrays it has. */
static PetscErrorCode Find(Mat lender, Scratch **self)
{
  Stored *stored;
  Mat     storage;

  PetscFunctionBegin;
  *self = NULL;
  if (!lender) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetStorage(lender, &storage));
  if (storage) lender = storage;
  PetscCall(ObjectGetAttached(lender, scratchKey, (void **)self));
  PetscCall(StoredFind(lender, &stored));
  if (*self || !stored || !stored->held) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScratchKeep(lender));
  PetscCall(ObjectGetAttached(lender, scratchKey, (void **)self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each set-up asks in the same order, so the first array that is free soon has the size. */
PetscErrorCode ScratchAllocate(Mat lender, size_t bytes, PetscBool zeroed, void *pointer)
{
  Array    once = {NULL, 0, PETSC_FALSE}, *array = &once;
  Scratch *self;

  PetscFunctionBegin;
  PetscCall(Find(lender, &self));
  for (int a = MOST_ARRAYS - 1; a >= 0 && self; a--)
    if (!self->arrays[a].lent) array = &self->arrays[a];
  if (array->bytes < bytes) {
    PetscCall(PetscFree(array->values));
    array->bytes = 0;
    PetscCall(BulkAllocate(bytes, &array->values));
    array->bytes = bytes;
  }
  array->lent = PETSC_TRUE;
  if (zeroed) PetscCall(PetscMemzero(array->values, bytes));
  memcpy(pointer, &array->values, sizeof(array->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the address of the pointer, which may be NULL, and clears it. */
PetscErrorCode ScratchFree(Mat lender, void *pointer)
{
  Scratch *self = NULL;
  void    *values;

  PetscFunctionBegin;
  memcpy(&values, pointer, sizeof(values));
  memset(pointer, 0, sizeof(values));
  if (values) PetscCall(Find(lender, &self));
  for (int a = 0; a < MOST_ARRAYS && self; a++) {
    if (self->arrays[a].values != values) continue;
    self->arrays[a].lent = PETSC_FALSE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `kept` may be NULL. */
static PetscErrorCode Lend(MPI_Comm comm, PetscInt rows, Vec kept[], Vec *v)
{
  int place = 0;

  PetscFunctionBegin;
  while (kept && place < MOST_VECTORS && kept[place] && ((PetscObject)kept[place])->refct > 1) place++;
  if (!kept || place == MOST_VECTORS) PetscCall(BulkVec(comm, rows, v));
  else {
    PetscCall(kept[place] ? VecZeroEntries(kept[place]) : BulkVec(comm, rows, &kept[place]));
    PetscCall(PetscObjectReference((PetscObject)(*v = kept[place])));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zeroed, and either may be NULL. VecDestroy() gives one back, even after the matrix has gone. */
PetscErrorCode ScratchVecsFor(Mat matrix, Vec *right, Vec *left)
{
  PetscInt rows, columns;
  Scratch *self;

  PetscFunctionBegin;
  PetscCall(Find(matrix, &self));
  PetscCall(MatGetLocalSize(matrix, &rows, &columns));
  if (right) PetscCall(Lend(CommOf(matrix), columns, self ? self->right : NULL, right));
  if (left) PetscCall(Lend(CommOf(matrix), rows, self ? self->left : NULL, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}
