/*
  The passes that sweeps are made of. They read a streamlined copy of the matrix when one is attached to it,
  and use the generic Mat operations otherwise.
*/
#pragma once

#include "sparse/csr.h"

typedef enum { KERNEL_MULTIPLY, KERNEL_RELAX } KernelUse;

/* Attaches or refreshes the copy. Call it again after the values change. */
PetscErrorCode KernelAttach(Mat matrix, PCGMESORKernels type, KernelUse use);

/* z = y + alpha matrix x, where y may be NULL or z. */
PetscErrorCode KernelMultAdd(Mat matrix, PetscReal alpha, Vec x, Vec y, Vec z);

/* r = b - matrix x, in the form that PCMGSetResidual() takes. */
PetscErrorCode KernelResidual(Mat matrix, Vec b, Vec x, Vec r);

/* Symmetric Gauss-Seidel sweeps on matrix x = b, with a halo update before each half. */
PetscErrorCode KernelRelax(Mat matrix, PetscInt sweeps, PetscBool zeroGuess, Vec b, Vec x);
PetscErrorCode KernelRelaxTranspose(Mat matrix, PetscInt sweeps, PetscBool zeroGuess, Vec b, Vec x);

/* Makes pc one such sweep. */
PetscErrorCode PCSetGaussSeidel(PC pc, PCGMESORKernels type);
PetscErrorCode PCIsGaussSeidel(PC pc, PetscBool *match);
