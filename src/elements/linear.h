/* The linear elements inside quadratic or higher ones, as an interpolation from their vertices. */
#pragma once

#include "system/system.h"

PetscErrorCode SystemFindLinear(System *system, Mat pmat);
