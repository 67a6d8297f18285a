/*
  Memory for large arrays. Touching fresh pages is much of the cost of a set-up, so these come from huge pages where the
  system has them. Under -malloc_debug and the sanitizers, and on other systems, they are PetscMalloc()'s.
*/
#pragma once

#include "sys/sys.h"

PetscErrorCode BulkAllocate(size_t bytes, void *pointer);
PetscErrorCode BulkShrink(size_t bytes, void *pointer);
PetscErrorCode BulkFree(void *pointer);

/* Each takes the address of the pointer. Capacity that is never written costs no memory. */
#define BulkMalloc(count, pointer) BulkAllocate(((size_t)(count) + 1) * sizeof(**(pointer)), pointer)
#define BulkCalloc(count, pointer) \
  ((PetscErrorCode)(BulkMalloc(count, pointer) || PetscMemzero(*(pointer), ((size_t)(count) + 1) * sizeof(**(pointer)))))

/* Zeroed vectors in such memory. */
PetscErrorCode VecCreateBulk(MPI_Comm comm, PetscInt rows, Vec *v);
PetscErrorCode VecDuplicateBulk(Vec like, Vec *v);
PetscErrorCode MatCreateBulkVecs(Mat matrix, Vec *right, Vec *left);
