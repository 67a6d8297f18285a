/* Builds the Q that the plan names. */
#pragma once

#include "blocks/approximation.h"
#include "plan/settings.h"
#include "system/system.h"

PetscErrorCode SchurSetUp(Schur *schur, const System *system, const Settings *settings, PCGMESORSchurPreType type, const char name[]);
PetscErrorCode SchurReset(Schur *schur);
