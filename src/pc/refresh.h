/* Takes the matrices through the stages of the set-up. */
#pragma once

#include "sys/compat.h"

PetscErrorCode FamilyRefresh(PC pc);
