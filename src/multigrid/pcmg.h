/* What the hierarchy on one block and the hierarchy on the whole system ask of PCMG. */
#pragma once

#include "sys/compat.h"

enum { MAX_LEVELS = 24 };

PetscErrorCode CycleRequestedLevels(PC mg, PetscInt *levels);
PetscErrorCode CycleResize(PC mg, PetscInt levels);
PetscErrorCode CycleSetTransfer(PC mg, PetscInt level, Mat interpolation);
PetscErrorCode CycleSetCoarseSolver(PC mg, Mat coarsest, Mat finest, PetscBool *affordable);
