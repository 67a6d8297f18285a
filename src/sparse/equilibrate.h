/* Scalings that take the units out of a matrix. */
#pragma once

#include "sys/compat.h"

PetscErrorCode Equilibrate(Mat matrix, Vec rowScale, Vec columnScale);
