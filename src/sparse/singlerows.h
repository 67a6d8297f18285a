/*
  The sweeps' storage in single precision. Where the components of a vector field share a pattern it is in small dense blocks,
  so that one index and one vector instruction serve a whole node.
*/
#pragma once

#include "sparse/view.h"

typedef enum { SHAPE_1X1, SHAPE_2X2, SHAPE_3X3, SHAPE_DIAGONAL2, SHAPE_DIAGONAL3, SHAPE_2X1, SHAPE_3X1, SHAPE_1X2, SHAPE_1X3 } Shape;

typedef struct {
  int rows, columns, values;
} ShapeSize;

/*
  Each node of a sweep waits for the one before it. So a large sweep runs through several stretches of the nodes in turn, whose
  waits overlap. "Lower" and "upper" refer to that order, and so does `start`.
*/
enum { STRETCHES = 4 };

typedef struct {
  Shape    shape;
  int32_t  nodes, stretch; /* the length of one; 0 for the natural order */
  int32_t *start, *column; /* the first scalar column of each block */
  float   *value;          /* column by column */
} SingleRows;

/* A product needs `lower` alone, which then holds everything. */
typedef struct {
  SingleRows lower, upper;
  float     *diagonal, *inverse; /* one block for each node */
} SingleMatrix;

/* Whole rows; triangles in the natural order, with no inverse yet; or triangles in stretches, ready for sweeps. */
typedef enum { LAYOUT_ROWS, LAYOUT_TRIANGLES, LAYOUT_STRETCHES } Layout;

#define UNROLLED static inline __attribute__((always_inline))

UNROLLED ShapeSize SizeOfShape(Shape shape)
{
  const ShapeSize sizes[] = {{1, 1, 1}, {2, 2, 4}, {3, 3, 9}, {2, 2, 2}, {3, 3, 3}, {2, 1, 2}, {3, 1, 3}, {1, 2, 2}, {1, 3, 3}};

  return sizes[shape];
}

UNROLLED PetscBool IsDiagonalShape(Shape shape)
{
  return (PetscBool)(shape == SHAPE_DIAGONAL2 || shape == SHAPE_DIAGONAL3);
}

UNROLLED size_t NodeAtTurn(size_t stretch, size_t turn)
{
  return turn < STRETCHES * stretch ? turn % STRETCHES * stretch + turn / STRETCHES : turn;
}

UNROLLED size_t TurnOfNode(size_t stretch, size_t node)
{
  return node < STRETCHES * stretch ? node % stretch * STRETCHES + node / stretch : node;
}

/* Calls a loop with the shape as a constant. */
#define FOR_SHAPE(shape, loop, ...) \
  do { \
    switch (shape) { \
    case SHAPE_1X1: \
      loop(SHAPE_1X1, __VA_ARGS__); \
      break; \
    case SHAPE_2X2: \
      loop(SHAPE_2X2, __VA_ARGS__); \
      break; \
    case SHAPE_3X3: \
      loop(SHAPE_3X3, __VA_ARGS__); \
      break; \
    case SHAPE_DIAGONAL2: \
      loop(SHAPE_DIAGONAL2, __VA_ARGS__); \
      break; \
    case SHAPE_DIAGONAL3: \
      loop(SHAPE_DIAGONAL3, __VA_ARGS__); \
      break; \
    case SHAPE_2X1: \
      loop(SHAPE_2X1, __VA_ARGS__); \
      break; \
    case SHAPE_3X1: \
      loop(SHAPE_3X1, __VA_ARGS__); \
      break; \
    case SHAPE_1X2: \
      loop(SHAPE_1X2, __VA_ARGS__); \
      break; \
    case SHAPE_1X3: \
      loop(SHAPE_1X3, __VA_ARGS__); \
      break; \
    } \
  } while (0)

Shape          SingleFindShape(const CsrView *view, PetscBool forSweeps);
PetscBool      SingleInvertBlock(Shape shape, const float block[], float inverse[]);
PetscErrorCode SingleMatrixCreateInShape(const CsrView *view, Shape shape, Layout layout, const PetscScalar damping[], SingleMatrix *matrix,
                                         PetscBool *fits);
PetscErrorCode SingleMatrixDestroy(SingleMatrix *matrix);
PetscErrorCode SingleMatrixCreate(const CsrView *view, PetscBool forSweeps, const PetscScalar damping[], SingleMatrix *matrix, PetscBool *fits);
void           SingleGetDiagonal(const SingleMatrix *matrix, PetscScalar diagonal[]);
