/* Sorted lists of indices. */
#pragma once

#include "sys/compat.h"

/* The position of the last one that is not above the key, or 0. */
static inline PetscInt FindInSorted(PetscInt count, const PetscInt list[], PetscInt key)
{
  PetscInt low = 0;

  while (count > 1) {
    const PetscInt half = count / 2;

    low += list[low + half] <= key ? half : 0;
    count -= half;
  }
  return low;
}

PetscErrorCode SortWithoutRepeats(PetscInt *count, PetscInt **list);
