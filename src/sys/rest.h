/* What has failed to pay rests for a while, and twice as long after each further failure. */
#pragma once

#include "sys/compat.h"

enum { LONGEST_REST = 1024 };

typedef struct {
  PetscInt left, length;
} Rest;

static inline void RestBegin(Rest *rest, PetscInt shortest)
{
  rest->left = rest->length = PetscClipInterval(2 * rest->length, shortest, LONGEST_REST);
}
