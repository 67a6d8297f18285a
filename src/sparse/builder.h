/* Assembly of an AIJ matrix row by row, without MatSetValues(). */
#pragma once

#include "sparse/view.h"

typedef struct {
  PetscInt    *start, *column, count, capacity;
  PetscScalar *value;
} CsrArrays;

/* Rows are added in order. Capacities are upper bounds: memory that is not filled is never touched, and is given back. */
typedef struct {
  MPI_Comm  comm;
  PetscInt  rows, columns, firstColumn, row;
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

PetscErrorCode CsrArraysCreate(PetscInt rows, PetscInt capacity, CsrArrays *arrays);
PetscErrorCode CsrArraysDestroy(CsrArrays *arrays);
PetscErrorCode CsrBuilderCreate(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscInt ownedCapacity, PetscInt ghostCapacity, CsrBuilder *builder);
PetscErrorCode CsrBuilderReserve(CsrBuilder *builder, PetscInt entries);
PetscErrorCode CsrBuilderEndRow(CsrBuilder *builder);
PetscErrorCode CsrBuilderFinish(CsrBuilder *builder, Mat *matrix);
PetscErrorCode CsrBuilderUpdate(CsrBuilder *builder, Mat *matrix);
void           CsrBuilderAddRow(CsrBuilder *builder, const CsrView *view, PetscInt row, const PetscInt columns[]);
