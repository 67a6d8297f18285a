/* Sparse factorisations, by the best package that this PETSc has. */
#pragma once

#include "sys/failure.h"

typedef enum {
  PACKAGE_NONE,
  PACKAGE_PETSC,     /* quick to solve with, slow to factor, and without pivoting */
  PACKAGE_REDUNDANT, /* that, on a copy for each rank */
  PACKAGE_CHOLMOD,   /* answers an indefinite matrix with an error */
  PACKAGE_UMFPACK,
  PACKAGE_SUPERLU_DIST,
  PACKAGE_MUMPS
} Package;

/* All but the first two matter to MUMPS alone. */
typedef struct {
  Package   package;
  PetscBool cholesky;
  PetscBool narrow;         /* a minimum-fill ordering does as well as nested dissection, and is found sooner */
  PetscBool unpivoted;      /* the matrix is quasi-definite, so any order will do */
  PetscBool undelayed;      /* pivots are sought within each front alone, so that the factor cannot fill up */
  PetscReal pivotThreshold; /* the least ratio of a pivot to the rest of its column; 0 for the package's own */
  PetscBool nullPivots;     /* are replaced, as the matrix may be singular */
  PetscReal nullThreshold;  /* relative to the matrix; 0 for the package's own */
} Factorisation;

Package        BestPackage(MPI_Comm comm);
PetscErrorCode UseFactorisation(PC pc, const Factorisation *how);
PetscErrorCode Factorise(PC pc, const Factorisation *how, Failure *failure);
