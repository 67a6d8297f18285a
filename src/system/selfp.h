/* The Schur complement with a diagonal in the place of A. */
#pragma once

#include "system/system.h"

PetscErrorCode SystemInvertDiagonal(const System *system, Vec *inverse);
PetscErrorCode SystemFormSelfp(const System *system, Vec weights, Vec mask, PetscBool withC, Mat *selfp);
PetscErrorCode SystemSelfpDiagonal(const System *system, Vec divisors, PetscBool withC, Vec diagonal);
PetscErrorCode SystemInvertSelfpDiagonal(const System *system, Vec inverse);
PetscErrorCode SystemMaskDenseRows(const System *system, PetscReal longest, Vec *mask);
