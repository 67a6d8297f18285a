/* The Stokes problem of Louka and Missirlis, [A B; -B^T 0] on a p by p grid with a solution of ones, as a parallel nest. */
#pragma once

#include <petscgmesor.h>

typedef struct {
  Mat A, B, K;
  Vec b, u;
} Paper;

/* The iterations to a residual of 1e-9 that the paper reports for p = 8, 16, ..., 48, in its Cases 1 and 2. */
static const PetscInt             paperSteps[2][6] = {{46, 86, 126, 167, 207, 248}, {65, 124, 182, 241, 300, 359}};
static const PCGMESORSchurPreType paperQ[2]        = {PC_GMESOR_SCHUR_PRE_SELFP_TRIDIAG, PC_GMESOR_SCHUR_PRE_SELFP};

static inline PetscErrorCode PaperCreate(PetscInt p, Paper *paper)
{
  const PetscInt  n = p * p;
  const PetscReal s = (PetscReal)(p + 1); /* 1 / h */
  PetscInt        first, end;
  Mat             blocks[4] = {NULL, NULL, NULL, NULL};

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2 * n, 2 * n, 5, NULL, 5, NULL, &paper->A));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2 * n, n, 2, NULL, 2, NULL, &paper->B));
  PetscCall(MatGetOwnershipRange(paper->A, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt    cell = row % n, i = cell % p, j = cell / p;
    const PetscInt    stencil[]   = {row, i ? row - 1 : -1, i < p - 1 ? row + 1 : -1, j ? row - p : -1, j < p - 1 ? row + p : -1};
    const PetscInt    upwind[]    = {cell, row < n ? (i ? cell - 1 : -1) : (j ? cell - p : -1)};
    const PetscScalar laplacian[] = {4 * s * s, -s * s, -s * s, -s * s, -s * s}, difference[] = {s, -s};

    PetscCall(MatSetValues(paper->A, 1, &row, 5, stencil, laplacian, INSERT_VALUES));
    PetscCall(MatSetValues(paper->B, 1, &row, 2, upwind, difference, INSERT_VALUES));
  }
  blocks[0] = paper->A;
  blocks[1] = paper->B;
  for (int k = 0; k < 2; k++) {
    PetscCall(MatAssemblyBegin(blocks[k], MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(blocks[k], MAT_FINAL_ASSEMBLY));
  }
  PetscCall(MatTranspose(paper->B, MAT_INITIAL_MATRIX, &blocks[2]));
  PetscCall(MatScale(blocks[2], -1));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, &paper->K));
  PetscCall(MatDestroy(&blocks[2]));
  PetscCall(MatCreateVecs(paper->K, &paper->u, &paper->b));
  PetscCall(VecSet(paper->u, 1));
  PetscCall(MatMult(paper->K, paper->u, paper->b));
  PetscFunctionReturn(0);
}

static inline PetscErrorCode PaperDestroy(Paper *paper)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&paper->A));
  PetscCall(MatDestroy(&paper->B));
  PetscCall(MatDestroy(&paper->K));
  PetscCall(VecDestroy(&paper->b));
  PetscCall(VecDestroy(&paper->u));
  PetscFunctionReturn(0);
}

/* A solver that stops, as the paper's do, at a true relative residual of 1e-9. */
static inline PetscErrorCode PaperCreateSolver(Mat matrix, KSPType method, PCType preconditioner, KSP *ksp, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, matrix, matrix));
  PetscCall(KSPGetPC(*ksp, pc));
  PetscCall(PCSetType(*pc, preconditioner));
  PetscCall(KSPSetType(*ksp, method));
  PetscCall(KSPSetNormType(*ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(*ksp, 1e-9, 0, 1e8, 20000));
  PetscFunctionReturn(0);
}

/* The number of iterations, or -1 if the solver diverges. */
static inline PetscErrorCode CountSteps(KSP ksp, Vec b, Vec u, PetscInt *steps)
{
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(ksp, b, u));
  PetscCall(KSPGetIterationNumber(ksp, steps));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason < 0) *steps = -1;
  PetscFunctionReturn(0);
}
