/* What is asked of the solver of one block. */
#pragma once

#include "plan/plan.h"
#include "system/system.h"

typedef struct {
  Need            need;
  PetscBool       hermitian, singular, sameStructure;
  PetscBool       mayShift; /* the block only preconditions, so one that proves singular can be regularised */
  System         *system;   /* whose A the block is; NULL for Q */
  Transfers       transfers;
  PetscBool       multigridAsked;
  PCGMESORKernels kernels;
  PetscErrorCode (*setInverse)(PC); /* makes a PC the block's exact inverse, or NULL */
} InnerRequest;
