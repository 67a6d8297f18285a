/* The step itself: as a correction from a residual, and as a sweep in place. Nothing here allocates. */
#pragma once

#include "fields/unknowns.h"
#include "relax/relaxation.h"
#include "theory/step.h"

PetscErrorCode RelaxationSolveQ(Relaxation *self, PetscBool transpose, Vec b, Vec y);
PetscErrorCode RelaxationStep(Relaxation *self, Step step, Vec const residual[FIELD_COUNT], Vec correction[FIELD_COUNT]);
PetscErrorCode RelaxationSweep(Relaxation *self, PetscInt sweeps, PetscBool zeroGuess, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT]);
PetscErrorCode RelaxationApply(Relaxation *self, PetscBool transpose, Vec b, Vec u);
