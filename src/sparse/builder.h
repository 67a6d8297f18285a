/* Assembly of a stored matrix, row by row. */
#pragma once

#include "sparse/view.h"

/* Rows are added in order. Capacities are upper bounds: memory that is not filled is never touched, and is given back. */
typedef struct {
  MPI_Comm  comm;
  Shape     shape;
  PetscInt  rows, columns, firstColumn, row;
  PetscBool reopened;     /* on the arrays of a matrix; see sparse/recipe.h */
  CsrArrays owned, ghost; /* ghost columns are global */
} CsrBuilder;

static inline void CsrArraysAdd(CsrArrays *arrays, PetscInt column, PetscScalar value)
{
  arrays->column[arrays->count]  = column;
  arrays->value[arrays->count++] = value;
}

/* CsrBuilderEndRow() for a row that is known to be sorted. */
static inline void CsrBuilderCloseRow(CsrBuilder *builder)
{
  builder->row++;
  builder->owned.start[builder->row] = builder->owned.count;
  builder->ghost.start[builder->row] = builder->ghost.count;
}

static inline void CsrBuilderAdd(CsrBuilder *builder, PetscInt globalColumn, PetscScalar value)
{
  const PetscInt local = globalColumn - builder->firstColumn;

  if (local >= 0 && local < builder->columns) CsrArraysAdd(&builder->owned, local, value);
  else CsrArraysAdd(&builder->ghost, globalColumn, value);
}

/* The caller fills the block. */
UNROLLED PetscScalar *CsrArraysNewBlock(CsrArrays *arrays, Shape shape, PetscInt column)
{
  arrays->column[arrays->count] = column;
  return arrays->value + (size_t)arrays->count++ * (size_t)ValuesOf(shape);
}

UNROLLED void CsrArraysAddBlock(CsrArrays *arrays, Shape shape, PetscInt column, const PetscScalar block[])
{
  PetscScalar *copy = CsrArraysNewBlock(arrays, shape, column);

  for (int v = 0; v < ValuesOf(shape); v++) copy[v] = block[v];
}

static inline void CsrBuilderAddBlock(CsrBuilder *builder, PetscInt globalColumn, const PetscScalar block[])
{
  const PetscInt  local = globalColumn - builder->firstColumn;
  const PetscBool owned = (PetscBool)(local >= 0 && local < builder->columns);

  CsrArraysAddBlock(owned ? &builder->owned : &builder->ghost, builder->shape, owned ? local : globalColumn, block);
}

static inline void SortShortRow(PetscInt count, PetscInt column[], PetscScalar value[])
{
  for (PetscInt k = 1; k < count; k++) {
    const PetscInt    key   = column[k];
    const PetscScalar entry = value[k];
    PetscInt          place = k;

    for (; place > 0 && column[place - 1] > key; place--) {
      column[place] = column[place - 1];
      value[place]  = value[place - 1];
    }
    column[place] = key;
    value[place]  = entry;
  }
}

PetscErrorCode CsrArraysReserve(CsrArrays *arrays, Shape shape, PetscInt blocks);
PetscErrorCode CsrArraysEndRow(CsrArrays *arrays, Shape shape, PetscInt row);
PetscErrorCode CsrBuilderCreateInShape(MPI_Comm comm, Shape shape, PetscInt rows, PetscInt columns, PetscInt ownedCapacity, PetscInt ghostCapacity,
                                       CsrBuilder *builder);
PetscErrorCode CsrBuilderCreate(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscInt ownedCapacity, PetscInt ghostCapacity, CsrBuilder *builder);
PetscErrorCode CsrBuilderRound(CsrBuilder *builder, PetscBool withRemainders);
PetscErrorCode CsrBuilderReserve(CsrBuilder *builder, PetscInt entries);
PetscErrorCode CsrBuilderEndRow(CsrBuilder *builder);
PetscErrorCode CsrBuilderDestroy(CsrBuilder *builder);
PetscErrorCode CsrBuilderFinish(CsrBuilder *builder, Mat *matrix);
PetscErrorCode CsrBuilderUpdate(CsrBuilder *builder, Mat *matrix);
