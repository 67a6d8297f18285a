/* The levels of a whole system in a PCMG, for a user who gives it options or takes it. Its vectors hold the two fields end to end. */
#pragma once

#include "multigrid/cycle.h"

PetscErrorCode ExposeCycle(Cycle *cycle, const Plan *plan, PetscBool first, PC mg, PetscBool *affordable);
PetscErrorCode ExposeSmoothers(Cycle *cycle, PC mg);
PetscErrorCode LevelOfMatrix(Mat matrix, Level **level);
