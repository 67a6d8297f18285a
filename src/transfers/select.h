/* Trims an interpolation to the unknowns that matter. */
#pragma once

#include "sys/compat.h"

PetscErrorCode TransferSelect(Mat full, PetscInt count, const PetscInt rows[], const PetscInt keep[], Mat *transfer, PetscInt *keptCount,
                              PetscInt **kept);
