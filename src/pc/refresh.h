/* Takes the matrices through the stages of the set-up. */
#pragma once

#include "pc/family.h"
#include "plan/escalate.h"
#include "plan/plan.h"

PetscErrorCode FamilyFindEscalation(PC pc, Progress progress, Escalation *next, PetscBool *found);
PetscErrorCode FamilyEscalate(PC pc, const Escalation *next);
PetscErrorCode FamilyRefresh(PC pc);
PetscErrorCode FamilyEnsureRelaxation(PC pc);
PetscErrorCode FamilyReset(PC_GMESOR *self);
PetscErrorCode FamilyInspect(PC pc);
