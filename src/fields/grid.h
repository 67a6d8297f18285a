/* DMDA and DMStag as one kind of tensor grid. */
#pragma once

#include <petscdm.h>
#include "fields/unknowns.h"

/* A DMDA or DMStag as a tensor grid. Index i names node i and the cell after it. */
typedef struct {
  PetscInt  cells, ranks, rank;
  PetscInt *first; /* ranks + 1 bounds of the indices that each owns */
  PetscBool periodic;
  PetscReal coupling;  /* how strongly A couples along this axis */
  PetscReal shortfall; /* of the last cell, as a share of the others; coarsening an odd number leaves one */
} Axis;

typedef struct {
  PetscInt variable, index[3];
} GridPoint;

typedef struct {
  MPI_Comm  comm;
  Axis      axis[3];
  PetscInt  variables;
  PetscInt *centred; /* bit d is set when the variable lives on cells along axis d */
  PetscInt *field;   /* the DM's field of each variable */
} Grid;

PetscErrorCode GridAllocate(MPI_Comm comm, PetscInt variables, Grid **grid);
PetscErrorCode GridCreate(DM dm, Grid **grid);
PetscErrorCode GridDestroy(Grid **grid);
PetscErrorCode GridListPoints(const Grid *grid, PetscInt size, GridPoint **points);
PetscErrorCode UnknownsOnGrid(const Unknowns *unknowns, PetscBool *structured, PetscBool *staggered);
