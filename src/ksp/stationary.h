/* The KSP types' constructors. */
#pragma once

#include <petscksp.h>
#include "sys/compat.h"

PetscErrorCode KSPCreate_GMESOR(KSP ksp);
PetscErrorCode KSPCreate_GMPSD(KSP ksp);
