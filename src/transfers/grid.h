/* Transfers between the halved grids of a DMDA or DMStag. */
#pragma once

#include "transfers/transfer.h"

PetscErrorCode UseGrid(Coarsener *coarsener, Mat A, const Unknowns *unknowns);
