/* Builds the Q that the plan names. */
#pragma once

#include "blocks/approximation.h"
#include "blocks/inner.h"
#include "plan/plan.h"
#include "plan/settings.h"
#include "sys/failure.h"
#include "system/system.h"

PetscErrorCode SchurSetUp(Schur *schur, const System *system, const Settings *settings, const Plan *plan, Inner *solverA, const char name[],
                          Failure *failure);
PetscErrorCode SchurReset(Schur *schur);
