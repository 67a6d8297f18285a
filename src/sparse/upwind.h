/* Convection, as the skew part of a matrix shows it. */
#pragma once

#include "sys/compat.h"

PetscErrorCode MeasurePeclet(Mat A, PetscReal *peclet);
PetscErrorCode Upwind(Mat A, PetscReal amount, PetscReal dominance, Mat *upwinded);
