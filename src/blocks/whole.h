/* The last resort: a factorisation of the whole system, in normal form or as the program assembled it. */
#pragma once

#include "fields/unknowns.h"
#include "plan/plan.h"
#include "sys/failure.h"
#include "system/system.h"

typedef struct {
  PC        pc; /* NULL unless it is in use */
  WholePlan plan;
  Mat       matrix;
  Vec       rowScale, columnScale; /* NULL unless the matrix is equilibrated */
  Vec       in, out, pair[FIELD_COUNT];
} Whole;

PetscErrorCode WholeReset(Whole *self);
PetscErrorCode WholeSetUp(Whole *self, PC owner, const char name[], const System *system, const WholePlan *plan, Failure *failure);
PetscErrorCode WholeApply(Whole *self, System *system, PetscBool transpose, Vec b, Vec u);
PetscErrorCode WholeApplyToColumns(Whole *self, System *system, Mat B, Mat X);
