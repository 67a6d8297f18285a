/* -pc_X_dump: the system as PETSc binary, for gmesor-solve. */
#pragma once

#include "sys/compat.h"

PetscErrorCode DumpSystem(PC pc, Vec b);
