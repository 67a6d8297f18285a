/* The stationary iteration, for the KSP types and for PCApplyRichardson(). Every residual that is measured is the operator's own. */
#pragma once

#include "relax/relaxation.h"

typedef struct Iteration Iteration;
struct Iteration {
  Relaxation *relaxation;
  Mat         matrix;
  Vec         b, u;
  PetscBool   zeroGuess, transpose, chebyshev, adaptive;
  KSPNormType normType;
  PetscInt    maxSteps;
  PetscBool   observed;                                         /* false when nothing reads the steps, so that they can all run in one call */
  PetscErrorCode (*test)(Iteration *iteration, PetscReal norm); /* sets `reason` */
  void *context;

  PetscInt           steps;
  KSPConvergedReason reason;
};

PetscErrorCode IterationRun(Iteration *iteration);
