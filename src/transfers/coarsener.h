/* Walks down the levels, with transfers from the source that the plan names. Aggregation takes over where that ends. */
#pragma once

#include "plan/plan.h"
#include "system/system.h"
#include "transfers/transfer.h"

PetscErrorCode CoarsenerCreate(Mat A, System *system, int fields, const Plan *plan, Coarsener *self);
PetscErrorCode CoarsenerBranch(const Coarsener *self, Mat A, Coarsener *branch);
PetscErrorCode CoarsenerDestroy(Coarsener *self);
PetscErrorCode CoarsenerNext(Coarsener *self, Mat A, Mat multiplierGraph, Mat transfer[]);
PetscErrorCode CoarseOperator(Mat left, Mat fine, Mat right, Mat *coarse);
