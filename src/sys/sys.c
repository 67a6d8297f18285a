#include "sys/sys.h"

LogEvents logEvents;

PetscErrorCode LogEventsRegister(void)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventRegister("GMESORBlocks", PC_CLASSID, &logEvents.blocks));
  PetscCall(PetscLogEventRegister("GMESORSchur", PC_CLASSID, &logEvents.schur));
  PetscCall(PetscLogEventRegister("GMESORSpectrum", PC_CLASSID, &logEvents.spectrum));
  PetscCall(PetscLogEventRegister("GMESORTransfers", PC_CLASSID, &logEvents.transfers));
  PetscCall(PetscLogEventRegister("GMESORGalerkin", PC_CLASSID, &logEvents.galerkin));
  PetscCall(PetscLogEventRegister("GMESORSweep", PC_CLASSID, &logEvents.sweep));
  PetscCall(PetscLogEventRegister("GMESORSolveA", PC_CLASSID, &logEvents.solveA));
  PetscCall(PetscLogEventRegister("GMESORSolveQ", PC_CLASSID, &logEvents.solveQ));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

typedef struct {
  void *data;
  PetscErrorCode (*destroy)(void *);
} Attachment;

static PetscErrorCode AttachmentDestroy(void *argument)
{
  Attachment *attachment = (Attachment *)ContainerPointer(argument);

  PetscFunctionBegin;
  if (attachment->destroy) PetscCall(attachment->destroy(attachment->data));
  PetscCall(PetscFree(attachment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ties data to the PETSc object's lifetime, replacing what had that name. destroy may be NULL. */
PetscErrorCode ObjectAttach(void *object, const char name[], void *data, PetscErrorCode (*destroy)(void *))
{
  PetscContainer container;
  Attachment    *attachment;

  PetscFunctionBegin;
  PetscCall(PetscNew(&attachment));
  *attachment = (Attachment){data, destroy};
  PetscCall(PetscContainerCreate(CommOf(object), &container));
  PetscCall(PetscContainerSetPointer(container, attachment));
  PetscCall(ContainerSetDestroy(container, AttachmentDestroy));
  PetscCall(PetscObjectCompose((PetscObject)object, name, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ObjectGetAttached(void *object, const char name[], void **data)
{
  PetscObject container;
  void       *attachment = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)object, name, &container));
  if (container) PetscCall(PetscContainerGetPointer((PetscContainer)container, &attachment));
  *data = attachment ? ((Attachment *)attachment)->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Uniform on (-1, 1) and a function of the global index, so the same on any number of ranks, which PetscRandom is not. */
PetscErrorCode VecSetNoise(Vec v, unsigned seed)
{
  PetscScalar *values;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt i = first; i < end; i++) {
    uint64_t bits = ((uint64_t)i + 1 + ((uint64_t)seed << 48)) * 0x9E3779B97F4A7C15ULL;

    for (int round = 0; round < 2; round++) bits = (bits ^ (bits >> 31)) * 0xD6E8FEB86659FD93ULL;
    values[i - first] = ((PetscReal)(int64_t)(bits >> 40) + 0.5) / (PetscReal)(1 << 23) - 1;
  }
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
