/* Services that every layer uses: log events, reductions, attached data, reproducible noise and SLEPc's lifetime. */
#pragma once

#include <petsc/private/petscimpl.h>
#include <petscgmesor.h>
#include "sys/compat.h"

typedef struct {
  PetscLogEvent blocks, schur, spectrum, transfers, galerkin, sweep, solveA, solveQ;
} LogEvents;
extern LogEvents logEvents;

PetscErrorCode LogEventsRegister(void);
PetscErrorCode SlepcStart(void);

PetscErrorCode SumOverRanks(MPI_Comm comm, PetscMPIInt count, PetscReal values[]);
PetscErrorCode MaxOverRanks(MPI_Comm comm, PetscMPIInt count, PetscReal values[]);
PetscErrorCode AnyRank(MPI_Comm comm, PetscBool *flag);
PetscErrorCode OffsetOfRank(MPI_Comm comm, PetscInt localCount, PetscInt *offset);

PetscErrorCode ObjectAttach(void *object, const char name[], void *data, PetscErrorCode (*destroy)(void *));
PetscErrorCode ObjectGetAttached(void *object, const char name[], void **data);

PetscErrorCode VecSetNoise(Vec v, unsigned seed);

static inline MPI_Comm CommOf(void *object)
{
  return PetscObjectComm((PetscObject)object);
}

static inline PetscBool HasType(void *object, const char type[])
{
  const char *name = ((PetscObject)object)->type_name;

  return (PetscBool)(name && !strcmp(name, type));
}
