/* The discrete gradient G of lowest-order edge elements with a gauge. B suggests it, and A G = 0 proves it. */
#pragma once

#include "system/system.h"

PetscErrorCode SystemSampleGradient(const System *system, PetscBool *promising);
PetscErrorCode SystemFindGradient(System *system);
