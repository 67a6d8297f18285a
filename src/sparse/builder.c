#include "sparse/adopt.h"
#include "sparse/builder.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

PetscErrorCode CsrArraysCreate(PetscInt rows, PetscInt capacity, CsrArrays *arrays)
{
  PetscFunctionBegin;
  PetscCall(BulkMalloc(rows + 1, &arrays->start));
  PetscCall(BulkMalloc(capacity, &arrays->column));
  PetscCall(BulkMalloc(capacity, &arrays->value));
  arrays->start[0] = arrays->count = 0;
  arrays->capacity                 = capacity;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ArraysTrim(CsrArrays *arrays)
{
  PetscFunctionBegin;
  PetscCall(PetscRealloc(((size_t)arrays->count + 1) * sizeof(PetscInt), &arrays->column));
  PetscCall(PetscRealloc(((size_t)arrays->count + 1) * sizeof(PetscScalar), &arrays->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrArraysDestroy(CsrArrays *arrays)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(arrays->start));
  PetscCall(PetscFree(arrays->column));
  PetscCall(PetscFree(arrays->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const PetscInt shortRow = 32;

static PetscErrorCode ArraysEndRow(CsrArrays *arrays, PetscInt row)
{
  const PetscInt first    = arrays->start[row];
  int            unsorted = 0;

  PetscFunctionBeginHot;
  for (PetscInt k = first + 1; k < arrays->count; k++) unsorted |= arrays->column[k - 1] > arrays->column[k];
  if (unsorted && arrays->count - first > shortRow)
    PetscCall(PetscSortIntWithScalarArray(arrays->count - first, arrays->column + first, arrays->value + first));
  else if (unsorted) SortShortRow(arrays->count - first, arrays->column + first, arrays->value + first);
  arrays->start[row + 1] = arrays->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrBuilderCreate(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscInt ownedCapacity, PetscInt ghostCapacity, CsrBuilder *builder)
{
  PetscFunctionBegin;
  *builder = (CsrBuilder){.comm = comm, .rows = rows, .columns = columns};
  PetscCall(OffsetOfRank(comm, columns, &builder->firstColumn));
  PetscCall(CsrArraysCreate(rows, ownedCapacity, &builder->owned));
  PetscCall(CsrArraysCreate(rows, ghostCapacity, &builder->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ArraysGrow(CsrArrays *arrays, PetscInt entries)
{
  CsrArrays old = *arrays;

  PetscFunctionBegin;
  PetscCheck(old.count <= PETSC_MAX_INT - entries, PETSC_COMM_SELF, PETSC_ERR_SUP, "Too many entries on one rank; use more ranks or 64-bit indices");
  arrays->capacity = (PetscInt)PetscMin(2 * ((PetscInt64)old.count + entries), (PetscInt64)PETSC_MAX_INT);
  PetscCall(BulkMalloc(arrays->capacity, &arrays->column));
  PetscCall(BulkMalloc(arrays->capacity, &arrays->value));
  PetscCall(PetscArraycpy(arrays->column, old.column, old.count));
  PetscCall(PetscArraycpy(arrays->value, old.value, old.count));
  PetscCall(PetscFree(old.column));
  PetscCall(PetscFree(old.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for more entries when no bound was known at the start. */
PetscErrorCode CsrBuilderReserve(CsrBuilder *builder, PetscInt entries)
{
  PetscFunctionBeginHot;
  if (builder->owned.capacity - builder->owned.count < entries) PetscCall(ArraysGrow(&builder->owned, entries));
  if (builder->ghost.capacity - builder->ghost.count < entries) PetscCall(ArraysGrow(&builder->ghost, entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrBuilderEndRow(CsrBuilder *builder)
{
  PetscFunctionBeginHot;
  PetscCall(ArraysEndRow(&builder->owned, builder->row));
  PetscCall(ArraysEndRow(&builder->ghost, builder->row));
  builder->row++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StorageDestroy(void *data)
{
  CsrBuilder *storage = (CsrBuilder *)data;

  PetscFunctionBegin;
  PetscCall(CsrArraysDestroy(&storage->owned));
  PetscCall(CsrArraysDestroy(&storage->ghost));
  PetscCall(PetscFree(storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix takes over the arrays. */
PetscErrorCode CsrBuilderFinish(CsrBuilder *builder, Mat *matrix)
{
  CsrArrays  *owned = &builder->owned, *ghost = &builder->ghost;
  CsrBuilder *storage;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCall(ArraysTrim(owned));
  PetscCall(ArraysTrim(ghost));
  PetscCallMPI(MPI_Comm_size(builder->comm, &size));
  if (size == 1) {
    PetscCall(CsrArraysDestroy(ghost));
    PetscCall(MatCreateSeqAIJWithArrays(builder->comm, builder->rows, builder->columns, owned->start, owned->column, owned->value, matrix));
  } else {
    PetscCall(MatCreateMPIAIJWithSplitArrays(builder->comm, builder->rows, builder->columns, PETSC_DETERMINE, PETSC_DETERMINE, owned->start,
                                             owned->column, owned->value, ghost->start, ghost->column, ghost->value, matrix));
  }
  PetscCall(PetscNew(&storage));
  *storage = *builder;
  PetscCall(ObjectAttach(*matrix, "GMESOR_storage", storage, StorageDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrBuilderUpdate(CsrBuilder *builder, Mat *matrix)
{
  Mat fresh;

  PetscFunctionBegin;
  PetscCall(CsrBuilderFinish(builder, &fresh));
  PetscCall(AdoptValues(&fresh, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the entries of a row of another matrix, whose owned columns and then ghosts become the given global columns. */
void CsrBuilderAddRow(CsrBuilder *builder, const CsrView *view, PetscInt row, const PetscInt columns[])
{
  for (PetscInt k = view->owned.start[row]; k < view->owned.start[row + 1]; k++)
    CsrBuilderAdd(builder, columns[view->owned.column[k]], view->owned.value[k]);
  for (PetscInt k = view->ghost.start[row]; k < view->ghost.start[row + 1]; k++)
    CsrBuilderAdd(builder, columns[view->columns + view->ghost.column[k]], view->ghost.value[k]);
}
