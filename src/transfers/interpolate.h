/* Interpolation between two tensor grids. */
#pragma once

#include "fields/grid.h"

PetscErrorCode GridInterpolate(const Grid *fine, const Grid *coarse, PetscInt size, PetscInt *count, GridPoint **points, Mat *constant, Mat *linear);
