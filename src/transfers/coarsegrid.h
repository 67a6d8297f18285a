/* Which axes of a tensor grid to halve. */
#pragma once

#include "fields/grid.h"

PetscErrorCode GridMeasureCoupling(Grid *grid, Mat A, const GridPoint points[]);
PetscErrorCode GridCoarsen(const Grid *fine, Grid **coarse);
