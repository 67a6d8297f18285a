/* How the KSP uses the PC, and what the user has fixed. */
#pragma once

#include "driver/driver.h"

PetscErrorCode FindUse(Driver *self);
const char    *CycleInfix(const Driver *self);
PetscErrorCode FindChoices(Driver *self);
PetscErrorCode LearnUse(Driver *self, KSP ksp);
