/* Groups strongly coupled rows of one component. */
#pragma once

#include "sparse/view.h"

enum { UNASSIGNED = -1, ISOLATED = -2 };

typedef struct {
  CsrView   view;
  PetscInt *component;         /* of the owned rows, then of the ghosts; NULL for a scalar field */
  PetscInt *aggregate;         /* likewise; global numbers, or ISOLATED */
  PetscInt *coarseComponent;   /* of each aggregate that this rank owns */
  PetscInt  aggregates;        /* on this rank */
  PetscInt *start, *neighbour; /* the strong couplings, strongest first */
} Graph;

PetscErrorCode GraphAggregate(Mat matrix, const PetscInt component[], PetscReal share, Graph *graph);
PetscErrorCode GraphDestroy(Graph *graph);
