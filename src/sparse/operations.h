/* The Mat operations of a stored matrix: products with a vector, its diagonal, and scaling. */
#pragma once

#include "sys/compat.h"

PetscErrorCode SetStoredOperations(Mat matrix);
