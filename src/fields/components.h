/*
  Labels the components of a vector field. A translation along one component is nearly in the null space of A, so the
  couplings between two patches add up when the patches hold the same component, and cancel when they do not.
*/
#pragma once

#include "fields/unknowns.h"

typedef struct {
  PetscInt   *label; /* of each local row of A; equal labels mean the same component */
  PetscInt    count;
  const char *source; /* for the viewer */
} Components;

PetscErrorCode FindComponents(Mat A, const Unknowns *unknowns, Components *components);
