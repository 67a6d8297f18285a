/* The life of a relaxation. */
#pragma once

#include "plan/plan.h"
#include "relax/relaxation.h"

PetscErrorCode RelaxationInitialise(Relaxation *relaxation, PC owner, const char name[], PCGMESORVariant variant);
PetscErrorCode RelaxationSetUp(Relaxation *self, Plan *plan, PCGMESORTuning use, PetscBool sameStructure);
PetscErrorCode RelaxationReset(Relaxation *self);
PetscErrorCode RelaxationDestroy(Relaxation *self);
