/* The small blocks that a matrix is stored in, so that one index and a few vector instructions serve a whole node. */
#pragma once

#include "sys/compat.h"

typedef enum {
  SHAPE_1X1,
  SHAPE_1X2,
  SHAPE_1X3,
  SHAPE_2X1,
  SHAPE_2X2,
  SHAPE_2X3,
  SHAPE_3X1,
  SHAPE_3X2,
  SHAPE_3X3,
  SHAPE_DIAGONAL2,
  SHAPE_DIAGONAL3
} Shape;

enum { LARGEST_NODE = 3, LARGEST_BLOCK = LARGEST_NODE * LARGEST_NODE };

#define UNROLLED static inline __attribute__((always_inline))

/* Loops over the rows, the columns or the values of a block whose shape is a constant. */
#define FOR_SMALL(index, count) _Pragma("GCC unroll 9") for (int index = 0; index < (count); index++) /* NOLINT(bugprone-macro-parentheses) */

UNROLLED PetscBool IsDiagonalShape(Shape shape)
{
  return (PetscBool)(shape >= SHAPE_DIAGONAL2);
}

UNROLLED int HeightOf(Shape shape)
{
  return IsDiagonalShape(shape) ? (int)shape - SHAPE_DIAGONAL2 + 2 : (int)shape / LARGEST_NODE + 1;
}

UNROLLED int WidthOf(Shape shape)
{
  return IsDiagonalShape(shape) ? HeightOf(shape) : (int)shape % LARGEST_NODE + 1;
}

UNROLLED int ValuesOf(Shape shape)
{
  return IsDiagonalShape(shape) ? HeightOf(shape) : HeightOf(shape) * WidthOf(shape);
}

UNROLLED Shape DenseShape(PetscInt height, PetscInt width)
{
  return (Shape)((height - 1) * LARGEST_NODE + width - 1);
}

UNROLLED Shape DiagonalShape(PetscInt size)
{
  return size == 1 ? SHAPE_1X1 : (Shape)(SHAPE_DIAGONAL2 + size - 2);
}

UNROLLED Shape TransposedShape(Shape shape)
{
  return IsDiagonalShape(shape) ? shape : DenseShape(WidthOf(shape), HeightOf(shape));
}

UNROLLED Shape ProductShape(Shape left, Shape right)
{
  return IsDiagonalShape(left) && IsDiagonalShape(right) ? left : DenseShape(HeightOf(left), WidthOf(right));
}

UNROLLED PetscBool ShapeHolds(Shape shape, int row, int column)
{
  return (PetscBool)(!IsDiagonalShape(shape) || row == column);
}

/* Blocks are stored column by column. */
UNROLLED int PlaceInBlock(Shape shape, int row, int column)
{
  return IsDiagonalShape(shape) ? row : column * HeightOf(shape) + row;
}

/* Loops over the entries that a block holds. */
#define FOR_BLOCK(shape, row, column) \
  FOR_SMALL (column, WidthOf(shape)) \
    FOR_SMALL (row, HeightOf(shape)) \
      if (ShapeHolds(shape, row, column))

/* Defines sum += left right for blocks that fit and hold this type of value. NOLINTBEGIN(bugprone-macro-parentheses) */
#define DEFINE_ADD_BLOCK_PRODUCT(Value) \
  UNROLLED void AddBlockProduct(Shape leftShape, const Value *restrict left, Shape rightShape, const Value *restrict right, Value *restrict sum) \
  { \
    const Shape shape                = ProductShape(leftShape, rightShape); \
    Value       total[LARGEST_BLOCK] = {0}; \
\
    FOR_SMALL (v, ValuesOf(shape)) total[v] = sum[v]; \
    FOR_SMALL (m, WidthOf(leftShape)) { \
      FOR_BLOCK (shape, a, c) \
        if (ShapeHolds(leftShape, a, m) && ShapeHolds(rightShape, m, c)) \
          total[PlaceInBlock(shape, a, c)] += left[PlaceInBlock(leftShape, a, m)] * right[PlaceInBlock(rightShape, m, c)]; \
    } \
    FOR_SMALL (v, ValuesOf(shape)) sum[v] = total[v]; \
  }
/* NOLINTEND(bugprone-macro-parentheses) */

#define SHAPE_CASE(constant, loop, ...) \
  case constant: \
    loop(constant, __VA_ARGS__); \
    break;

/* Calls a loop with the shape as a constant. */
#define FOR_SHAPE(shape, ...) \
  do { \
    switch (shape) { \
      SHAPE_CASE(SHAPE_1X1, __VA_ARGS__) \
      SHAPE_CASE(SHAPE_1X2, __VA_ARGS__) \
      SHAPE_CASE(SHAPE_1X3, __VA_ARGS__) \
      SHAPE_CASE(SHAPE_2X1, __VA_ARGS__) \
      SHAPE_CASE(SHAPE_2X2, __VA_ARGS__) \
      SHAPE_CASE(SHAPE_2X3, __VA_ARGS__) \
      SHAPE_CASE(SHAPE_3X1, __VA_ARGS__) \
      SHAPE_CASE(SHAPE_3X2, __VA_ARGS__) \
      SHAPE_CASE(SHAPE_3X3, __VA_ARGS__) \
      SHAPE_CASE(SHAPE_DIAGONAL2, __VA_ARGS__) \
      SHAPE_CASE(SHAPE_DIAGONAL3, __VA_ARGS__) \
    } \
  } while (0)

/* The bytes that the sweeps read for so many blocks. Larger ones need fewer instructions for each byte, so they win a near tie. */
static inline PetscReal CostOfBlocks(Shape shape, PetscReal count)
{
  return count * (PetscReal)(sizeof(int32_t) + (size_t)ValuesOf(shape) * sizeof(float)) * (shape == SHAPE_1X1 ? 1.05 : 1);
}
