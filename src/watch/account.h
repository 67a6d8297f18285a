/* A solve as one of a sequence: what it takes from those before it, and what it leaves to those after. */
#pragma once

#include "watch/watch.h"

PetscErrorCode OpenAccount(Watch *self);
PetscErrorCode WatchApply(Watch *self, PetscBool transpose, Vec b, Vec u);
PetscErrorCode CloseAccount(Watch *self);
