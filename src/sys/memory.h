/* How much memory a factorisation may take. */
#pragma once

#include "sys/compat.h"

PetscErrorCode AvailableMemory(MPI_Comm comm, PetscReal *bytes);
PetscErrorCode AvailableMemoryUnder(const char root[], MPI_Comm comm, PetscReal *bytes);
