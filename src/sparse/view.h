/* Direct access to the compressed rows of an AIJ matrix. */
#pragma once

#include <petscsf.h>
#include "sys/compat.h"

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

/* The position of the row's first entry in that column or after it. */
static inline PetscInt CsrPartFind(const CsrPart *part, PetscInt row, PetscInt column)
{
  PetscInt low = part->start[row], length = part->start[row + 1] - low;

  if (!length) return low;
  while (length > 1) {
    const PetscInt half = length / 2;

    low += part->column[low + half - 1] < column ? half : 0;
    length -= half;
  }
  return low + (part->column[low] < column);
}

static inline PetscScalar CsrPartEntry(const CsrPart *part, PetscInt row, PetscInt column)
{
  const PetscInt k = CsrPartFind(part, row, column);

  return k < part->start[row + 1] && part->column[k] == column ? part->value[k] : 0;
}

static inline PetscInt CsrViewRowLength(const CsrView *view, PetscInt row)
{
  return view->owned.start[row + 1] - view->owned.start[row] + view->ghost.start[row + 1] - view->ghost.start[row];
}

/* A row with its diagonal alone is fixed. */
static inline PetscBool CsrViewRowIsCoupled(const CsrView *view, PetscInt row)
{
  return (PetscBool)(CsrViewRowLength(view, row) > 1);
}

/* Between the rows of a sample of a few hundred. It is prime, so as not to keep step with the components. */
static inline PetscInt SampleStride(PetscInt rows)
{
  return rows < 1000 ? 1 : rows < 10000 ? 7 : rows < 100000 ? 53 : 211;
}

PetscErrorCode IsAIJ(Mat matrix, PetscBool *aij);
PetscErrorCode CountEntries(Mat matrix, PetscReal *count);
PetscErrorCode CsrViewOpen(Mat matrix, CsrView *view);
PetscErrorCode CsrViewClose(CsrView *view);
PetscErrorCode CsrViewCreateHalo(const CsrView *view, PetscSF *halo);
PetscErrorCode CsrViewFetchGhosts(CsrView *view, MPI_Datatype type, const void *owned, void *ghost);
PetscErrorCode CsrViewFetchGhostBlocks(CsrView *view, PetscInt size, MPI_Datatype type, const void *owned, void *ghost);
PetscErrorCode CsrViewReturnGhostBlocks(CsrView *view, PetscInt size, const PetscScalar ghost[], PetscScalar owned[]);
PetscErrorCode FetchRows(Mat matrix, IS rows, Mat **fetched);
