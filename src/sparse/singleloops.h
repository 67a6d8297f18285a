/* The passes over single-precision rows. Their vectors are real doubles, since no other build has such rows. */
#pragma once

#include "sparse/singlerows.h"

void SingleMultAdd(const SingleRows *rows, PetscReal alpha, const PetscScalar x[], const PetscScalar y[], PetscScalar z[]);
void SingleMultAddWithUpper(const SingleMatrix *matrix, const PetscScalar upper[], PetscReal alpha, const PetscScalar x[], const PetscScalar y[],
                            PetscScalar z[]);
void SingleMultListed(const SingleRows *rows, PetscInt count, const PetscInt list[], const PetscScalar x[], PetscScalar z[]);
void SingleHalfSweep(const SingleMatrix *matrix, PetscBool backward, const PetscScalar b[], PetscScalar other[], PetscScalar x[]);
