/* Galerkin levels of a whole system in normal form. Level 0 is the finest. A level's vectors hold the two fields end to end. */
#pragma once

#include "saddle/relax.h"

typedef struct {
  System system;
  Mat    matrix;                /* a nest of the blocks; AIJ and regularised on the coarsest level */
  Mat    transfer[FIELD_COUNT]; /* from the next level */
  Mat    interpolation;         /* both of those */
  Vec    views[3][FIELD_COUNT]; /* without storage of their own */
} Level;

typedef struct {
  PetscInt  count;
  Level     levels[MAX_LEVELS];
  PetscBool algebraic;
  PetscBool jump; /* in the coefficients of A */
} Hierarchy;

PetscErrorCode HierarchyFindRefusal(const System *system, const char **refusal);
PetscErrorCode HierarchyBuild(Hierarchy *hierarchy, const System *system, PCGMESORCoarsening coarsening, PetscInt requestedLevels, PetscBool *usable);
PetscErrorCode HierarchyRefresh(Hierarchy *hierarchy, const System *system);
PetscErrorCode HierarchyReset(Hierarchy *hierarchy);

/* The level that a matrix belongs to, or NULL. */
PetscErrorCode MatGetLevel(Mat matrix, Level **level);
PetscErrorCode LevelResidual(Mat matrix, Vec b, Vec x, Vec r);
