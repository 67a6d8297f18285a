/* Galerkin levels of a whole system in normal form. Level 0 is the finest. */
#pragma once

#include "multigrid/level.h"
#include "multigrid/pcmg.h"

typedef struct {
  PetscInt       count;
  Level          levels[MAX_LEVELS];
  PetscBool      algebraic;
  CyclePlan      plan; /* that the transfers were built for */
  RotationSource rotations;
} Hierarchy;

PetscErrorCode HierarchyBuild(Hierarchy *hierarchy, System *system, const Plan *plan, PetscInt requestedLevels, PetscBool *usable);
PetscErrorCode HierarchyRefresh(Hierarchy *hierarchy, const System *system, const Plan *plan);
PetscErrorCode HierarchyReset(Hierarchy *hierarchy);
