/* A fixed multiplier looks like any fixed row. Left among the primal unknowns, it puts all the nodes after it out of step with their blocks. */
#pragma once

#include "fields/labelling.h"

PetscErrorCode MoveStrangers(const Evidence *evidence, PetscInt field[]);
