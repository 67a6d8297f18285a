/* What a factorisation would cost. One that runs on several ranks cannot be interrupted, so it must be judged beforehand. */
#pragma once

#include <petscmat.h>

typedef struct {
  PetscBool known;
  double    seconds; /* at the speed of dense products, so a lower bound */
  double    bytes, bytesAvailable;
} Forecast;

/* Collective. From MUMPS's analysis; unknown without MUMPS, or if that fails. */
PetscErrorCode ForecastFactorisation(Mat matrix, PetscBool symmetric, Forecast *forecast);
