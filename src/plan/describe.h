/* A plan in words. */
#pragma once

#include "plan/plan.h"

const char *PlanDescribe(const Plan *plan, PCGMESORPlanPart part, const char **reason);
