/*
  Fields as the entries reveal them. Once every row is scaled to a positive diagonal, a saddle-point matrix is
  [A B; -B^T C]: a_ij and a_ji have the same sign within a field and opposite signs between the two.
*/
#pragma once

#include "fields/labelling.h"

PetscErrorCode LabelFromZeroDiagonal(const Evidence *evidence, Labelling *labelling);
PetscErrorCode LabelFromSigns(const Evidence *evidence, Labelling *labelling);
PetscErrorCode GroupBySigns(const Evidence *evidence, const Labelling *labelling, PetscBool opposite[], PetscBool *found);
PetscErrorCode CountHiddenZeroRows(const Evidence *evidence, const Labelling *labelling, PetscReal rows[], PetscReal zero[]);
