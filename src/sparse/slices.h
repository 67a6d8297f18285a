/*
  Short rows of small blocks cost more in overhead than in arithmetic. So LANES of them are stored side by side as a slice, and are worked
  on at once. The rows of a sweep's slice do not depend on each other, and the result is that of the natural order. Other rows stay in that
  order, as slices of one lane.
*/
#pragma once

#include "sparse/view.h"

enum { LANES = 8 };

/* The rows of a group are sorted by length, and then cut into slices. More of them would pad less, and spread further over the cache. */
enum { GROUP = 4 * LANES };

typedef enum {
  LAYOUT_ROWS,      /* whole, and in the natural order */
  LAYOUT_LISTED,    /* those that are not empty */
  LAYOUT_PRODUCTS,  /* whole, in any way */
  LAYOUT_TRIANGLES, /* in the natural order, with no inverse yet */
  LAYOUT_SWEEPS
} Layout;

/* A row that is stored whole counts as lying before its diagonal. */
enum { BEFORE, AFTER, SIDES };

typedef struct {
  int32_t  lanes, count;
  int32_t *row;             /* in each lane; NULL for all in the natural order. A lane that is not needed repeats the first, and holds zeros */
  int32_t (*length)[SIDES]; /* of each row */
  int32_t *steps[SIDES];    /* where each slice starts, in steps of one block for each lane */
} Slices;

UNROLLED PetscBool IsSmallShape(Shape shape)
{
  return (PetscBool)(HeightOf(shape) <= 2 && WidthOf(shape) <= 2);
}

PetscErrorCode SlicesArrange(PetscInt rows, const CsrPart *part, Layout layout, PetscBool sideBySide, Slices *self);
PetscErrorCode SlicesMeasure(PetscInt rows, const CsrPart *part, Layout layout, int32_t (**length)[SIDES]);
