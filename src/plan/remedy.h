/* What the user can do when a plan has failed and none is left. */
#pragma once

#include "plan/plan.h"

typedef enum {
  SETBACK_SET_UP,
  SETBACK_OUT_OF_STEPS,
  SETBACK_NO_PROGRESS, /* a stall, a breakdown or a false claim */
  SETBACK_ROUNDING     /* the residual is as small as it can get */
} Setback;

const char *PlanRemedy(const SystemFacts *facts, const Settings *settings, const Context *context, const Plan *plan, Setback setback,
                       PCFailedReason obstacle);
