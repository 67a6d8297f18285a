/*
  Goes on with a solve whose method has returned. A second KSP of the same type solves for the correction from a zero guess, and
  the program's KSP shows those steps, to its own monitors and test, as the next of one solve.
*/
#pragma once

#include "sys/compat.h"

typedef struct {
  Vec       start, residual;
  PetscReal startNorm;  /* what the program is to be shown for `start`, in the units of its first norm; 0 if it has seen no step yet */
  PetscBool onTheRight; /* and with the true norm, whichever side the KSP has */
} Sequel;

PetscErrorCode RunSequel(KSP ksp, Sequel sequel);
