/* What the PC learns from the KSP, and checks, before a solve. */
#pragma once

#include "sys/compat.h"

PetscErrorCode PCPreSolve_Family(PC pc, KSP ksp, Vec b, Vec x);
PetscErrorCode PCPostSolve_Family(PC pc, KSP ksp, Vec b, Vec x);
