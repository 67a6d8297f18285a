/* The linear system, as the files give it. */
#pragma once

#include <petscgmesor.h>
#include "../objects.h"

typedef struct {
  Mat matrix;
  Mat pmat; /* NULL unless the file has a second matrix */
  Vec rhs;
  IS  primal, multipliers; /* NULL unless the file has fields */

  /* From the appendix of a dump. Null spaces are on the matrices and sets, where the program had them. */
  Mat                  q;
  PCGMESORSchurPreType schurType, schurHint; /* from PCGMESORSetSchurPre(), and from PCFieldSplitSetSchurPre() */
  PetscBool            hasSpace[DUMP_ROLES];
  PetscInt             dimension;
  PetscReal           *coordinates; /* a point for each local row */
} Problem;

/* Collective. Prints the sizes, and where the right-hand side is from. rhsPath may be empty. */
PetscErrorCode ProblemRead(const char matrixPath[], const char rhsPath[], Problem *problem);
PetscErrorCode ProblemDestroy(Problem *problem);

/* Collective. The operator takes over the null spaces of the preconditioning matrix. */
PetscErrorCode ProblemDropPmat(Problem *problem);

/* Values in [-1, 1) that depend on the row alone, so that runs on any number of ranks solve the same system. */
PetscErrorCode FillWithNoise(Vec vector);
