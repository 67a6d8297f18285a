/* What one solve took, which is all that the plan knows of a sequence. It holds no time, so runs repeat and ranks agree. */
#pragma once

#include "sys/compat.h"

/* Of the last run of a solve that converged. What earlier solutions gave it is left out. */
typedef struct {
  PetscReal steps;  /* applications of the preconditioner */
  PetscReal digits; /* by which they lowered the norm */
  PetscReal wanted; /* of those, by the tolerance */
  PetscReal pace;   /* steps for each digit; 0 if too few were gained to tell */
} Effort;

/* Of a run in progress. */
typedef struct {
  PetscReal gained, missing;
} Digits;
