/* How a run has ended, and what a solve that ends there leaves to the program. */
#pragma once

#include "watch/watch.h"

typedef enum {
  ENDING_FINAL,   /* the reason stands: the claim holds, or it promises no small residual, or it is the program's doing */
  ENDING_EARLY,   /* on a claim that another run will make good */
  ENDING_SLOW,    /* by the interruption, for a stronger plan */
  ENDING_STALLED, /* by the interruption, for good */
  ENDING_FAILED,
  ENDING_OUT_OF_STEPS
} Ending;

PetscBool      IsClaim(const Watch *self, PetscBool standardTest);
PetscErrorCode ReadEnding(Watch *self, WatchState last, PetscInt run, Ending *ending, PetscReal *residual);
PetscErrorCode EndSolve(Watch *self, Ending ending, PetscReal residual, PetscInt firstLimit);
