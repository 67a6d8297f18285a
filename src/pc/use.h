/* How the KSP uses the PC, and what the user has fixed. */
#pragma once

#include "pc/family.h"
#include "plan/settings.h"

PetscErrorCode FindUse(PC pc, Context *context);
const char    *CycleInfix(const PC_GMESOR *self);
PetscErrorCode FindChoices(PC pc, Context *context);
PetscErrorCode LearnUse(PC pc, KSP ksp);
