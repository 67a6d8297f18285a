/* Reproducible probes. */
#pragma once

#include "sys/compat.h"

PetscReal      NoiseAt(PetscInt index, unsigned seed);
PetscErrorCode FillWithNoise(Vec v, unsigned seed);
