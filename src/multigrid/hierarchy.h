/* Galerkin levels of a whole system in normal form. Level 0 is the finest. A level's vectors hold the two fields end to end. */
#pragma once

#include "fields/unknowns.h"
#include "multigrid/pcmg.h"
#include "plan/plan.h"
#include "system/system.h"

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
  CoarseC   coarseC;
} Hierarchy;

PetscErrorCode LevelOfMatrix(Mat matrix, Level **level);
PetscErrorCode LevelResidual(Mat matrix, Vec b, Vec x, Vec r);
PetscErrorCode HierarchyBuild(Hierarchy *hierarchy, System *system, const Plan *plan, PetscInt requestedLevels, PetscBool *usable);
PetscErrorCode HierarchyRefresh(Hierarchy *hierarchy, const System *system, const Plan *plan);
PetscErrorCode HierarchyReset(Hierarchy *hierarchy);
