/* The rows of a matrix that another one's entries lead to, wherever they are owned, in one local numbering. */
#pragma once

#include "sparse/builder.h"

typedef struct {
  CsrArrays rows; /* for the other's owned columns, then for its ghosts; their own columns likewise owned, then ghosts */
  PetscInt  firstColumn, ownedColumns, ghostCount, *ghostColumns;
} Overlap;

static inline PetscInt OverlapGlobalColumn(const Overlap *overlap, PetscInt local)
{
  return local < overlap->ownedColumns ? overlap->firstColumn + local : overlap->ghostColumns[local - overlap->ownedColumns];
}

static inline PetscInt OverlapRowLength(const Overlap *overlap, PetscInt row)
{
  return overlap->rows.start[row + 1] - overlap->rows.start[row];
}

PetscInt       OverlapLocalColumn(const Overlap *overlap, PetscInt global);
PetscErrorCode OverlapCreate(const CsrView *other, Mat matrix, Overlap *overlap);
PetscErrorCode OverlapDestroy(Overlap *overlap);
