/* How each solver that a plan can name is configured. */
#pragma once

#include "blocks/request.h"
#include "plan/plan.h"

PetscErrorCode DescribeComponents(Mat matrix, const InnerRequest *request);
PetscErrorCode ApplyDefaults(KSP ksp, Solver method, Mat matrix, PetscBool approximated, const InnerRequest *request);
