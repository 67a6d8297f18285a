#include "sys/reduce.h"

PetscErrorCode SumOverRanks(MPI_Comm comm, PetscMPIInt count, PetscReal values[])
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, count, MPIU_REAL, MPIU_SUM, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MaxOverRanks(MPI_Comm comm, PetscMPIInt count, PetscReal values[])
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, count, MPIU_REAL, MPIU_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AnyRank(MPI_Comm comm, PetscBool *flag)
{
  int any = *flag ? 1 : 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_MAX, comm));
  *flag = any ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OffsetOfRank(MPI_Comm comm, PetscInt localCount, PetscInt *offset)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&localCount, offset, 1, MPIU_INT, MPI_SUM, comm));
  *offset -= localCount;
  PetscFunctionReturn(PETSC_SUCCESS);
}
