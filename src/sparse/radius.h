/* The largest eigenvalue of an operator, to the one or two digits that a smoother needs. */
#pragma once

#include "sys/compat.h"

typedef PetscErrorCode (*Action)(void *data, Vec v, Vec image);

PetscErrorCode EstimateRadius(Action action, void *data, Vec eigenvector, PetscReal *radius);
