/* Large arrays. Touching fresh pages is much of the cost of a set-up, so these ask for huge pages. PetscFree() frees them. */
#pragma once

#include "sys/compat.h"

/* Each takes the address of the pointer. Capacity that is never written costs no memory. */
#define BulkMalloc(count, pointer) BulkAllocate(((size_t)(count) + 1) * sizeof(**(pointer)), pointer)
#define BulkCalloc(count, pointer) \
  ((PetscErrorCode)(BulkMalloc(count, pointer) || PetscMemzero(*(pointer), ((size_t)(count) + 1) * sizeof(**(pointer)))))

PetscErrorCode BulkAllocate(size_t bytes, void *pointer);
PetscErrorCode BulkVec(MPI_Comm comm, PetscInt rows, Vec *v);
PetscErrorCode BulkVecLike(Vec like, Vec *v);
PetscErrorCode BulkVecsFor(Mat matrix, Vec *right, Vec *left);
PetscErrorCode CreateColumns(Mat like, PetscInt count, Mat *columns);
