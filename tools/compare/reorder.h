/* The system with the zeros of its diagonal last on each rank. ILU meets a zero pivot where a multiplier comes before all its neighbours. */
#pragma once

#include "../files/problem.h"

typedef struct {
  Problem problem; /* the operator and the right-hand side alone */
  IS      rows;    /* of the original */
  Vec     solution;
} Reordered;

/* Both are collective. */
PetscErrorCode ReorderedCreate(const Problem *original, Reordered *reordered);

/* Also copies the solution to one in the original order. */
PetscErrorCode ReorderedFinish(Reordered *reordered, Vec solution);
