#include "sparse/builder.h"
#include "sys/bulk.h"
#include "sys/reduce.h"
#include "sys/sorted.h"

static const PetscInt shortRow = 32;

/* Sorts the row that is being added. */
PetscErrorCode CsrArraysEndRow(CsrArrays *arrays, Shape shape, PetscInt row)
{
  const PetscInt first = arrays->start[row], count = arrays->count - first;
  PetscInt      *column   = arrays->column + first;
  PetscScalar   *value    = arrays->value + (size_t)first * (size_t)ValuesOf(shape), spare[LARGEST_BLOCK];
  int            unsorted = 0;

  PetscFunctionBeginHot;
  arrays->start[row + 1] = arrays->count;
  for (PetscInt k = 1; k < count; k++) unsorted |= column[k - 1] > column[k];
  if (!unsorted) PetscFunctionReturn(PETSC_SUCCESS);
  if (shape != SHAPE_1X1) PetscCall(PetscSortIntWithDataArray(count, column, value, (size_t)ValuesOf(shape) * sizeof(PetscScalar), spare));
  else if (count > shortRow) PetscCall(PetscSortIntWithScalarArray(count, column, value));
  else SortShortRow(count, column, value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for more blocks when no bound was known at the start. */
PetscErrorCode CsrArraysReserve(CsrArrays *arrays, Shape shape, PetscInt blocks)
{
  PetscFunctionBeginHot;
  if (arrays->capacity - arrays->count >= blocks) PetscFunctionReturn(PETSC_SUCCESS);
  CsrArrays old = *arrays;

  PetscCheck(old.count <= PETSC_MAX_INT - blocks, PETSC_COMM_SELF, PETSC_ERR_SUP, "Too many entries on one rank; use more ranks or 64-bit indices");
  arrays->capacity = (PetscInt)PetscMin(2 * ((PetscInt64)old.count + blocks), (PetscInt64)PETSC_MAX_INT);
  PetscCall(BulkMalloc(arrays->capacity, &arrays->column));
  PetscCall(BulkMalloc(((size_t)arrays->capacity + 1) * (size_t)ValuesOf(shape), &arrays->value));
  PetscCall(PetscArraycpy(arrays->column, old.column, old.count));
  PetscCall(PetscArraycpy(arrays->value, old.value, (size_t)old.count * (size_t)ValuesOf(shape)));
  PetscCall(PetscFree(old.column));
  PetscCall(PetscFree(old.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All counts are of nodes and blocks. */
PetscErrorCode CsrBuilderCreateInShape(MPI_Comm comm, Shape shape, PetscInt rows, PetscInt columns, PetscInt ownedCapacity, PetscInt ghostCapacity,
                                       CsrBuilder *builder)
{
  PetscFunctionBegin;
  *builder = (CsrBuilder){.comm = comm, .shape = shape, .rows = rows, .columns = columns};
  PetscCall(OffsetOfRank(comm, columns, &builder->firstColumn));
  PetscCall(CsrArraysCreate(shape, rows, ownedCapacity, &builder->owned));
  PetscCall(CsrArraysCreate(shape, rows, ghostCapacity, &builder->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrBuilderCreate(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscInt ownedCapacity, PetscInt ghostCapacity, CsrBuilder *builder)
{
  return CsrBuilderCreateInShape(comm, SHAPE_1X1, rows, columns, ownedCapacity, ghostCapacity, builder);
}

PetscErrorCode CsrBuilderReserve(CsrBuilder *builder, PetscInt entries)
{
  PetscFunctionBeginHot;
  PetscCall(CsrArraysReserve(&builder->owned, builder->shape, entries));
  PetscCall(CsrArraysReserve(&builder->ghost, builder->shape, entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrBuilderEndRow(CsrBuilder *builder)
{
  PetscFunctionBeginHot;
  PetscCall(CsrArraysEndRow(&builder->owned, builder->shape, builder->row));
  PetscCall(CsrArraysEndRow(&builder->ghost, builder->shape, builder->row));
  builder->row++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For one that is not finished. */
PetscErrorCode CsrBuilderDestroy(CsrBuilder *builder)
{
  PetscFunctionBegin;
  PetscCall(CsrArraysDestroy(&builder->owned));
  PetscCall(CsrArraysDestroy(&builder->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Trim(CsrArrays *arrays, Shape shape)
{
  PetscFunctionBegin;
  arrays->capacity = arrays->count;
  PetscCall(PetscRealloc(((size_t)arrays->count + 1) * sizeof(PetscInt), &arrays->column));
  PetscCall(PetscRealloc(((size_t)arrays->count + 1) * (size_t)ValuesOf(shape) * sizeof(PetscScalar), &arrays->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix takes over the arrays. */
PetscErrorCode CsrBuilderFinish(CsrBuilder *builder, Mat *matrix)
{
  CsrArrays  *ghost = &builder->ghost;
  PetscInt   *names, count = ghost->count;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCall(Trim(&builder->owned, builder->shape));
  PetscCall(Trim(ghost, builder->shape));
  PetscCall(BulkMalloc(count, &names));
  PetscCall(PetscArraycpy(names, ghost->column, count));
  PetscCall(SortWithoutRepeats(&count, &names));
  for (PetscInt k = 0; k < ghost->count; k++) ghost->column[k] = FindInSorted(count, names, ghost->column[k]);
  PetscCallMPI(MPI_Comm_size(builder->comm, &ranks));
  PetscCall(StoredCreate(builder->comm,
                         &(Stored){.shape        = builder->shape,
                                   .rows         = builder->rows,
                                   .columns      = builder->columns,
                                   .ghosts       = count,
                                   .firstColumn  = builder->firstColumn,
                                   .ghostColumns = names,
                                   .owned        = builder->owned,
                                   .ghost        = *ghost,
                                   .distributed  = (PetscBool)(ranks > 1)},
                         matrix));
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
  FOR_SCALAR_ROW (entry, view, row) CsrBuilderAdd(builder, columns[entry.column], entry.value);
}
