/* One block of an operator that has no entries: embed, multiply, restrict. */
#pragma once

#include "system/system.h"

PetscErrorCode SystemWrapOperator(System *system, Mat amat, int row, int column, Mat *block);
