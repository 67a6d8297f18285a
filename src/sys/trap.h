/* Under -fp_trap. A set-up tries methods that may overflow or meet a zero pivot, and judges them by the Inf or NaN that results. */
#pragma once

#include "sys/compat.h"

/* PetscCall(), with floating-point traps off. They come back even after an error. */
#define CallUntrapped(...) \
  do { \
    PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF)); \
    const PetscErrorCode untrappedCode = __VA_ARGS__; \
    PetscCall(PetscFPTrapPop()); \
    PetscCall(untrappedCode); \
  } while (0)
