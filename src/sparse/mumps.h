/* What MUMPS needs beyond PETSc's interface to it. */
#pragma once

#include "sparse/direct.h"

PetscErrorCode FactoriseByMumps(PC pc, const Factorisation *how, Failure *failure);
PetscErrorCode IsSurelyDefinite(Mat matrix, PetscBool *definite);
