/* Sums of entries or of blocks by column, with a list of the columns that are in use. */
#pragma once

#include "sparse/shape.h"

typedef struct {
  PetscScalar *sum;
  PetscInt    *columns, count;
  PetscInt    *listed, round; /* a column is in the list if its entry is the present round */
  uint64_t    *bits;          /* for sorting, as are the words in use */
  PetscInt    *words;
} Accumulator;

static inline void AccumulatorBegin(Accumulator *accumulator)
{
  accumulator->count = 0;
  accumulator->round++;
}

/* Adds to a sum of one value. */
static inline void Accumulate(Accumulator *accumulator, PetscInt column, PetscScalar value)
{
  accumulator->columns[accumulator->count] = column;
  accumulator->count += accumulator->listed[column] != accumulator->round;
  accumulator->listed[column] = accumulator->round;
  accumulator->sum[column] += value;
}

static inline PetscScalar AccumulatorTake(Accumulator *accumulator, PetscInt column)
{
  const PetscScalar value = accumulator->sum[column];

  accumulator->sum[column] = 0;
  return value;
}

PetscErrorCode AccumulatorCreate(Shape shape, PetscInt size, Accumulator *accumulator);
PetscErrorCode AccumulatorDestroy(Accumulator *accumulator);
PetscErrorCode AccumulatorSort(Accumulator *accumulator);
