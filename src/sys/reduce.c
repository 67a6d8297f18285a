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

typedef struct KnownType {
  PetscInt          size;
  MPI_Datatype      item, block;
  struct KnownType *next;
} KnownType;

static KnownType *knownTypes;

static PetscErrorCode FreeKnownTypes(void)
{
  PetscFunctionBegin;
  while (knownTypes) {
    KnownType *known = knownTypes;

    knownTypes = known->next;
    PetscCallMPI(MPI_Type_free(&known->block));
    PetscCall(PetscFree(known));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For so many items in a row. It lasts until PetscFinalize(). */
PetscErrorCode GetBlockType(PetscInt size, MPI_Datatype item, MPI_Datatype *block)
{
  KnownType *known = knownTypes;

  PetscFunctionBegin;
  while (known && (known->size != size || known->item != item)) known = known->next;
  if (!known && size != 1) {
    if (!knownTypes) PetscCall(PetscRegisterFinalize(FreeKnownTypes));
    PetscCall(PetscNew(&known));
    *known     = (KnownType){.size = size, .item = item, .next = knownTypes};
    knownTypes = known;
    PetscCallMPI(MPI_Type_contiguous((int)size, item, &known->block));
    PetscCallMPI(MPI_Type_commit(&known->block));
  }
  *block = known ? known->block : item;
  PetscFunctionReturn(PETSC_SUCCESS);
}
