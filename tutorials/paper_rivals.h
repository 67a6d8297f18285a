/* The methods that the paper compares with: GMRES, PHSS (Bai, Golub and Pan, 2004), and here also CG on the Schur complement. */
#pragma once

#include "paper.h"

/* Accurate solves with or without a parallel factorisation. */
static inline PetscErrorCode CreateExactSolver(Mat matrix, KSP *ksp)
{
  PetscMPIInt size;
  PC          pc;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  const PetscBool direct = (PetscBool)(size == 1 || PetscDefined(HAVE_MUMPS));

  PetscCall(PaperCreateSolver(matrix, direct ? KSPPREONLY : KSPCG, direct ? PCLU : PCBJACOBI, ksp, &pc));
  PetscCall(KSPSetNormType(*ksp, KSP_NORM_DEFAULT));
  PetscCall(KSPSetTolerances(*ksp, 1e-14, 0, 1e8, 20000));
  PetscCall(PCFactorSetMatSolverType(pc, size == 1 ? MATSOLVERPETSC : MATSOLVERMUMPS));
  PetscFunctionReturn(0);
}

/* The tridiagonal part of A in Case 1, its diagonal in Case 2. */
static inline PetscErrorCode CreateBand(const Paper *paper, int kind, Mat *band)
{
  PetscInt first, end, size;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(paper->A, &size, NULL));
  PetscCall(MatGetOwnershipRange(paper->A, &first, &end));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, end - first, end - first, size, size, 3, NULL, 2, NULL, band));
  for (PetscInt i = first; i < end; i++) {
    for (PetscInt j = PetscMax(i - !kind, 0); j <= PetscMin(i + !kind, size - 1); j++) {
      PetscScalar value;

      PetscCall(MatGetValue(paper->A, i, j, &value));
      PetscCall(MatSetValue(*band, i, j, value, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*band, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*band, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

typedef struct {
  const Paper *paper;
  IS           fields[2];
  KSP          first, second; /* solvers of the two blocks; PGMRES has no second */
  PetscReal    alpha;
} Rival;

static inline PetscErrorCode ApplyBlockDiagonal(PC pc, Vec r, Vec z)
{
  Rival *self;
  Vec    r1, z1;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &self));
  PetscCall(VecCopy(r, z));
  PetscCall(VecGetSubVector(r, self->fields[0], &r1));
  PetscCall(VecGetSubVector(z, self->fields[0], &z1));
  PetscCall(KSPSolve(self->first, r1, z1));
  PetscCall(VecRestoreSubVector(z, self->fields[0], &z1));
  PetscCall(VecRestoreSubVector(r, self->fields[0], &r1));
  PetscFunctionReturn(0);
}

/* GMRES, preconditioned by diag(band, I) unless band is NULL. A restart of 0 means none. */
static inline PetscErrorCode CountGMRES(const Paper *paper, Mat band, PetscInt restart, PetscInt *steps)
{
  Rival self = {.paper = paper};
  KSP   ksp;
  PC    pc;

  PetscFunctionBeginUser;
  PetscCall(PaperCreateSolver(paper->K, KSPGMRES, band ? PCSHELL : PCNONE, &ksp, &pc));
  PetscCall(KSPGMRESSetRestart(ksp, restart ? restart : 1200));
  PetscCall(KSPGMRESSetCGSRefinementType(ksp, KSP_GMRES_CGS_REFINE_ALWAYS));
  if (band) {
    PetscCall(MatNestGetISs(paper->K, self.fields, NULL));
    PetscCall(CreateExactSolver(band, &self.first));
    PetscCall(PCShellSetContext(pc, &self));
    PetscCall(PCShellSetApply(pc, ApplyBlockDiagonal));
  }
  PetscCall(CountSteps(ksp, paper->b, paper->u, steps));
  PetscCall(KSPDestroy(&self.first));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(0);
}

/* z = M^{-1} r for M = [(alpha + 1) A / 2, (alpha + 1) B / (2 alpha); -B^T / 2, alpha Q / 2], by eliminating A. */
static inline PetscErrorCode ApplyPHSS(PC pc, Vec r, Vec z)
{
  Rival *self;
  Vec    in[2], out[2], x, y;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &self));
  PetscCall(MatCreateVecs(self->paper->B, &y, &x));
  for (int f = 0; f < 2; f++) {
    PetscCall(VecGetSubVector(r, self->fields[f], &in[f]));
    PetscCall(VecGetSubVector(z, self->fields[f], &out[f]));
  }
  PetscCall(KSPSolve(self->first, in[0], x));
  PetscCall(MatMultTranspose(self->paper->B, x, y));
  PetscCall(VecAXPBY(y, 2, 2 / (self->alpha + 1), in[1]));
  PetscCall(KSPSolve(self->second, y, out[1]));
  PetscCall(MatMult(self->paper->B, out[1], x));
  PetscCall(VecAXPBY(x, 2 / (self->alpha + 1), -1 / self->alpha, in[0]));
  PetscCall(KSPSolve(self->first, x, out[0]));
  for (int f = 0; f < 2; f++) {
    PetscCall(VecRestoreSubVector(r, self->fields[f], &in[f]));
    PetscCall(VecRestoreSubVector(z, self->fields[f], &out[f]));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(0);
}

/* B^T A^{-1} B, through the given solver of A. */
static inline PetscErrorCode CreateSchur(const Paper *paper, KSP solver, Mat *S)
{
  Mat D;

  PetscFunctionBeginUser;
  PetscCall(MatNestGetSubMat(paper->K, 1, 0, &D));
  PetscCall(MatCreateSchurComplement(paper->A, paper->A, paper->B, D, NULL, S));
  PetscCall(MatSchurComplementSetKSP(*S, solver));
  PetscFunctionReturn(0);
}

static inline PetscErrorCode ApplySolver(PC pc, Vec r, Vec z)
{
  KSP solver;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &solver));
  PetscCall(KSPSolve(solver, r, z));
  PetscFunctionReturn(0);
}

/* CG on `matrix`, preconditioned by a solver of Q. */
static inline PetscErrorCode CreateCG(Mat matrix, KSP solverQ, KSP *ksp)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(PaperCreateSolver(matrix, KSPCG, PCSHELL, ksp, &pc));
  PetscCall(PCShellSetContext(pc, solverQ));
  PetscCall(PCShellSetApply(pc, ApplySolver));
  PetscFunctionReturn(0);
}

/* PHSS at its optimal alpha. It borrows the eigenvalues, Q and the inner solvers of a tuned PCGMESOR. */
static inline PetscErrorCode CountPHSS(const Paper *paper, PC tuned, PetscInt *steps)
{
  Rival     self = {.paper = paper};
  PetscReal low, high;
  Mat       terms[2], sum;
  KSP       solverQ, ksp;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(PCGMESORGetEigenvalues(tuned, &low, &high));
  self.alpha = PetscSqrtReal(PetscSqrtReal(low * high));
  PetscCall(MatNestGetISs(paper->K, self.fields, NULL));
  PetscCall(PCGMESORGetSubKSP(tuned, NULL, &solverQ));
  PetscCall(CreateExactSolver(paper->A, &self.first));
  PetscCall(KSPGetOperators(solverQ, &terms[0], NULL));
  PetscCall(CreateSchur(paper, self.first, &terms[1]));
  PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 2, terms, &sum));
  PetscCall(MatCompositeSetScalings(sum, (const PetscScalar[]){self.alpha, 1 / self.alpha}));
  PetscCall(CreateCG(sum, solverQ, &self.second));
  PetscCall(PaperCreateSolver(paper->K, KSPRICHARDSON, PCSHELL, &ksp, &pc));
  PetscCall(PCShellSetContext(pc, &self));
  PetscCall(PCShellSetApply(pc, ApplyPHSS));
  PetscCall(CountSteps(ksp, paper->b, paper->u, steps));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(KSPDestroy(&self.second));
  PetscCall(KSPDestroy(&self.first));
  PetscCall(MatDestroy(&sum));
  PetscCall(MatDestroy(&terms[1]));
  PetscFunctionReturn(0);
}

/* With x eliminated exactly, the whole residual is that of the Schur complement system. */
static inline PetscErrorCode CountSchurCG(const Paper *paper, PC tuned, PetscInt *steps)
{
  PetscReal size;
  KSP       solverA, solverQ, ksp;
  Mat       S;
  Vec       y, rhs;

  PetscFunctionBeginUser;
  PetscCall(PCGMESORGetSubKSP(tuned, NULL, &solverQ));
  PetscCall(CreateExactSolver(paper->A, &solverA));
  PetscCall(CreateSchur(paper, solverA, &S));
  PetscCall(MatCreateVecs(S, &y, &rhs));
  PetscCall(VecSet(y, 1));
  PetscCall(MatMult(S, y, rhs));
  PetscCall(VecNorm(paper->b, NORM_2, &size));
  PetscCall(CreateCG(S, solverQ, &ksp));
  PetscCall(KSPSetTolerances(ksp, 0, 1e-9 * size, 1e8, 20000));
  PetscCall(CountSteps(ksp, rhs, y, steps));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(KSPDestroy(&solverA));
  PetscCall(MatDestroy(&S));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&rhs));
  PetscFunctionReturn(0);
}
