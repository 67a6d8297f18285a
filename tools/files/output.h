/* Writes the solution. */
#pragma once

#include <petscvec.h>

/* Matrix Market if the name ends in .mtx, else binary. */
PetscErrorCode WriteVector(const char path[], Vec vector);
