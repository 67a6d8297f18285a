/* ILU(0) of a sequential matrix [A B; D C], in single precision and by the nodes of A. */
#pragma once

#include "sys/compat.h"

typedef struct SingleIlu SingleIlu;

PetscErrorCode SingleIluFactor(const Mat blocks[4], SingleIlu **factor);
PetscErrorCode SingleIluSolve(SingleIlu *self, PetscBool transpose, Vec const rhs[2], Vec const solution[2]);
PetscErrorCode SingleIluDestroy(SingleIlu **factor);
