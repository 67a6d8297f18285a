/* Matrices and vectors in PETSc's binary format or in Matrix Market's, told apart by their first bytes. */
#pragma once

#include <petscmat.h>

/* A binary file may hold a right-hand side after the matrix; *rhs is NULL if it does not. */
PetscErrorCode ReadMatrix(const char path[], Mat *matrix, Vec *rhs);
PetscErrorCode ReadVector(const char path[], Mat matrix, Vec *vector);

/* Matrix Market if the name ends in .mtx, else binary. */
PetscErrorCode WriteVector(const char path[], Vec vector);
