/* The plugin's events in -log_view. */
#pragma once

#include "sys/compat.h"

typedef struct {
  PetscLogEvent blocks, schur, spectrum, transfers, galerkin, sweep, solveA, solveQ;
} LogEvents;
extern LogEvents logEvents;

PetscErrorCode LogEventsRegister(void);
