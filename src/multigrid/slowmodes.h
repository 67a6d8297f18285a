/* Tries a V-cycle on A, and gives the aggregates what it fails to reduce (adaptive smoothed aggregation: Brezina et al., 2005). */
#pragma once

#include "plan/plan.h"
#include "transfers/transfer.h"

PetscErrorCode ConsiderRotations(Coarsener *coarsener, Mat A, const Plan *plan, RotationSource *source);
