/* What an expert would look up about a system before tuning PETSc's solvers for it. */
#pragma once

#include "../solve/split.h"

typedef struct {
  PetscBool symmetric, symmetricA;
  PetscBool zeroOnDiagonal, zeroOnDiagonalOfA;
  PetscBool zerosComeEarly;       /* before some other diagonal entry of their rank */
  PetscBool zerosMarkMultipliers; /* so -pc_fieldsplit_detect_saddle_point finds the same fields */
  PetscReal massSign;             /* gives the mass matrix the sign of the Schur complement; 0 if there is none */
  PetscBool massIsQ;              /* it is the program's Q, and not the multiplier block of the second matrix */
  PetscBool denseSelfp;
} Traits;

/* Without fields, only those of the whole matrix are found. */
PetscErrorCode TraitsFind(const Problem *problem, const Split *split, Traits *traits);
