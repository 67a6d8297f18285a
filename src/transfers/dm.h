/* The interpolations of any DM that has coarser levels. */
#pragma once

#include "transfers/transfer.h"

PetscErrorCode UseDM(Coarsener *coarsener, Mat A, const Unknowns *unknowns);
