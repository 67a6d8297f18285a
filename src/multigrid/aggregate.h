/* Aggregation within each rank and each component, and the prolongator built on it. */
#pragma once

#include "sys/compat.h"

PetscErrorCode Aggregate(Mat matrix, PetscBool smooth, PetscInt **component, Mat *transfer);
