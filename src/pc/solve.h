/* What the PC does before each solve of its KSP. */
#pragma once

#include "sys/compat.h"

PetscErrorCode PCPreSolve_Family(PC pc, KSP ksp, Vec b, Vec x);
