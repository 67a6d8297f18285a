/* The rows of a matrix that another one's entries lead to, wherever they are owned, in one local numbering. */
#pragma once

#include "sparse/exchange.h"

typedef struct {
  CsrView   view;
  CsrPart   rows; /* for the other's owned columns, then for its ghosts; their own columns likewise owned, then ghosts */
  CsrArrays copy; /* that holds those; on one rank the matrix does */
  Fetch     fetch;
  PetscInt  count, ghostCount, *ghostColumns;
} Overlap;

static inline PetscInt OverlapColumns(const Overlap *overlap)
{
  return overlap->view.columns + overlap->ghostCount;
}

static inline PetscInt OverlapGlobalColumn(const Overlap *overlap, PetscInt local)
{
  return local < overlap->view.columns ? overlap->view.firstColumn + local : overlap->ghostColumns[local - overlap->view.columns];
}

static inline PetscInt OverlapRowLength(const Overlap *overlap, PetscInt row)
{
  return overlap->rows.start[row + 1] - overlap->rows.start[row];
}

PetscInt       OverlapLocalColumn(const Overlap *overlap, PetscInt global);
PetscErrorCode OverlapCreate(CsrView *other, Mat matrix, Overlap *overlap);
PetscErrorCode OverlapTakeColumns(Overlap *self, CsrArrays *rows);
PetscErrorCode OverlapRefill(const CsrView *view, Overlap *self);
PetscErrorCode OverlapDestroy(Overlap *overlap);
