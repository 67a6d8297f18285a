/* New values for a matrix that solvers already hold. */
#pragma once

#include "sys/compat.h"

PetscErrorCode AdoptValues(Mat *fresh, Mat *matrix);
