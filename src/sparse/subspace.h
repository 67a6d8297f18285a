/*
  The span of the last few solutions, and the member of it that leaves the least residual (Fischer, 1998). PETSc's KSPGuess would
  replace the program's guess, and knows nothing of a matrix that changes.
*/
#pragma once

#include "sys/compat.h"
#include "sys/stamp.h"

enum { MOST_RECALLED = 12 };

/* The images of the vectors are orthonormal, and the first j vectors span the last j solutions. */
typedef struct {
  PetscInt     count;
  Vec          vectors[MOST_RECALLED + 1], images[MOST_RECALLED + 1];
  Stamp        matrix;               /* that the images are of */
  PetscBool    waiting;              /* the vector after the last holds a new solution, less these multiples of the others */
  PetscScalar  taken[MOST_RECALLED]; /* so that its image is not lost in rounding */
  PetscScalar *buffer;
} Subspace;

typedef struct {
  PetscInt  count, products;         /* the vectors that it used, and the products with the matrix that they took */
  PetscBool together;                /* another vector would have taken no further product */
  PetscReal left[MOST_RECALLED + 1]; /* the share of the residual that the first j would have left */
  PetscReal reach;                   /* the norm of the correction over that of the residual */
} Projection;

PetscErrorCode SubspaceAdd(Subspace *self, Vec rhs, Vec solution, Vec *copy);
PetscErrorCode SubspaceProject(Subspace *self, Mat matrix, PetscInt most, Vec residual, Vec correction, Vec *rest, Projection *projection);
PetscErrorCode SubspaceReset(Subspace *self);
