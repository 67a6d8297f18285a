/* The part of a right-hand side that no solution can match: what lies on empty rows, or along the multipliers' null space. */
#pragma once

#include "system/system.h"

/* Each is a lower bound on a norm, in the application's units. */
typedef struct {
  PetscReal onEmptyRows, alongNullSpace;
} Imbalance;

PetscErrorCode SystemMeasureImbalance(System *system, Vec b, Vec work[FIELD_COUNT], Imbalance *imbalance);
PetscErrorCode SystemRemoveImbalance(System *system, Vec work[FIELD_COUNT], Vec b);
PetscErrorCode SystemMeasureConstraints(const System *system, Vec work[FIELD_COUNT], PetscReal *size);
