/* AIJ copies of stored matrices, for PETSc's and other libraries' solvers, and for the program. */
#pragma once

#include "sys/compat.h"

PetscErrorCode ReopenAIJ(Mat aij, Mat *storage);
PetscErrorCode MoveToAIJ(Mat *fresh, Mat *aij);
PetscErrorCode GetAIJ(Mat matrix, Mat *aij);
PetscErrorCode GetOriginal(Mat matrix, Mat *original);
