/* One scalar matrix for all the components of a vector field. */
#pragma once

#include "sys/compat.h"

PetscErrorCode NodalMatrix(Mat matrix, const PetscInt component[], PetscInt *nodeSize, Mat *nodal);
