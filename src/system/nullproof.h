/* Whether the multipliers' null space is one in any units, so that a verdict may rest on it. */
#pragma once

#include "system/system.h"

PetscErrorCode SystemProveNullSpace(const System *system, PetscBool *proven);
