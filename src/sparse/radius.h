/* The extreme eigenvalues of an operator, by SLEPc. */
#pragma once

#include <petscmat.h>

struct _p_EPS;

typedef PetscErrorCode (*Action)(void *data, Vec v, Vec image);

/* An action that ends with the inverse of a matrix, in the similarity in which it is Hermitian if that matrix is diagonal. */
typedef struct {
  Action    action;
  void     *data;
  Mat       shell;                /* whose context this is */
  Vec       balance, work, start; /* the last is for a search */
  PetscBool broken;               /* by a NaN */
} Balanced;

/* The largest eigenvalue of a smoother's operator, and what it takes to follow that through new values. */
typedef struct {
  PetscReal      radius;      /* 0 before the first search, or if that failed */
  Vec            eigenvector; /* zero or a guess before it */
  Vec            searched;    /* the inverse diagonal at the last search */
  Vec            work[2];     /* from the first new values on */
  Balanced       balanced;    /* from the second search on, as is */
  struct _p_EPS *eps;
} Estimate;

PetscErrorCode BalancedSetUp(Action action, void *data, Vec inverseDiagonal, Balanced *self);
PetscErrorCode BalancedDestroy(Balanced *self);
PetscReal      SignedModulus(PetscScalar real, PetscScalar imaginary);
PetscErrorCode FindEigenpair(struct _p_EPS *eps, Vec start, Vec *eigenvector, PetscReal *value, PetscBool *converged);
PetscErrorCode EstimateRadius(Action action, void *data, Vec inverseDiagonal, Estimate *self);
PetscErrorCode EstimateDestroy(Estimate *self);
