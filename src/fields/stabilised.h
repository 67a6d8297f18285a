/* The fields of a stabilised flow with convection, where no diagonal is zero and the signs of the entries tell nothing. */
#pragma once

#include "fields/labelling.h"

PetscErrorCode LabelFromStabilisation(const Evidence *evidence, Labelling *labelling);
