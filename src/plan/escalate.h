/* Check, then escalate: from the measured rate of convergence to the plan that will finish sooner. */
#pragma once

#include "plan/facts.h"
#include "plan/plan.h"

/* In applications of the preconditioner. */
typedef struct {
  PetscReal      spent;        /* under this plan, in this solve */
  PetscReal      predicted;    /* still to come; PETSC_MAX_REAL when the plan has failed */
  PetscReal      allowed;      /* by the KSP's limit */
  PCFailedReason setUpFailure; /* if it failed there, and not in a solve */
} Progress;

Escalation PlanReturnPurchase(const Escalation *escalation);
PetscBool  PlansDiffer(const Plan *first, const Plan *second);
PetscBool  PlanMayFactor(const Plan *plan, int field);
PetscBool  PlanSkipsIteration(const SystemFacts *facts, const Plan *plan, Escalation *escalation);
PetscBool  PlanEscalate(const SystemFacts *facts, const Plan *plan, Progress progress, Escalation *escalation);
PetscBool  PlanHasStalled(const SystemFacts *facts, const Plan *plan, Progress progress);
PetscBool  PlanDoubtsLimit(const SystemFacts *facts, const Plan *plan);
