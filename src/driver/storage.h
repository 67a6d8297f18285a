/* Under a lean plan the blocks are read and held in single precision alone. Whatever needs more has them read again. */
#pragma once

#include "driver/driver.h"

PetscErrorCode DriverReleaseBlocks(Driver *self);
PetscErrorCode DriverRestoreBlocks(Driver *self);
