/* The true residuals of a solve, by the operator itself, and what they say of a claim of convergence. */
#pragma once

#include "sys/compat.h"

/* The first three norms are -1 until they are needed. */
typedef struct {
  KSP       ksp;
  Vec       guess, start; /* of the solve, and of the latest run; NULL for zero */
  Vec       aside;        /* the best iterate before the solve last started over; NULL if it has not */
  Vec       work;
  PetscReal rhsNorm, guessResidual, startResidual, asideResidual;
} Truth;

typedef enum {
  CLAIM_HOLDS,
  CLAIM_AT_LIMIT, /* it misses the tolerance, but has half the digits, and this plan can do no better */
  CLAIM_EARLY,    /* another run will do better */
  CLAIM_FALSE
} Claim;

PetscErrorCode TruthCreate(KSP ksp, Truth *self);
PetscErrorCode TruthDestroy(Truth *self);
PetscErrorCode TrueResidual(Truth *self, Vec u, PetscReal *norm);
PetscErrorCode TruthMeasureStart(Truth *self);
PetscErrorCode TruthTolerance(Truth *self, PetscReal *reference, PetscReal *tolerance);
PetscErrorCode JudgeClaim(Truth *self, PetscReal residual, PetscInt run, PetscBool mayContinue, Claim *claim);
PetscErrorCode KeepTheBetter(Truth *self, PetscReal residual);
PetscErrorCode StartOver(Truth *self);
PetscErrorCode KeepTheBest(Truth *self, PetscReal *residual);
PetscBool      TruthHasGained(const Truth *self);
PetscBool      IsRounding(PetscReal residual, PetscReal reference);
PetscErrorCode IsNaNFromProgram(Truth *self, PetscBool *fromProgram);
