/* Copies in blocks of one entry. Each function creates its result, or updates one that it has made. */
#pragma once

#include "sys/compat.h"

PetscErrorCode JoinBlocks(const Mat blocks[4], Mat *joined);
PetscErrorCode ShiftedCopy(Mat matrix, PetscReal relative, Mat where, Mat *shifted);
PetscErrorCode MaskedCopy(Mat matrix, Vec rows, Vec columns, Mat *masked);
