/*
  The application's system in normal form, the paper's K = [A B; D C] with D close to -B^H and a positive diagonal in A.

  Rows are scaled to get there and columns never are, so the unknowns keep their values. A row with only a diagonal entry
  (a boundary value, a pinned pressure) is "decoupled": it is solved on its own, its column moves to the right-hand side,
  and the blocks hold zeros in its place.
*/
#pragma once

#include "saddle/fields.h"

/* A numerical fault, which becomes a diverged reason so that Newton and time loops can recover. */
typedef struct {
  PCFailedReason reason;
  char           cause[320];
} Failure;

PetscErrorCode FailureSet(Failure *failure, PCFailedReason reason, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);

typedef struct {
  MPI_Comm     comm;
  Fields       fields;              /* empty on a multigrid level, whose vectors are the two fields end to end */
  Mat          A, B, D, C;          /* C is NULL when zero */
  Mat          P22;                 /* the multiplier block of the preconditioning matrix, where that is not C */
  PetscBool    assembled;           /* false when B, D and C only apply the operator */
  PetscBool    hermitianA, adjoint; /* adjoint: D = -B^H */
  PetscScalar *scale[FIELD_COUNT];  /* of each field's rows; 0 on decoupled ones */
  PetscInt     decoupledCount, *decoupledRows;
  PetscScalar *decoupledInverse; /* 0 for an empty row */
  Mat          lift;             /* from the right-hand side to what the decoupled unknowns add to the other rows */
  Vec          lifted;
  PetscBool    sameStructure; /* as at the previous set-up, so transfers stay valid */

  PetscInt     nullCount; /* an orthonormal basis of the multipliers that K maps to zero */
  Vec         *nullVectors;
  PetscScalar *nullWork;
  PetscBool    nullDeclared, nullOnBothSides;
  PetscBool    singularA; /* along a null space of the whole system */
  MatNullSpace nearNull;  /* of A */

  PetscObjectId    comparedId; /* the last operator compared with the blocks, and the result */
  PetscObjectState comparedState;
  PetscBool        matches;

  PetscObjectId    joinedId; /* the vector that an iteration last returned, and its two parts while it is unchanged */
  PetscObjectState joinedState;
  Vec             *joinedParts;
} System;

PetscErrorCode SystemSetUp(System *system, const FieldRequest *request, DM dm, Mat amat, Mat pmat, PetscBool useAmat, PetscBool samePattern,
                           Failure *failure);
PetscErrorCode SystemReset(System *system);
PetscErrorCode SystemNormalise(System *system);
PetscErrorCode SystemWrapOperator(System *system, Mat amat, int row, int column, Mat *block);
PetscErrorCode SystemMatches(System *system, Mat amat, PetscBool *matches);
PetscErrorCode MatsAgree(Mat first, Mat second, PetscBool *agree);
PetscErrorCode MatIsHermitianOnProbe(Mat matrix, PetscBool *hermitian);

PetscErrorCode SystemCreateVecs(const System *system, Vec pair[FIELD_COUNT]);
PetscErrorCode PairDestroy(Vec pair[FIELD_COUNT]);
PetscErrorCode SystemSplitRhs(System *system, Vec b, Vec rhs[FIELD_COUNT]);
PetscErrorCode SystemSplitSolution(const System *system, Vec u, Vec solution[FIELD_COUNT]);
PetscErrorCode SystemJoinSolution(const System *system, Vec b, Vec const solution[FIELD_COUNT], Vec u);
PetscErrorCode SystemJoinTransposed(System *system, Vec b, Vec const solution[FIELD_COUNT], Vec u);
PetscErrorCode SystemResidual(const System *system, PetscBool exactly, Vec const rhs[FIELD_COUNT], Vec const solution[FIELD_COUNT],
                              Vec residual[FIELD_COUNT]);
PetscErrorCode SystemNorm(const System *system, PetscBool unscale, Vec const pair[FIELD_COUNT], PetscReal *norm);

PetscErrorCode SystemFindNullSpaces(System *system, Mat amat, Mat pmat);
PetscErrorCode SystemResetNullSpaces(System *system);
PetscErrorCode SystemProject(const System *system, Vec y);
PetscErrorCode SystemInconsistency(System *system, Vec b, Vec rhs[FIELD_COUNT], PetscReal *distance);
