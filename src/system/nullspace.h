/* The null space of the multipliers, wherever it was declared or if it was not, and the near-null space of A. */
#pragma once

#include "fields/unknowns.h"
#include "system/system.h"

PetscErrorCode SystemQuerySet(const System *system, int field, const char name[], MatNullSpace *space);
PetscErrorCode SystemLocateNearNull(const System *system, Mat pmat, MatNullSpace *space, PetscBool *whole);
PetscErrorCode SystemFindNullSpaces(System *system, Mat amat, Mat pmat);
PetscErrorCode SystemKeepsNullSpaces(const System *system, Mat amat, Mat pmat, PetscBool newC, PetscBool *keeps);
PetscErrorCode SystemProject(const System *system, Vec y);
PetscErrorCode SystemProjectSolution(const System *system, Vec pair[FIELD_COUNT], Vec u);
PetscErrorCode SystemCorrectAlongNullSpace(System *system, PetscBool transpose, PetscBool definite, Vec b, Vec pair[FIELD_COUNT], Vec u);
PetscErrorCode SystemEnter(System *system, PetscBool transpose, Vec b, Vec pair[FIELD_COUNT]);
PetscErrorCode SystemLeave(System *system, PetscBool transpose, Vec b, Vec pair[FIELD_COUNT], Vec u);
