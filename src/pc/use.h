/* How the KSP uses the PC: as a preconditioner, an iteration or a smoother. */
#pragma once

#include "sys/compat.h"

PCGMESORTuning GuessUse(PC pc);
PetscErrorCode LearnUse(PC pc, KSP ksp);
