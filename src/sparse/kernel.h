/*
  The passes that sweeps are made of. They read a packed copy of the matrix when one is attached to it, and use the generic Mat operations
  otherwise. A copy in single precision also takes work vectors in single precision.
*/
#pragma once

#include "sys/compat.h"

/* The last is for a vector field, whose sweeps also solve on the band along a jump. */
typedef enum { KERNEL_MULTIPLY, KERNEL_RELAX, KERNEL_RELAX_JUMPS } KernelUse;
typedef enum { FORWARD, BACKWARD } Direction;

PetscErrorCode KernelAttach(Mat matrix, PCGMESORKernels type, KernelUse use);
PetscErrorCode KernelAttachPair(Mat first, Mat second, PetscBool mirrored, PCGMESORKernels type);
PetscErrorCode KernelIsSingle(Mat matrix, PetscBool *single);
PetscErrorCode KernelRelease(Mat matrix);
PetscErrorCode KernelMultTranspose(Mat matrix, Vec x, Vec z);
PetscErrorCode KernelMultAdd(Mat matrix, PetscReal alpha, Vec x, Vec y, Vec z);
PetscErrorCode KernelResidual(Mat matrix, Vec b, Vec x, Vec r);
PetscErrorCode KernelHalfSweep(Mat matrix, Direction direction, PetscBool zeroGuess, Vec b, Vec x);
PetscErrorCode KernelRelax(Mat matrix, PetscInt sweeps, PetscBool zeroGuess, Vec b, Vec x);
PetscErrorCode KernelRelaxTranspose(Mat matrix, PetscInt sweeps, PetscBool zeroGuess, Vec b, Vec x);
