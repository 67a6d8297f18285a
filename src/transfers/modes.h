/* Smoothed aggregation whose aggregates hold given vectors, such as rotations, beside the constant of each component. */
#pragma once

#include "transfers/transfer.h"

PetscErrorCode UseModes(Coarsener *coarsener, Mat A, PetscInt count, const Vec extra[]);
