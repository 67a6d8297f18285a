/*
  Short rows of single entries cost more in overhead than in arithmetic. So LANES of them are stored side by side as a slice, and are worked
  on at once. The rows of a sweep's slice do not depend on each other, and the result is that of the natural order.
*/
#pragma once

#include "sparse/view.h"

enum { LANES = 8 };

/* The rows of a group are sorted by length, and then cut into slices. More of them would pad less, and spread further over the cache. */
enum { GROUP = 4 * LANES };

typedef struct {
  int32_t  count;
  int32_t *row;      /* in each lane of each slice. A lane that is not needed repeats the first one's, and holds zeros */
  int32_t *split;    /* of each row, how many entries come before the diagonal; all for a product */
  int32_t *steps[2]; /* where each slice starts in the part before the diagonal and in that after it, in steps of LANES entries */
} Slices;

PetscErrorCode OrderForSweeps(PetscInt rows, const CsrPart *part, int32_t **order);
PetscErrorCode SlicesArrange(PetscInt rows, const CsrPart *part, PetscBool forSweeps, Slices *slices);
PetscErrorCode SlicesDestroy(Slices *slices);

/* Where the entries of a row begin and end, before or after the diagonal. */
static inline void SliceRowRange(const Slices *slices, const CsrPart *part, int32_t row, int after, PetscInt range[2])
{
  const PetscInt middle = part->start[row] + slices->split[row], end = part->start[row + 1];

  range[0] = after ? middle + (middle < end && part->column[middle] == row) : part->start[row];
  range[1] = after ? end : middle;
}
