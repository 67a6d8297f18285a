/* What every smoother has in common. Each is one file, and keeps the storage that its sweeps read to itself. */
#pragma once

#include "system/system.h"

/* One level's operator, as its smoother may read it. */
typedef struct {
  System          system;
  PetscReal       shift;    /* of the multipliers' diagonal in an incomplete factor, relative to selfp */
  Mat             upwinded; /* A with diffusion along its flow; NULL unless convection dominates */
  Mat             lumped;   /* B^T diag(A)^{-1} B; NULL on a grid that does without, and where C stands in */
  Vec             weights;  /* of that: the inverse diagonal of the upwinded A, or else of A */
  Mat             selfp;    /* that plus C; NULL if the multipliers are relaxed by its diagonal, and not by a sweep */
  Nodes           nodes;    /* of size 0 unless the rows of A are components of a field */
  PCGMESORKernels kernels;
  PetscBool       band;    /* the sweeps on A solve along its jumps */
  PetscBool       sharesB; /* products with B read the copy of D, which takes half as long again */
} LevelOperator;

/* A level's vectors, which are those of sparse/work.h. Only ILU has a change of the primal field. */
typedef struct {
  Vec rhs[FIELD_COUNT], solution[FIELD_COUNT], residual[FIELD_COUNT], change[FIELD_COUNT];
} Workspace;

typedef struct {
  PetscInt  count;
  PetscReal stretch[2]; /* of a step on the multipliers, in the first sweep and the second, and so on in turns */
} Sweeps;

typedef struct {
  const char *name;

  /* Creates *data if that is NULL, and else takes in new values. Clears `single` if it needs vectors in full precision. */
  PetscErrorCode (*setUp)(LevelOperator *level, void **data, PetscBool *single, PetscBool *failed);

  /* Finds its parameters. `finer` is NULL, or the data of the level that `transfer` takes the multipliers to. May be NULL. */
  PetscErrorCode (*tune)(void *data, const Workspace *work, const void *finer, Mat transfer, PetscBool *failed);

  /* Uses the residual and the change as work space. */
  PetscErrorCode (*sweep)(void *data, Sweeps sweeps, PetscBool zeroGuess, const Workspace *work);

  /* Straight after a sweep. */
  PetscErrorCode (*residual)(void *data, const Workspace *work);

  /* The transpose of one sweep from zero, in full precision. */
  PetscErrorCode (*transpose)(void *data, PetscReal stretch, Vec const rhs[FIELD_COUNT], Vec const solution[FIELD_COUNT]);
  PetscErrorCode (*destroy)(void *data); /* may be NULL */
} SmootherType;

extern const SmootherType gaussSeidelSmoother, gmpsdSmoother, lineSmoother, iluSmoother;
