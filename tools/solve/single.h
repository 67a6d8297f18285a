/* The tool's default: one solve, told in a few lines. */
#pragma once

#include "../files/problem.h"

/* Collective. */
PetscErrorCode SolveOnce(const Problem *problem, Vec solution, PetscBool *solved);
