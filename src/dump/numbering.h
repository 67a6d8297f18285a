/* The names of numbered dumps, which no two PCs of a run share. */
#pragma once

#include "sys/compat.h"

PetscErrorCode DumpNextName(MPI_Comm comm, const char pattern[], char path[PETSC_MAX_PATH_LEN]);
