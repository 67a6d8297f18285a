/* Galerkin levels of a whole system in normal form. */
#pragma once

#include "multigrid/cycle.h"

typedef struct {
  Cycle          cycle;
  PetscBool      algebraic;
  CyclePlan      plan; /* that the transfers were built for */
  RotationSource rotations;
} Hierarchy;

PetscErrorCode HierarchyBuild(Hierarchy *hierarchy, System *system, const Plan *plan, PetscInt requestedLevels, PetscBool *usable);
PetscErrorCode HierarchyRefresh(Hierarchy *hierarchy, const System *system, const Plan *plan);
PetscErrorCode HierarchyReset(Hierarchy *hierarchy);
