/* Sparse factorisations, by the best package that this PETSc has. */
#pragma once

#include "sys/compat.h"

typedef enum {
  PACKAGE_NONE,
  PACKAGE_PETSC,     /* quick to solve with, slow to factor, and without pivoting */
  PACKAGE_REDUNDANT, /* that, on a copy for each rank */
  PACKAGE_CHOLMOD,   /* answers an indefinite matrix with an error */
  PACKAGE_UMFPACK,
  PACKAGE_SUPERLU_DIST,
  PACKAGE_MUMPS
} Package;

typedef struct {
  Package   package;
  PetscBool cholesky;
  PetscBool unpivoted;   /* the matrix is quasi-definite, so any order will do */
  PetscBool narrow;      /* a minimum-fill ordering does as well as nested dissection, and is found sooner */
  PetscReal memoryLimit; /* in bytes, to be checked against the package's own estimate; 0 when the factor is surely smaller */
} Factorisation;

Package        BestPackage(MPI_Comm comm);
PetscErrorCode UseFactorisation(PC pc, const Factorisation *how);
PetscErrorCode Factorise(PC pc, const Factorisation *how, PetscBool singular);
PetscErrorCode IsSurelyDefinite(Mat matrix, PetscBool *definite);
