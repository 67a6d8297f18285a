/* Cheap measurements that the plan rests on. */
#pragma once

#include "plan/thresholds.h"
#include "system/system.h"

typedef struct {
  PetscBool hasEntries, diagonal, canFactor;
  PetscReal entries;
  PetscReal excess; /* |row sum| / diagonal that nine rows in ten reach: about 0 for a Laplacian, 1 or more for a mass matrix */
  PetscReal width;  /* of the largest separator; 0 unless it was asked for */
} BlockFacts;

typedef struct {
  BlockFacts A;
  PetscReal  primal, multipliers;
  PetscBool  assembled, hermitian, hasC, hasMassMatrix;
  PetscReal  couplingEntries, selfpEntries;
  PetscBool  structured, staggered, plex, dmCoarsens;
  PetscBool  checkerboards, jump, stabilised; /* only measured for multigrid on the whole system */
} SystemFacts;

PetscErrorCode MeasureBlock(Mat matrix, BlockFacts *facts);
PetscErrorCode MeasureWidth(Mat matrix, BlockFacts *facts);
PetscErrorCode MeasureSystem(const System *system, SystemFacts *facts);
PetscErrorCode MeasureForMultigrid(const System *system, SystemFacts *facts);
