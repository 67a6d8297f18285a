/* The rate of convergence under one plan, and the steps that it predicts. */
#pragma once

#include "plan/escalate.h"

enum { RATE_WINDOW = 64 };

typedef struct {
  PetscInt  origin;              /* the KSP's count when the plan began */
  PetscInt  steps;               /* since then, to the last norm seen; -1 before the first */
  PetscReal lowest[RATE_WINDOW]; /* norm up to each of the last steps */
} Rate;

void      RateStart(Rate *rate, PetscInt step);
PetscBool RateRecord(Rate *rate, PetscInt step, PetscReal norm);
Progress  RateExtrapolate(const Rate *rate, KSP ksp, PetscBool standardTest, PetscReal firstNorm);
