/* The storage that the sweeps read: with 32-bit indices, in separate triangles, and in single precision where that holds the values. */
#pragma once

#include "sparse/slices.h"

/*
  Each node of a sweep waits for the one before it. So a large sweep by blocks runs through several stretches of the nodes in turn, whose
  waits overlap. "Lower" and "upper" refer to that order, and so does `start`.
*/
enum { STRETCHES = 4 };

/* A vector instruction reads up to this many values or columns past the last. */
enum { PADDING = 4 };

typedef struct {
  Shape     shape;
  int32_t   count, stretch; /* the length of one; 0 for the natural order */
  int32_t  *list;           /* the node of each row, where only some are stored */
  int32_t  *start, *column; /* the first scalar column of each block */
  void     *value;
  PetscBool sliced; /* then `count` is of slices, `start` is in their steps, and `list` has the row in each lane */
} PackedRows;

/* A product needs `lower` alone, which then holds everything. */
typedef struct {
  PetscBool  single; /* else the values are PetscScalars, in blocks of one entry */
  PetscReal  unit;   /* of the values */
  PackedRows lower, upper;
  void      *diagonal, *inverse; /* one block for each node, or one entry for each lane */
  int32_t    nodes;
  int32_t   *lane; /* of each row, for sweeps in slices */
} PackedMatrix;

typedef enum {
  LAYOUT_ROWS,      /* whole, and in the natural order */
  LAYOUT_LISTED,    /* those that are not empty */
  LAYOUT_PRODUCTS,  /* whole, in any way */
  LAYOUT_TRIANGLES, /* in the natural order, with no inverse yet */
  LAYOUT_SWEEPS
} Layout;

/* The length of a triangle's product with a vector. That is in the order of the lanes, if there are any. */
static inline size_t PackedProductLength(const PackedMatrix *matrix)
{
  return (size_t)matrix->lower.count * (size_t)(matrix->lower.sliced ? LANES : HeightOf(matrix->lower.shape));
}

UNROLLED size_t NodeAtTurn(size_t stretch, size_t turn)
{
  return turn < STRETCHES * stretch ? turn % STRETCHES * stretch + turn / STRETCHES : turn;
}

UNROLLED size_t TurnOfNode(size_t stretch, size_t node)
{
  size_t which = 0;

  FOR_SMALL (s, STRETCHES - 1) which += node >= (size_t)(s + 1) * stretch;
  return node < STRETCHES * stretch ? (node - which * stretch) * STRETCHES + which : node;
}

PetscReal      PackedUnit(const CsrView *view);
PetscBool      InvertSingleBlock(Shape shape, const float block[], float inverse[]);
PetscErrorCode PackedCreate(Shape shape, PetscInt rows, const CsrPart *part, Layout layout, PetscReal unit, const PetscScalar damping[],
                            PackedMatrix *matrix, PetscBool *fits);
PetscErrorCode PackedUnpack(const PackedMatrix *matrix, CsrArrays *rows);
PetscErrorCode PackedDestroy(PackedMatrix *matrix);
