/* Small steps on PETSc's objects that the readers and the solvers share. All are collective. */
#pragma once

#include <petscmat.h>
#include "dump/format.h"

/* A new vector of these rows of the whole, or of all if the set is NULL. */
PetscErrorCode CreatePart(Vec whole, IS rows, Vec *part);

/* PETSc takes a block size only from a set whose blocks are runs of rows on one rank. Any other set stays as it is. */
PetscErrorCode OfferBlockSize(IS set, PetscInt blockSize);

/* The matrix takes the space, which may be NULL, unless it has one in that role. */
PetscErrorCode OfferSpace(Mat matrix, DumpRole role, MatNullSpace space);
PetscErrorCode GetSpace(Mat matrix, DumpRole role, MatNullSpace *space);

/* A copy in which every diagonal entry is stored, as PETSc's own factorisations need it. */
PetscErrorCode CopyWithDiagonal(Mat matrix, Mat *copy);
