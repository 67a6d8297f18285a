/* The interpolation from aggregates. */
#pragma once

#include "sys/compat.h"

PetscErrorCode Aggregate(Mat matrix, PetscBool smooth, PetscInt **component, Mat *transfer);
