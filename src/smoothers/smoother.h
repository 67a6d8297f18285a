/* What every smoother of a whole system has in common. Each is one file, and keeps the storage that its sweeps read to itself. */
#pragma once

#include "system/system.h"

/* One level's operator, as its smoother may read it. */
typedef struct {
  System          system;
  PetscReal       shift;    /* of the multipliers' diagonal in an incomplete factor, relative to selfp */
  Mat             upwinded; /* A with diffusion along its flow; NULL unless convection dominates */
  Mat             lumped;   /* B^T diag(A)^{-1} B; NULL on a grid that does without */
  Nodes           nodes;    /* of size 0 unless the rows of A are components of a field */
  PCGMESORKernels kernels;
  PetscBool       band;   /* the sweeps on A solve along its jumps */
  PetscBool       sweepQ; /* the multipliers are relaxed by a sweep on selfp, not by its diagonal */
} LevelOperator;

typedef struct {
  const char *name;

  /* Creates *data if that is NULL, and else takes in new values. */
  PetscErrorCode (*setUp)(const LevelOperator *level, void **data, PetscBool *failed);
  PetscErrorCode (*sweep)(void *data, PetscInt sweeps, PetscBool zeroGuess, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT]);

  /* The transpose of one sweep from zero. */
  PetscErrorCode (*transpose)(void *data, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT]);
  PetscErrorCode (*destroy)(void *data);
} SmootherType;

extern const SmootherType gmpsdSmoother, lineSmoother, iluSmoother;
