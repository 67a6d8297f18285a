/* How each solver that a plan can name is configured. */
#pragma once

#include "blocks/request.h"
#include "plan/plan.h"

PetscErrorCode DescribeComponents(Mat matrix, const InnerRequest *request);
PetscErrorCode ApplyDefaultKSP(KSP ksp, Solver solver, PetscBool approximated, const InnerRequest *request);
PetscErrorCode ApplyDefaultPC(PC pc, const SolverPlan *chosen, const InnerRequest *request);
