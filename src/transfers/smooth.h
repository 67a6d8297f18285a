/* One Jacobi step on an interpolation, with all of A. Whatever A annihilates stays as it is. */
#pragma once

#include "sys/compat.h"

PetscErrorCode SmoothTransfer(Mat A, Mat *transfer);
