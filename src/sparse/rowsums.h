/* The inner loops of a product: multiples of rows of blocks, summed up by column. */
#pragma once

#include "sparse/accumulator.h"
#include "sparse/view.h"

/* One row of blocks, each of which multiplies the row of another matrix that its column names. */
typedef struct {
  Shape              shape;
  PetscInt           count;
  const PetscInt    *column;
  const PetscScalar *value;
  PetscScalar       *sums; /* in place of the values: by column, and cleared as they are read */
} Factors;

void AddRows(PetscBool lists, const Factors *factors, Shape rowShape, const CsrPart *rows, PetscInt offset, Accumulator *sums);
void TakeSums(Shape shape, Accumulator *sums, PetscInt first, PetscInt end, PetscReal negligible, const PetscInt names[], PetscInt offset,
              CsrArrays *out);
void TakeSumsInto(Shape shape, Accumulator *sums, const CsrArrays *rows, PetscInt row, const PetscInt places[]);
