/* The near-null space of A in the form that PETSc's multigrid takes, from whatever the program told the plugin. */
#pragma once

#include "../files/problem.h"

/* Collective. On these rows, or on all if the set is NULL. Gives NULL if the problem has neither such a space nor coordinates. */
PetscErrorCode CreateNearNullSpace(const Problem *problem, IS rows, PetscInt components, MatNullSpace *space);
