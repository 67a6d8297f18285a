/* Several right-hand sides at once, which a factorisation solves in one pass over its factor. */
#pragma once

#include "sys/compat.h"

PetscErrorCode PCMatApply_Family(PC pc, Mat B, Mat X);
PetscErrorCode KSPMatSolve_Family(KSP ksp, Mat B, Mat X);
