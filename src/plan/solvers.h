/* The solver of each block, chosen once its matrix exists. */
#pragma once

#include "plan/plan.h"

PetscErrorCode PlanRobustSolver(Mat matrix, const char reason[], SolverPlan *plan);
PetscErrorCode PlanCoarsestSolver(Mat matrix, PetscReal finestEntries, PetscBool requested, Factorisation *how);
PetscErrorCode PlanSolver(Mat matrix, PetscBool hermitian, int field, Plan *plan);
