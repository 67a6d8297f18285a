/* Products of the application's matrix with several vectors, in one pass over it. MatMatMult() takes a pass for every four. */
#pragma once

#include "sys/compat.h"

enum { MANY = 8 };

PetscErrorCode MultiplyMany(Mat matrix, PetscInt count, const Vec x[], const Vec y[], PetscScalar **buffer, PetscBool *together);
