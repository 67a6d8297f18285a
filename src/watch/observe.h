/* The watch while a method runs. */
#pragma once

#include "watch/watch.h"

PetscBool      WatchHasDriver(const Watch *self);
PetscBool      WatchMayEscalate(const Watch *self);
PetscBool      WatchIsBehind(const Watch *self);
PetscBool      IsDivergedByMonitor(KSP ksp);
PetscErrorCode WatchObserve(Watch *self);
