/* The stationary iteration that the PC runs for a KSP. */
#pragma once

#include "relax/iterate.h"

PetscErrorCode IterateForKSP(PC pc, KSP ksp, Iteration *iteration);
PetscErrorCode PCApplyRichardson_Family(PC pc, Vec b, Vec x, Vec work, PetscReal rtol, PetscReal atol, PetscReal dtol, PetscInt steps,
                                        PetscBool zeroGuess, PetscInt *taken, PCRichardsonConvergedReason *reason);
