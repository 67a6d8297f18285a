/* Carries out a plan, and moves to a stronger one. */
#pragma once

#include "driver/driver.h"
#include "plan/escalate.h"

PetscErrorCode DriverEstablish(Driver *self, Escalation escalation, PetscBool sameStructure);
PetscErrorCode DriverFindEscalation(Driver *self, Progress progress, Escalation *next, PetscBool *found);
PetscErrorCode DriverEscalate(Driver *self, const Escalation *next);
