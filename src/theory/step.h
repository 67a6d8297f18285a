/* The family of methods as scalars, for the normal form K = [A B; -B^T C]. docs/methods.md has the formulas, with the second row negated. */
#pragma once

#include <petscgmesor.h>
#include "sys/compat.h"

enum { TAU1, TAU2, OMEGA1, OMEGA2, SHIFT, PARAMETER_COUNT }; /* in the order of PCGMESORParameter; SHIFT is the paper's a */

typedef struct {
  PetscReal value[PARAMETER_COUNT];
  PetscBool given[PARAMETER_COUNT];
} Parameters;

typedef enum { SPLITTING_LOWER, SPLITTING_UPPER, SPLITTING_PRODUCT } Splitting;

/* Every R^{-1} T in one form: z = tau A^{-1} r1, dy = Q^{-1} (alpha r2 + beta B^T z), dx = z - gamma A^{-1} B dy. */
typedef struct {
  PetscReal tau, alpha, beta, gamma;
} Step;

/* The extreme eigenvalues of Q^{-1} (C + B^T A^{-1} B), both of one sign. */
typedef struct {
  PetscReal nearest, farthest; /* from zero */
  PetscBool stabilised;        /* C is not zero */
} Spectrum;

typedef struct {
  PetscReal centre, halfWidth, ratio; /* the interval, and the quotient of successive Chebyshev polynomials */
  PetscReal momentum, stepLength;     /* d <- momentum d + stepLength Q^{-1} (Schur residual) */
  Step      step;                     /* the GSOR step that has the same effect when C = 0 */
} Chebyshev;

const char *StepFromParameters(Splitting splitting, const Parameters *parameters, Step *step);
PetscReal   StepRadius(Step step, Spectrum spectrum);
PetscReal   StepEigenvalueBehind(Step step, PetscReal lambda);
Chebyshev   ChebyshevFirst(Spectrum spectrum);
Chebyshev   ChebyshevNext(Chebyshev previous);
PetscReal   ChebyshevRadius(Spectrum spectrum);
PetscReal   ChebyshevEigenvalueBehind(Chebyshev chebyshev, PetscReal lambda);
