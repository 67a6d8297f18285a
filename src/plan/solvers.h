/* The solver of each block, chosen once its matrix exists. */
#pragma once

#include "plan/plan.h"

PetscErrorCode PlanRobustSolver(Mat matrix, SolverPlan *plan);
PetscErrorCode PlanSolver(Mat matrix, PetscBool hermitian, int field, Plan *plan);
