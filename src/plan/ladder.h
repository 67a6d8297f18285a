/* The factorisations of the whole system, from the quickest to the most careful, and the way from one to the next. */
#pragma once

#include "plan/facts.h"
#include "plan/plan.h"

Rung      LadderFirstRung(const SystemFacts *facts, const Escalation *escalation, PetscBool watched);
PetscBool LadderNextRung(const Escalation *escalation, PetscBool outOfMemory, Rung *next);
WholePlan LadderDescribe(const SystemFacts *facts, const Escalation *escalation);
