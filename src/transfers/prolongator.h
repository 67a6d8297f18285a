/* The interpolation from aggregates. */
#pragma once

#include "transfers/transfer.h"

PetscErrorCode AggregatePlainly(Mat matrix, int field, Mat *transfer);
PetscErrorCode AggregateWithin(Mat matrix, int field, PetscReal mostKept, Mat *transfer);
PetscErrorCode TransferGetRatio(Mat transfer, PetscReal *ratio);
PetscErrorCode UseAggregates(Coarsener *coarsener);
PetscBool      UsesAggregates(const Coarsener *coarsener);
