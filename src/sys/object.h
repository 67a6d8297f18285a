/* What any PETSc object can be asked, and data that lives as long as one. */
#pragma once

#include <petsc/private/petscimpl.h>
#include "sys/compat.h"

static inline MPI_Comm CommOf(void *object)
{
  return PetscObjectComm((PetscObject)object);
}

static inline PetscBool IsDistributed(void *object)
{
  PetscMPIInt ranks = 1;

  (void)MPI_Comm_size(CommOf(object), &ranks);
  return (PetscBool)(ranks > 1);
}

static inline PetscBool HasType(void *object, const char type[])
{
  const char *name = ((PetscObject)object)->type_name;

  return (PetscBool)(name && !strcmp(name, type));
}

PetscErrorCode ObjectAttach(void *object, const char name[], void *data, PetscErrorCode (*destroy)(void *));
PetscErrorCode ObjectGetAttached(void *object, const char name[], void **data);
PetscErrorCode HasOptionsNaming(void *object, const char stem[], const char word[], PetscBool *found);
PetscErrorCode HasOptionsWith(void *object, const char stem[], PetscBool *found);
PetscErrorCode ShareMatrix(Mat from, Mat *to);
PetscErrorCode CreateInnerPC(PC owner, const char infix[], PC *pc);
