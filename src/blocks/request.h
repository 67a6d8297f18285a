/* What is asked of the solver of one block. */
#pragma once

#include "plan/plan.h"
#include "system/system.h"

typedef struct {
  Plan     *plan;
  int       field;
  System   *system; /* whose A the block is; NULL for Q, and on a level */
  PetscBool hermitian, singular, sameStructure;
  PetscErrorCode (*setInverse)(PC); /* makes a PC the block's exact inverse, or NULL */
} InnerRequest;
