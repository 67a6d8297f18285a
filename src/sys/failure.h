/* A numerical fault, which becomes a diverged reason so that Newton and time loops can recover. */
#pragma once

#include "sys/compat.h"

typedef struct {
  PCFailedReason reason;
  char           cause[320];
} Failure;

PetscErrorCode FailureSet(Failure *failure, PCFailedReason reason, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
PetscErrorCode MarkAsFailed(Vec result);
