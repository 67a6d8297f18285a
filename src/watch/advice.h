/* All that a solve prints. An inner solver prints nothing that the user has not asked for. */
#pragma once

#include "driver/driver.h"
#include "plan/remedy.h"
#include "watch/terms.h"

PetscErrorCode Advise(Driver *driver, KSP ksp, const char advice[]);
PetscErrorCode AdviseOnEnding(Driver *driver, KSP ksp, const Terms *terms, Setback setback, PetscReal relativeResidual);
PetscErrorCode WarnOfSetUp(const Driver *driver);
