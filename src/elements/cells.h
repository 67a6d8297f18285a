/*
  Lowest-order Raviart-Thomas elements have a multiplier in each cell and a flux through each face. Their A is a sum of one small
  definite matrix for each cell, and this takes it apart again.
*/
#pragma once

#include "sparse/overlap.h"
#include "system/system.h"

enum { MOST_FACES = 6 };

typedef PetscReal CellMatrix[MOST_FACES][MOST_FACES];

typedef struct {
  PetscInt   count, face[MOST_FACES]; /* columns of D: owned ones, then ghosts */
  PetscReal  coupling[MOST_FACES];    /* in B */
  CellMatrix mass;
} Cell;

typedef struct {
  Overlap    A;           /* its rows for all faces. These are kept between uses where they can be updated in place, */
  Stamp      patterns[2]; /* for those of A and D */
  CsrView    D;
  Cell      *cell;     /* for each of its rows */
  PetscReal *diagonal; /* of A, for each face, ghosts included */
  PetscInt  *sides;    /* the number of cells that each of those has */
} Cells;

PetscBool      InvertDefinite(PetscInt size, CellMatrix matrix);
PetscErrorCode SystemHasCells(const System *system, PetscBool *found);
PetscErrorCode CellsOpen(const System *system, Cells *self, PetscBool *found);
PetscErrorCode CellsClose(Cells *self);
PetscErrorCode CellsDestroy(Cells *self);
