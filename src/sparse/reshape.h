/* Copies of a matrix in blocks of another shape. */
#pragma once

#include "sparse/shape.h"

PetscErrorCode ScalarCopy(Mat matrix, Mat *copy);
PetscErrorCode ScalarCopyInto(Mat matrix, Mat *copy);
PetscErrorCode Reshape(Shape shape, Mat *matrix);
PetscErrorCode ReshapeToHeight(PetscInt height, Mat *matrix);
