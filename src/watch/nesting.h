/* Whether a solve runs inside another solver. */
#pragma once

#include "sys/compat.h"

PetscBool IsInsideAnotherSolver(void);
PetscBool IsAppliedByOutermost(uintptr_t method);
