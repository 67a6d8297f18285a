/* Stored matrices made from others. */
#pragma once

#include "sys/compat.h"

PetscErrorCode Combine(PetscScalar factor, Mat first, Mat second, Mat *result);
PetscErrorCode AddInto(Mat addend, Mat *sum);
PetscErrorCode AreEqual(Mat first, Mat second, PetscBool *equal);
PetscErrorCode DiagonalMatrix(Vec diagonal, Mat *matrix);
PetscErrorCode AddToDiagonal(Vec addend, Mat *matrix);
PetscErrorCode FillEmptyRows(Mat *matrix);
PetscErrorCode JoinBlocks(const Mat blocks[4], Mat *joined);
PetscErrorCode ShiftedCopy(Mat matrix, PetscReal relative, Mat where, Mat *shifted);
PetscErrorCode MaskedCopy(Mat matrix, Vec rows, Vec columns, Mat *masked);
