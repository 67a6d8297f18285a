/* An object in one state. PETSc itself relies on these two numbers to skip a set-up or a norm. */
#pragma once

#include <petsc/private/petscimpl.h>
#include "sys/compat.h"

typedef struct {
  PetscObjectId    id;
  PetscObjectState state;
} Stamp;

static inline Stamp StampOf(void *object)
{
  return (Stamp){((PetscObject)object)->id, ((PetscObject)object)->state};
}

static inline PetscBool StampIs(Stamp stamp, void *object)
{
  return (PetscBool)(stamp.id == ((PetscObject)object)->id && stamp.state == ((PetscObject)object)->state);
}
