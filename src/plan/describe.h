/* A plan in words. */
#pragma once

#include "plan/plan.h"

typedef enum { PLAN_METHOD, PLAN_RULE, PLAN_SCHUR, PLAN_SOLVER_A, PLAN_SOLVER_Q, PLAN_CYCLE, PLAN_PARTS } PlanPart;

extern const char *const planParts[PLAN_PARTS];

const char *PlanDescribe(const Plan *plan, PlanPart part, const char **reason);
