/* Takes the matrices through the stages of the set-up. */
#pragma once

#include "driver/driver.h"

PetscErrorCode DriverNoteChanges(Driver *self);
PetscErrorCode DriverRenew(Driver *self, Renewal renewal, const Escalation *chosen);
PetscErrorCode DriverCatchUp(Driver *self);
PetscErrorCode DriverSetUp(Driver *self);
PetscErrorCode DriverNoteChangesInPlace(Driver *self);
PetscErrorCode DriverEnsureRelaxation(Driver *self);
PetscErrorCode DriverInspect(Driver *self);
PetscErrorCode DriverGetPCMG(Driver *self, PC *mg);
