/* Walks down the levels, with transfers from the source that the plan names. Aggregation takes over where the geometry ends. */
#pragma once

#include "plan/plan.h"
#include "system/system.h"

typedef struct Coarsener Coarsener;

PetscErrorCode CoarsenerCreate(Mat A, System *system, int fields, const Plan *plan, Coarsener **coarsener);
PetscErrorCode CoarsenerDestroy(Coarsener **coarsener);
PetscBool      CoarsenerIsAlgebraic(const Coarsener *coarsener);
PetscErrorCode CoarsenerNext(Coarsener *coarsener, Mat A, Mat multiplierGraph, Mat transfer[]);
