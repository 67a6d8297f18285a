/* The vectors beyond the constants that A nearly annihilates, as far as the program has told them. */
#pragma once

#include "system/system.h"

PetscErrorCode SystemCountAxes(System *system, PetscInt *dimension);
PetscErrorCode SystemCopyAxis(const System *system, PetscInt axis, Vec whole);
PetscErrorCode SystemCreateRotations(System *system, PetscInt *count, Vec **rotations);
