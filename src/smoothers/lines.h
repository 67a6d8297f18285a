/* Symmetric Gauss-Seidel that relaxes each chain of strongly coupled nodes at once. Between ranks it is Jacobi's method. */
#pragma once

#include "fields/nodes.h"

typedef struct Lines Lines;

PetscErrorCode LinesSetUp(Mat A, const Nodes *nodes, PCGMESORKernels kernels, Lines **lines);
PetscErrorCode LinesRelax(Lines *self, PetscBool zeroGuess, Vec b, Vec x);
PetscErrorCode LinesRelaxTranspose(Lines *self, Vec b, Vec x);
PetscErrorCode LinesDestroy(Lines **lines);
