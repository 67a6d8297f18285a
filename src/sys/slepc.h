/* SLEPc's lifetime. */
#pragma once

#include "sys/compat.h"

PetscErrorCode StartSlepc(void);
