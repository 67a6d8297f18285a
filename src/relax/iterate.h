/*
  The stationary iteration, for the KSP types and for PCApplyRichardson(). It runs on the split vectors when the blocks are those
  of the operator, and otherwise takes each residual from the operator itself.
*/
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
  PetscBool   observed; /* false when nothing reads the steps, so that they can all run in one call */
  PetscErrorCode (*test)(Iteration *iteration, PetscReal norm, PetscBool again); /* sets `reason`; `again` repeats a step's test */
  void *context;

  PetscInt           steps;
  KSPConvergedReason reason;
  PetscBool          split; /* the iterate is in relaxation->solution, not in u */
};

PetscErrorCode IterationGetSolution(const Iteration *iteration, Vec u);
PetscErrorCode IterationRun(Iteration *iteration);
