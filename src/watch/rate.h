/* The rate of convergence under one plan, and the steps that it predicts. */
#pragma once

#include "plan/effort.h"
#include "plan/escalate.h"

enum { RATE_WINDOW = 64 };

typedef struct {
  PetscInt  origin;              /* the KSP's count when the plan began */
  PetscInt  steps;               /* since then, to the last norm seen; -1 before the first */
  PetscReal lowest[RATE_WINDOW]; /* norm up to each of the last steps */
  PetscReal first, second;       /* norms; the second is 0 until there is one */
  PetscReal headStart;           /* the digits of the first step that are owed to earlier solutions */
} Rate;

void      RateStart(Rate *rate, PetscInt step);
PetscBool RateRecord(Rate *rate, PetscInt step, PetscReal norm);
Progress  RateExtrapolate(const Rate *rate, KSP ksp, PetscBool standardTest, PetscReal firstNorm);
Effort    RateEffort(const Rate *rate, KSP ksp, PetscBool standardTest);
Digits    RateDigits(const Rate *rate, KSP ksp, PetscBool standardTest, PetscReal firstNorm);
