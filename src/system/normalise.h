/* Scales the multiplier rows so that D = -B^H. Products with noise do that for any matrix type. */
#pragma once

#include "system/system.h"

PetscErrorCode SystemNormalise(System *system, PetscBool *needsExact);
