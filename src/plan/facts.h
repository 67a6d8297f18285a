/* Cheap measurements that the plan rests on. */
#pragma once

#include "plan/thresholds.h"
#include "sparse/direct.h"
#include "system/system.h"

typedef struct {
  PetscBool hasEntries, diagonal, hermitian;
  Package   package;  /* the best for factoring it */
  PetscBool tooLarge; /* for the memory, as the package has found */
  PetscReal ranks, rows, entries;
  PetscReal excess;                     /* |row sum| / diagonal that nine rows in ten reach: about 0 for a Laplacian, 1 or more for a mass matrix */
  PetscReal medianExcess, coupledShare; /* of the rows, with more than a diagonal entry */
  PetscReal width;                      /* of the largest separator; 0 until it is needed */
  PetscReal contraction;                /* of an error by its solver; 0 until it is needed */
} BlockFacts;

typedef struct {
  BlockFacts A, whole;
  PetscReal  primal, multipliers;
  PetscBool  carried;                    /* from the last set-up, but for those of the values of A */
  PetscBool  cells, checkerboardsSought; /* A lies on the faces of cells; the second spares a search */
  PetscBool  assembled, hermitian, hasC, hasMassMatrix;
  PetscReal  couplingEntries, selfpEntries;
  PetscReal  peclet;             /* of A */
  PetscReal  longestRow;         /* of a multiplier */
  PetscReal  memory;             /* free bytes; 0 until it is needed */
  PetscBool  zeroDiagonal;       /* somewhere in A */
  PetscBool  operatorHasEntries; /* its own, or once measured for a factorisation, those of a second matrix that acts alike */
  PetscBool  nullSpaceProven;    /* only measured for a factorisation, or for a right-hand side that seems inconsistent */
  PetscBool  nullSpaceTried;     /* for the second */
  PetscBool  structured, staggered, plex, dmCoarsens;
  PetscBool  checkerboards, jump, stabilised; /* only measured for multigrid on the whole system */
  PetscBool  laplacianC;                      /* so is this: the stabilisation links nearly all multipliers */
  PetscBool  hinges;                          /* A is not mass-like, and has a jump that calls for a band */
  PetscBool  fourthOrder;                     /* A is mass-like and B like a Laplacian, so that their Schur complement is like its square */
  PetscBool  sharedNodes;                     /* and the operator stores each multiplier with the columns of a primal unknown */
  PetscBool  gauged;                          /* curl-curl on edge elements, whose gradient was found */
  PetscBool  hybrid;                          /* Darcy flow between cells, with an A that Gauss-Seidel solves poorly */
  PetscBool  quadratic;                       /* or higher, with vertices that were found; this and the rest only for algebraic transfers */
  PetscBool  cubic;                           /* or higher */
  PetscBool  strainForm;                      /* A couples two or three components */
  PetscReal  contrast;                        /* between the stiff and the soft rows of A */
  PetscReal  heldShare;                       /* the rows beside a fixed boundary, as a share of those in a closed box */
} SystemFacts;

/* Whether the elements call for cycles on other matrices than the whole system. */
static inline PetscBool HasOwnCycle(const SystemFacts *facts)
{
  return (PetscBool)(facts->gauged || facts->hybrid);
}

typedef struct {
  PetscReal peclet, flatShare;
} LevelFacts;

PetscErrorCode MeasureBlock(Mat matrix, PetscBool hermitian, BlockFacts *facts);
PetscErrorCode MeasureSweeps(Mat matrix, PCGMESORKernels kernels, BlockFacts *facts);
PetscErrorCode MeasureMass(Mat matrix, PCGMESORKernels kernels, BlockFacts *facts);
PetscErrorCode MeasureSpread(Mat matrix, PetscReal *spread);
void           NoteSymmetry(const System *system, SystemFacts *facts);
PetscErrorCode MeasureSystem(const System *system, PCGMESORKernels kernels, PetscBool smoother, SystemFacts *facts);
PetscErrorCode MayBeGauged(const System *system, const SystemFacts *facts, PetscBool *promising);
PetscErrorCode MeasureGauge(System *system, SystemFacts *facts);
PetscErrorCode MeasureCells(const System *system, PCGMESORKernels kernels, SystemFacts *facts);
PetscErrorCode MeasureForMultigrid(System *system, Mat pmat, SystemFacts *facts);
PetscErrorCode MeasureForAggregation(System *system, Mat pmat, SystemFacts *facts);
PetscErrorCode MeasureForFactorisation(const System *system, Mat amat, SystemFacts *facts);
