/* The KSP types' constructors. */
#pragma once

#include <petscksp.h>

PetscErrorCode KSPCreate_GMESOR(KSP ksp);
PetscErrorCode KSPCreate_GMPSD(KSP ksp);
