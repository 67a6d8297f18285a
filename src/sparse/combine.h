/* Sums of stored matrices, and changes to their diagonals. */
#pragma once

#include "sys/compat.h"

PetscErrorCode Combine(PetscScalar factor, Mat first, Mat second, Mat *result);
PetscErrorCode AddInto(Mat addend, Mat *sum);
PetscErrorCode AreEqual(Mat first, Mat second, PetscBool *equal);
PetscErrorCode DiagonalMatrix(Vec diagonal, Mat *matrix);
PetscErrorCode AddToDiagonal(Vec addend, Mat *matrix);
PetscErrorCode FillEmptyRows(Mat *matrix);
