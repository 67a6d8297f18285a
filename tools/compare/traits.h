/* What an expert would look up about a system before tuning PETSc's solvers for it. */
#pragma once

#include "../solve/split.h"

typedef struct {
  PetscBool symmetric, symmetricA;
  PetscBool zeroOnDiagonalOfA;
  PetscBool zerosMarkMultipliers; /* so -pc_fieldsplit_detect_saddle_point finds the same fields */
  PetscReal massSign;             /* gives the multiplier block of the second matrix the sign of the Schur complement; 0 with no such block */
  PetscBool denseSelfp;
} Traits;

/* Without fields, only `symmetric` is found. */
PetscErrorCode TraitsFind(const Problem *problem, const Split *split, Traits *traits);
