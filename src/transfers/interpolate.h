/* Interpolation between two tensor grids. */
#pragma once

#include "fields/grid.h"

PetscErrorCode GridInterpolate(const Grid *fine, const Grid *coarse, PetscBool linear, PetscInt size, PetscInt *count, GridPoint **points,
                               Mat *transfer);
