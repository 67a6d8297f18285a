/* Carries out a plan, and moves to a stronger one. */
#pragma once

#include "driver/driver.h"
#include "plan/escalate.h"
#include "plan/remedy.h"

PetscErrorCode DriverEstablish(Driver *self, Escalation escalation, Renewal renewal);
PetscErrorCode DriverFindEscalation(Driver *self, Progress progress, Escalation *next, PetscBool *found);
PetscErrorCode DriverEscalate(Driver *self, const Escalation *next);
PetscErrorCode DriverExplain(const Driver *self, Setback setback, char text[], size_t size);
