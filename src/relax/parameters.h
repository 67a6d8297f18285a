/* The three rules that set the parameters from the spectrum. */
#pragma once

#include "relax/relaxation.h"

PetscErrorCode RelaxationTune(Relaxation *self);
PetscBool      StepCannotConverge(const Relaxation *relaxation);
