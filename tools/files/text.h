/* Distributed matrices and vectors from Matrix Market files. */
#pragma once

#include <petscmat.h>
#include "input.h"

PetscErrorCode ReadTextMatrix(Input *input, Mat *matrix);

/* Adds to the vector. With firstOfMany the file may have further columns, which are ignored. */
PetscErrorCode ReadTextVector(Input *input, PetscBool firstOfMany, Vec vector);
