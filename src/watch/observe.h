/* The watch while a method runs. */
#pragma once

#include "watch/watch.h"

PetscBool      WatchHasDriver(const Watch *self);
PetscErrorCode WatchObserve(Watch *self);
