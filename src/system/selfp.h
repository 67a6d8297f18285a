/* The Schur complement with a diagonal in the place of A. */
#pragma once

#include "system/system.h"

/* The matrices on the way to it. */
enum { SELFP_B, SELFP_D, SELFP_C, SELFP_PRODUCT, SELFP_STEPS };

PetscErrorCode SystemFormSelfp(const System *system, Vec weights, Vec mask, Mat steps[SELFP_STEPS], Mat *selfp);
PetscErrorCode SystemSelfpDiagonal(const System *system, Vec divisors, PetscBool withC, Vec diagonal);
PetscErrorCode SystemInvertSelfpDiagonal(const System *system, Vec inverse);
PetscErrorCode SystemMaskDenseRows(const System *system, PetscReal longest, Vec *mask);
