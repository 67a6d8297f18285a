/*
  left^T middle right, one row at a time. PETSc's products store the intermediate matrix and pass over it for structure
  and again for values; this does neither. PETSc still moves the rows that cross ranks.
*/
#pragma once

#include "sys/compat.h"

PetscErrorCode WeightedProduct(Mat first, Vec weights, Mat second, Mat *result);
PetscErrorCode GalerkinProduct(Mat left, Mat matrix, Mat right, Mat *product);
