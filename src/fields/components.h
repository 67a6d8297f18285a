/*
  Labels the components of a vector field. A translation along one component is nearly in the null space of A, so the
  couplings between two patches add up when the patches hold the same component, and cancel when they do not.
*/
#pragma once

#include "fields/unknowns.h"
#include "sparse/view.h"

enum { MOST_COMPONENTS = 3 /* of a vector */, MOST_LABELS = 6 };

typedef struct {
  PetscInt   *label;  /* of each local row of A; equal labels mean the same component */
  PetscInt    count;  /* 0 if the labels fall into more patches than a field has components */
  const char *source; /* for the viewer */
} Components;

PetscErrorCode FindComponents(Mat A, const Unknowns *unknowns, Components *components);
PetscErrorCode ListLabels(const CsrView *view, const PetscInt label[], PetscInt limit, PetscInt labels[], PetscInt *count);
