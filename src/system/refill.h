/* New values in the same pattern go straight to their places in the blocks, by a map that is made when the first of them come. */
#pragma once

#include "system/gather.h"

PetscErrorCode SystemRefill(System *system, const FieldRequest *request, Mat amat, Mat pmat, PetscBool useAmat);
