/* The normal form as one matrix, for a factorisation. */
#pragma once

#include "fields/unknowns.h"
#include "system/system.h"

PetscErrorCode SystemJoinBlocks(const System *system, const PetscReal shift[FIELD_COUNT], PetscBool symmetric, Mat *matrix);
