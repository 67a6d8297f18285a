/* Small dense matrices, held whole by every rank: the independent answer that the tests compare with. */
#pragma once

#include "model.h"

enum { DENSE_MAX = 64 };

typedef struct {
  int         rows, columns;
  PetscScalar at[DENSE_MAX][DENSE_MAX];
} Dense;

Dense  DenseFromModel(const Model *model);
Dense  DenseIdentity(int size);
Dense  DenseBlock(Dense a, int firstRow, int rows, int firstColumn, int columns);
Dense  DenseJoin(Dense a, Dense b, Dense c, Dense d); /* [a b; c d] */
Dense  DenseBand(Dense a, int width);
Dense  DenseTranspose(Dense a);
Dense  DenseSum(PetscScalar alpha, Dense a, PetscScalar beta, Dense b);
Dense  DenseScale(PetscScalar alpha, Dense a);
Dense  DenseProduct(Dense a, Dense b);
Dense  DenseSolve(Dense a, Dense b);
Dense  DenseSolveAnyRank(Dense a, Dense b); /* for one column; the residual tells whether there is a solution */
double DenseDifference(Dense a, Dense reference);

/* The largest modulus of an eigenvalue, by repeated squaring. */
double DenseRadius(Dense a);

PetscErrorCode DenseFromPC(PC pc, PetscBool transpose, Dense *dense);
PetscErrorCode DenseFromVec(Vec v, Dense *column);
