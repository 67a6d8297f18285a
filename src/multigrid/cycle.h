/* A PCMG on the whole system in normal form. */
#pragma once

#include "fields/unknowns.h"
#include "multigrid/gauge.h"
#include "multigrid/hierarchy.h"
#include "multigrid/hybrid.h"
#include "plan/plan.h"
#include "system/system.h"

typedef struct {
  Hierarchy hierarchy;
  PC        cycle;  /* NULL unless it is in use */
  Gauge     gauge;  /* for edge elements, in its place */
  Hybrid    hybrid; /* likewise for hard Darcy flow */
  Vec       in, out, pair[FIELD_COUNT];
} Multigrid;

PetscErrorCode MultigridReset(Multigrid *multigrid);
PetscErrorCode MultigridSetUp(Multigrid *self, PC owner, const char infix[], System *system, Plan *plan, PetscBool sameStructure,
                              const char **refusal);
PetscErrorCode MultigridApply(Multigrid *self, System *system, PetscBool transpose, Vec b, Vec u);
PetscErrorCode MultigridExposeLevels(Multigrid *self);
