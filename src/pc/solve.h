/* What the PC learns from the KSP around a solve, and the stationary iteration that it runs for one. */
#pragma once

#include "relax/iterate.h"

PetscErrorCode PCPreSolve_Family(PC pc, KSP ksp, Vec b, Vec x);
PetscErrorCode PCPostSolve_Family(PC pc, KSP ksp, Vec b, Vec x);
PetscErrorCode IterateForKSP(PC pc, KSP ksp, Iteration *iteration);
PetscErrorCode PCApplyRichardson_Family(PC pc, Vec b, Vec x, Vec work, PetscReal rtol, PetscReal atol, PetscReal dtol, PetscInt steps,
                                        PetscBool zeroGuess, PetscInt *taken, PCRichardsonConvergedReason *reason);
