/* Sums of entries by column, with a list of the columns that are in use. */
#pragma once

#include "sys/compat.h"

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

/* Adds a multiple of a row, whose columns are raised by `offset`. */
static inline void Accumulate(Accumulator *accumulator, PetscScalar factor, const PetscInt *restrict column, const PetscScalar *restrict value,
                              PetscInt k, PetscInt end, PetscInt offset)
{
  PetscScalar *restrict sum = accumulator->sum + offset;
  PetscInt *restrict listed = accumulator->listed + offset, *restrict columns = accumulator->columns;
  PetscInt       count = accumulator->count;
  const PetscInt round = accumulator->round;

  for (; k < end; k++) {
    const PetscInt j = column[k];

    if (listed[j] != round) {
      listed[j]        = round;
      columns[count++] = j + offset;
    }
    sum[j] += factor * value[k];
  }
  accumulator->count = count;
}

static inline PetscScalar AccumulatorTake(Accumulator *accumulator, PetscInt column)
{
  const PetscScalar value = accumulator->sum[column];

  accumulator->sum[column] = 0;
  return value;
}

PetscErrorCode AccumulatorCreate(PetscInt size, Accumulator *accumulator);
PetscErrorCode AccumulatorDestroy(Accumulator *accumulator);
PetscErrorCode AccumulatorSort(Accumulator *accumulator);
