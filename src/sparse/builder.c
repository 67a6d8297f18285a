#include "sparse/builder.h"
#include "sys/bulk.h"
#include "sys/reduce.h"
#include "sys/sorted.h"

static const PetscInt shortRow = 32;

static char *ValuesIn(const CsrArrays *arrays)
{
  return arrays->rounded ? (char *)arrays->rounded : (char *)arrays->value;
}

static size_t BytesOf(const CsrArrays *arrays, Shape shape, PetscInt blocks)
{
  return (size_t)blocks * (size_t)ValuesOf(shape) * (arrays->rounded ? sizeof(float) : sizeof(PetscScalar));
}

/* Sorts the row that is being added. */
PetscErrorCode CsrArraysEndRow(CsrArrays *arrays, Shape shape, PetscInt row)
{
  const PetscInt first = arrays->start[row], count = arrays->count - first;
  PetscInt      *column = arrays->column + first;
  PetscScalar    spare[LARGEST_BLOCK];
  int            unsorted = 0;

  PetscFunctionBeginHot;
  arrays->start[row + 1] = arrays->count;
  for (PetscInt k = 1; k < count; k++) unsorted |= column[k - 1] > column[k];
  if (!unsorted) PetscFunctionReturn(PETSC_SUCCESS);
  if (shape != SHAPE_1X1 || arrays->rounded)
    PetscCall(PetscSortIntWithDataArray(count, column, ValuesIn(arrays) + BytesOf(arrays, shape, first), BytesOf(arrays, shape, 1), spare));
  else if (count > shortRow) PetscCall(PetscSortIntWithScalarArray(count, column, arrays->value + first));
  else SortShortRow(count, column, arrays->value + first);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for more blocks when no bound was known at the start. */
PetscErrorCode CsrArraysReserve(CsrArrays *arrays, Shape shape, PetscInt blocks)
{
  PetscFunctionBeginHot;
  if (arrays->capacity - arrays->count >= blocks) PetscFunctionReturn(PETSC_SUCCESS);
  CsrArrays old = *arrays;

  PetscCheck(old.count <= PETSC_MAX_INT - blocks, PETSC_COMM_SELF, PETSC_ERR_SUP, TOO_MANY);
  arrays->capacity = (PetscInt)PetscMin(2 * ((PetscInt64)old.count + blocks), (PetscInt64)PETSC_MAX_INT);
  PetscCall(CsrArraysAllocate(shape, (PetscBool)(old.rounded != NULL), arrays));
  PetscCall(PetscArraycpy(arrays->column, old.column, old.count));
  PetscCall(PetscMemcpy(ValuesIn(arrays), ValuesIn(&old), BytesOf(&old, shape, old.count)));
  PetscCall(PetscFree(old.column));
  PetscCall(PetscFree(old.value));
  PetscCall(PetscFree(old.rounded));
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

/* Has an empty one hold single precision, and if asked to, the remainders. Only its caller can fill it then. */
PetscErrorCode CsrBuilderRound(CsrBuilder *builder, PetscBool withRemainders)
{
  PetscFunctionBegin;
  PetscCall(CsrArraysRound(builder->shape, &builder->owned));
  PetscCall(CsrArraysRound(builder->shape, &builder->ghost));
  if (withRemainders) PetscCall(BulkMalloc((size_t)builder->rows * (size_t)ValuesOf(builder->shape), &builder->owned.remainder));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCall(PetscRealloc(BytesOf(arrays, shape, arrays->count + 1), arrays->rounded ? (void *)&arrays->rounded : (void *)&arrays->value));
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
