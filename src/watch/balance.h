/* What becomes of a right-hand side that a singular system cannot match. */
#pragma once

#include "driver/driver.h"
#include "watch/terms.h"

typedef enum {
  BALANCE_SOUND,    /* as far as can be told before the solve */
  BALANCE_ROUNDING, /* the imbalance is left out, and a solution of the rest will do */
  BALANCE_PARTIAL,  /* it is left out for an outer solver to deal with, and the rest is no solution */
  BALANCE_REFUSED
} BalanceKind;

typedef struct {
  BalanceKind kind;
  PetscReal   imbalance; /* relative */
  Vec         rhs;       /* without the imbalance, if that is left out; the caller destroys it */
} Balance;

PetscErrorCode FindBalance(Driver *driver, KSP ksp, const Terms *terms, Balance *balance);
PetscErrorCode RememberSolution(Driver *driver, Vec u);
