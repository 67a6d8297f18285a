/* A monitor of an eigensolver, which calls it once for each basis that it builds. */
#pragma once

#include <slepceps.h>

static inline PetscErrorCode CountBases(PETSC_UNUSED EPS eps, PETSC_UNUSED PetscInt step, PETSC_UNUSED PetscInt converged,
                                        PETSC_UNUSED PetscScalar *real, PETSC_UNUSED PetscScalar *imaginary, PETSC_UNUSED PetscReal *errors,
                                        PETSC_UNUSED PetscInt count, void *bases)
{
  ++*(int *)bases;
  return 0;
}
