/*
  Work space. A matrix that is held keeps what it has lent, so that new values allocate none. With any other, or with NULL, it is
  allocated and freed each time.
*/
#pragma once

#include "sys/compat.h"

/* As in sys/bulk.h. An array goes back to its lender, which must still exist. */
#define ScratchMalloc(lender, count, pointer) ScratchAllocate(lender, ((size_t)(count) + 1) * sizeof(**(pointer)), PETSC_FALSE, pointer)
#define ScratchCalloc(lender, count, pointer) ScratchAllocate(lender, ((size_t)(count) + 1) * sizeof(**(pointer)), PETSC_TRUE, pointer)

PetscErrorCode ScratchKeep(Mat lender);
PetscErrorCode ScratchAllocate(Mat lender, size_t bytes, PetscBool zeroed, void *pointer);
PetscErrorCode ScratchFree(Mat lender, void *pointer);
PetscErrorCode ScratchVecsFor(Mat matrix, Vec *right, Vec *left);
