/* Has the plan say what the next solve of a sequence is worth setting up, and carries that out. */
#pragma once

#include "driver/driver.h"

PetscErrorCode DriverKeepOrSetUp(Driver *self);
PetscErrorCode DriverPrepareSolves(Driver *self, PetscReal announced);
