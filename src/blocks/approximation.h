/* Q, the approximation of the Schur complement. */
#pragma once

#include "system/selfp.h"

typedef struct {
  PCGMESORSchurPreType type;
  Mat                  Q;       /* positive definite; a shell for selfp_tridiag */
  Mat                  entries; /* Q, or what stands in for one that has none */
  PetscReal            sign;    /* of the Q that was given */
  PetscBool            hermitian, singular;
  Vec                  inverseDiagonal; /* for weighted, that of its first term */
  PetscReal            firstTermWeight; /* for weighted, where Q is the matrix of the second term; else 0 */
  Vec                  constant;        /* a unit vector that only the second term is singular on, or NULL */
  Mat                  steps[SELFP_STEPS];
  Mat                  magnitudes[2]; /* of A and B, for the filter. These and the steps are kept only where they can be updated in place */
  Mat                  filter;        /* on both sides of the second term, or NULL */
  PetscErrorCode (*setInverse)(PC);   /* for a Q that comes with its own solver */
} Schur;

/* The relative shift that makes a singular block definite. */
#define REGULARISATION (1e6 * PETSC_MACHINE_EPSILON)
