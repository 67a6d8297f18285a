/* Decides which of the application's two matrices each block comes from, and extracts them. */
#pragma once

#include "fields/fields.h"
#include "sys/failure.h"
#include "system/system.h"

PetscErrorCode SystemSetUp(System *system, const FieldRequest *request, DM dm, Mat amat, Mat pmat, PetscBool useAmat, PetscBool samePattern,
                           Failure *failure);
PetscErrorCode SystemCompareWithOperator(System *system, Mat amat);
PetscErrorCode SystemExtractStoredA(System *system, Mat pmat, PetscInt nodeSize, Mat *A);
PetscErrorCode SystemRestoreBlocks(System *system, Mat amat, Mat pmat);
