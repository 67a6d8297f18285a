/*
  left^T middle right, one row at a time. PETSc's products store the intermediate matrix and pass over it for structure
  and again for values; this does neither. Each index serves a whole block.
*/
#pragma once

#include "sys/compat.h"

PetscErrorCode WeightedProduct(Mat first, Vec weights, Mat second, Mat *result);
PetscErrorCode NegatedProduct(Mat first, Vec weights, Mat second, Mat *result);
PetscErrorCode GalerkinProduct(Mat left, Mat matrix, Mat right, Mat *result);
