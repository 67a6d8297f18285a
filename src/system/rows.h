/* What follows from the rows' kinds and diagonal entries, whichever way those were read. */
#pragma once

#include "system/system.h"

PetscErrorCode SystemCreateDestinations(const System *system, Destination **destinations);
PetscErrorCode SystemFillDiagonal(System *system, PetscScalar *typical);
PetscErrorCode SystemScaleLift(System *system);
PetscErrorCode SpreadSuitsRounding(MPI_Comm comm, PetscReal least, PetscReal largest, PetscReal mostSpread, PetscBool *suits);
