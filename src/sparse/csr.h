/* Direct access to the compressed rows of an AIJ matrix, and assembly of one without MatSetValues(). */
#pragma once

#include <petscsf.h>
#include "sys/bulk.h"

typedef struct {
  const PetscInt    *start, *column;
  const PetscScalar *value;
} CsrPart;

/* This rank's rows. Columns of `owned` count from the rank's first column; those of `ghost` index ghostColumns. */
typedef struct {
  Mat             matrix, ownedBlock, ghostBlock;
  PetscInt        rows, columns, ghosts;
  CsrPart         owned, ghost;
  const PetscInt *ghostColumns;
  PetscInt       *zeros; /* the row starts of a sequential matrix's empty ghost part */
  PetscSF         halo;
} CsrView;

PetscErrorCode MatIsAIJ(Mat matrix, PetscBool *aij);
PetscErrorCode MatCountNonzeros(Mat matrix, PetscReal *count);
PetscErrorCode CsrViewOpen(Mat matrix, CsrView *view);
PetscErrorCode CsrViewClose(CsrView *view);
PetscErrorCode CsrViewCreateHalo(const CsrView *view, PetscSF *halo);
PetscErrorCode CsrViewFetchGhosts(CsrView *view, MPI_Datatype type, const void *owned, void *ghost);

static inline PetscScalar CsrPartEntry(const CsrPart *part, PetscInt row, PetscInt column)
{
  PetscInt low = part->start[row], high = part->start[row + 1];

  while (low < high) {
    const PetscInt middle = low + (high - low) / 2;

    if (part->column[middle] < column) low = middle + 1;
    else high = middle;
  }
  return low < part->start[row + 1] && part->column[low] == column ? part->value[low] : 0;
}

typedef struct {
  PetscInt    *start, *column, count, capacity;
  PetscScalar *value;
} CsrArrays;

PetscErrorCode CsrArraysCreate(PetscInt rows, PetscInt capacity, CsrArrays *arrays);
PetscErrorCode CsrArraysDestroy(CsrArrays *arrays);

/* Rows are added in order. Capacities are upper bounds: memory that is not filled is never touched, and is given back. */
typedef struct {
  MPI_Comm  comm;
  PetscInt  rows, columns, firstColumn, row;
  CsrArrays owned, ghost; /* ghost columns are global */
} CsrBuilder;

PetscErrorCode CsrBuilderCreate(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscInt ownedCapacity, PetscInt ghostCapacity, CsrBuilder *builder);
PetscErrorCode CsrBuilderReserve(CsrBuilder *builder, PetscInt entries);
PetscErrorCode CsrBuilderEndRow(CsrBuilder *builder);
PetscErrorCode CsrBuilderFinish(CsrBuilder *builder, Mat *matrix);
PetscErrorCode CsrBuilderUpdate(CsrBuilder *builder, Mat *matrix);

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

PetscErrorCode MatFromDiagonal(Vec diagonal, Mat *matrix);
PetscErrorCode MatAdopt(Mat *fresh, Mat *matrix);
PetscErrorCode MatJoinBlocks(const Mat blocks[4], Mat *joined);
PetscErrorCode TripleProduct(Mat left, Mat middle, Mat right, Mat *result);
PetscErrorCode WeightedProduct(Mat first, Vec weights, Mat second, Mat *result);
PetscErrorCode MatSum(Mat addend, Mat *sum);
