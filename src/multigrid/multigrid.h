/* Multigrid on the whole system in normal form. */
#pragma once

#include "fields/unknowns.h"
#include "multigrid/gauge.h"
#include "multigrid/hierarchy.h"
#include "multigrid/hybrid.h"
#include "plan/plan.h"
#include "system/system.h"

typedef struct {
  Hierarchy hierarchy;
  PC        mg;      /* in place of its cycle, for a user who addresses it; else NULL */
  Gauge     gauge;   /* for edge elements, in place of both */
  Hybrid    hybrid;  /* likewise for hard Darcy flow */
  Vec       in, out; /* of the PCMG */
  Vec       pair[FIELD_COUNT];
  unsigned  tried;     /* the smoothers of the last trial */
  PetscBool refreshed; /* the last set-up kept the transfers */
} Multigrid;

PetscErrorCode MultigridReset(Multigrid *multigrid);
PetscErrorCode MultigridSetUp(Multigrid *self, PC owner, const char infix[], System *system, Plan *plan, PetscBool sameStructure,
                              const char **refusal);
PetscErrorCode MultigridApply(Multigrid *self, System *system, PetscBool transpose, Vec b, Vec u);
