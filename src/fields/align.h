/* One row too many or too few among the primal unknowns puts all the nodes after it out of step with the blocks that store them. */
#pragma once

#include "fields/labelling.h"
#include "fields/unknowns.h"

PetscErrorCode MoveStrangers(const Evidence *evidence, PetscInt field[]);
PetscErrorCode PadShortNodes(MPI_Comm comm, Unknowns *unknowns);
