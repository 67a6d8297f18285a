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

static inline PetscInt CsrViewRowLength(const CsrView *view, PetscInt row)
{
  return view->owned.start[row + 1] - view->owned.start[row] + view->ghost.start[row + 1] - view->ghost.start[row];
}

PetscErrorCode IsAIJ(Mat matrix, PetscBool *aij);
PetscErrorCode CountEntries(Mat matrix, PetscReal *count);
PetscErrorCode CsrViewOpen(Mat matrix, CsrView *view);
PetscErrorCode CsrViewClose(CsrView *view);
PetscErrorCode CsrViewCreateHalo(const CsrView *view, PetscSF *halo);
PetscErrorCode CsrViewFetchGhosts(CsrView *view, MPI_Datatype type, const void *owned, void *ghost);
PetscErrorCode FetchRows(Mat matrix, IS rows, Mat **fetched);
