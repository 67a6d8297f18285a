/* The storage that the sweeps read: with 32-bit indices, in separate triangles, and in single precision where that holds the values. */
#pragma once

#include "sparse/slices.h"

/* A vector instruction reads up to this many values or columns past the last. */
enum { PADDING = 4 };

/* In the slices of sparse/slices.h. */
typedef struct {
  Shape    shape;
  int32_t  lanes, count;
  int32_t *list;           /* the node in each lane, unless all are stored in the natural order */
  int32_t *start, *column; /* the first scalar column of each block */
  void    *value;
} PackedRows;

/* A product needs `lower` alone, which then holds everything. */
typedef struct {
  PetscBool  single; /* else the values are PetscScalars, in blocks of one entry */
  PetscReal  unit;   /* of the values */
  PackedRows lower, upper;
  void      *diagonal, *inverse; /* one block for each lane */
  int32_t    nodes;
  int32_t   *lane; /* for sweeps with a list: the place of each node in it */
  Layout     layout;
  int32_t (*length)[SIDES]; /* of each row, from the first refill on */
} PackedMatrix;

/* The length of a triangle's product with a vector. That is in the order of the list, if there is one. */
static inline size_t PackedProductLength(const PackedMatrix *matrix)
{
  return (size_t)matrix->lower.count * (size_t)matrix->lower.lanes * (size_t)HeightOf(matrix->lower.shape);
}

UNROLLED size_t NodeOfRow(const PackedRows *rows, size_t turn)
{
  return rows->list ? (size_t)rows->list[turn] : turn;
}

/* Single precision has room for far more than this. */
static inline PetscBool IsNearUnit(PetscReal size, PetscReal unit)
{
  return (PetscBool)(size / 256 < unit && unit / 256 < size);
}

PetscReal      PackedUnit(const CsrView *view);
PetscBool      InvertSingleBlock(Shape shape, const float block[], float inverse[]);
PetscErrorCode PackedCreate(Shape shape, PetscInt rows, const CsrPart *part, Layout layout, PetscReal unit, const PetscScalar damping[],
                            PackedMatrix *matrix, PetscBool *fits);
PetscErrorCode PackedCreateEnds(Shape shape, PetscInt rows, int32_t (*length)[SIDES], PetscReal unit, PackedMatrix *matrix);
PetscErrorCode PackedRefill(const CsrPart *part, PetscReal unit, const PetscScalar damping[], PackedMatrix *matrix, PetscBool *fits);
PetscErrorCode PackedUnpack(const PackedMatrix *matrix, PetscBool rounded, CsrArrays *rows);
PetscErrorCode PackedDestroy(PackedMatrix *matrix);
