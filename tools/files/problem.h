/* The linear system, as the files give it. */
#pragma once

#include <petscmat.h>

typedef struct {
  Mat matrix;
  Mat pmat; /* NULL unless the file has a second matrix */
  Vec rhs;
  IS  multipliers; /* NULL unless the file has fields */
} Problem;

/* Collective. Prints the sizes, and where the right-hand side is from. rhsPath may be empty. */
PetscErrorCode ProblemRead(const char matrixPath[], const char rhsPath[], Problem *problem);
PetscErrorCode ProblemDestroy(Problem *problem);

/* Values in [-1, 1) that depend on the row alone, so that runs on any number of ranks solve the same system. */
PetscErrorCode FillWithNoise(Vec vector);
