/* The Gauss-Seidel kernel as a PC, so that options can replace it and -ksp_view shows it. */
#pragma once

#include "sys/compat.h"

PetscErrorCode UseGaussSeidel(PC pc, PCGMESORKernels type, PetscBool band);
PetscErrorCode UsesGaussSeidel(PC pc, PetscBool *match);
