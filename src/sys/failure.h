/* A numerical fault, which becomes a diverged reason so that Newton and time loops can recover. */
#pragma once

#include "sys/compat.h"

typedef struct {
  PCFailedReason reason;
  char           cause[640];
} Failure;

static inline PetscBool IsZeroPivot(PCFailedReason reason)
{
  return (PetscBool)(reason == PC_FACTOR_STRUCT_ZEROPIVOT || reason == PC_FACTOR_NUMERIC_ZEROPIVOT);
}

PetscErrorCode FailureSet(Failure *failure, PCFailedReason reason, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
PetscErrorCode FailureOfPC(PC pc, Failure *failure);
PetscErrorCode MarkAsFailed(Vec result);
