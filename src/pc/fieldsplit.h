/* Receives the PCFieldSplit calls that a program already makes. */
#pragma once

#include "sys/compat.h"

PetscErrorCode ComposeFieldSplitCalls(PC pc, PetscBool compose);
