/* FILE.info, where PETSc keeps a matrix's block size. PETSc reads it as a file of options, which would let it set anything. */
#pragma once

#include <petscsys.h>

/* Collective. From -matload_block_size, or else from the info file of that matrix file. Leaves the size as it is if neither has one. */
PetscErrorCode ReadBlockSize(const char matrixPath[], PetscInt *blockSize);
