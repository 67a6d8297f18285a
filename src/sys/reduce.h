/* Reductions over the ranks. */
#pragma once

#include "sys/compat.h"

PetscErrorCode SumOverRanks(MPI_Comm comm, PetscMPIInt count, PetscReal values[]);
PetscErrorCode MaxOverRanks(MPI_Comm comm, PetscMPIInt count, PetscReal values[]);
PetscErrorCode AnyRank(MPI_Comm comm, PetscBool *flag);
PetscErrorCode OffsetOfRank(MPI_Comm comm, PetscInt localCount, PetscInt *offset);
PetscErrorCode GetBlockType(PetscInt size, MPI_Datatype item, MPI_Datatype *block);
