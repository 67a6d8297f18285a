/* Reproducible probes. */
#pragma once

#include "sys/compat.h"

PetscErrorCode FillWithNoise(Vec v, unsigned seed);
