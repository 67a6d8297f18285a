/* Moves a coarse level onto fewer ranks, as GAMG does: the others keep an empty share. Its unknowns keep their numbers. */
#pragma once

#include "sys/compat.h"

PetscInt       GatherStride(MPI_Comm comm, PetscInt unknowns, PetscInt threshold, PetscInt stride);
PetscErrorCode GatherTransfer(PetscInt rowStride, PetscInt columnStride, Mat *transfer);
PetscErrorCode GatherColumnData(Mat transfer, PetscInt stride, PetscInt size, MPI_Datatype type, void *pointer);
PetscErrorCode GatherVector(PetscInt stride, Vec *vector);
