static const char help[] = "Reproduces the three tables of Louka and Missirlis. Their figures are in brackets.\n\
  -p_max 8..48 the largest grid (default 48)\n\n";

#include <petscgmesor.h>

/* Their Stokes problem, [A B; -B^T 0] on a p by p grid with a solution of ones, as a parallel nest. */
typedef struct {
  Mat A, B, K;
  Vec b, u;
} Paper;

/* The iterations to a residual of 1e-9 that the paper reports for p = 8, 16, ..., 48, in its Cases 1 and 2. */
static const PetscInt             paperSteps[2][6] = {{46, 86, 126, 167, 207, 248}, {65, 124, 182, 241, 300, 359}};
static const PCGMESORSchurPreType paperQ[2]        = {PC_GMESOR_SCHUR_PRE_SELFP_TRIDIAG, PC_GMESOR_SCHUR_PRE_SELFP};

static PetscErrorCode PaperCreate(PetscInt p, Paper *paper)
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

static PetscErrorCode PaperDestroy(Paper *paper)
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
static PetscErrorCode PaperCreateSolver(Mat matrix, KSPType method, PCType preconditioner, KSP *ksp, PC *pc)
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
static PetscErrorCode CountSteps(KSP ksp, Vec b, Vec u, PetscInt *steps)
{
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(ksp, b, u));
  PetscCall(KSPGetIterationNumber(ksp, steps));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason < 0) *steps = -1;
  PetscFunctionReturn(0);
}

/* The methods that the paper compares with: GMRES, PHSS (Bai, Golub and Pan, 2004), and here also CG on the Schur complement. */

/* Accurate solves with or without a parallel factorisation. */
static PetscErrorCode CreateExactSolver(Mat matrix, KSP *ksp)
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
static PetscErrorCode CreateBand(const Paper *paper, int kind, Mat *band)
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

static PetscErrorCode ApplyBlockDiagonal(PC pc, Vec r, Vec z)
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
static PetscErrorCode CountGMRES(const Paper *paper, Mat band, PetscInt restart, PetscInt *steps)
{
  Rival self = {.paper = paper};
  KSP   ksp;
  PC    pc;

  PetscFunctionBeginUser;
  PetscCall(PaperCreateSolver(paper->K, KSPGMRES, band ? PCSHELL : PCNONE, &ksp, &pc));
  PetscCall(KSPGMRESSetRestart(ksp, restart ? restart : 1200));
#if PETSC_VERSION_LT(3, 26, 0)
  PetscCall(KSPGMRESSetCGSRefinementType(ksp, KSP_GMRES_CGS_REFINE_ALWAYS));
#else
  PetscCall(KSPOrthogonalizationSetCGSRefinementType(ksp, KSP_ORTHOGONALIZATION_CGS_REFINE_ALWAYS));
#endif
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
static PetscErrorCode ApplyPHSS(PC pc, Vec r, Vec z)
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
static PetscErrorCode CreateSchur(const Paper *paper, KSP solver, Mat *S)
{
  Mat D;

  PetscFunctionBeginUser;
  PetscCall(MatNestGetSubMat(paper->K, 1, 0, &D));
  PetscCall(MatCreateSchurComplement(paper->A, paper->A, paper->B, D, NULL, S));
  PetscCall(MatSchurComplementSetKSP(*S, solver));
  PetscFunctionReturn(0);
}

static PetscErrorCode ApplySolver(PC pc, Vec r, Vec z)
{
  KSP solver;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &solver));
  PetscCall(KSPSolve(solver, r, z));
  PetscFunctionReturn(0);
}

/* CG on `matrix`, preconditioned by a solver of Q. */
static PetscErrorCode CreateCG(Mat matrix, KSP solverQ, KSP *ksp)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(PaperCreateSolver(matrix, KSPCG, PCSHELL, ksp, &pc));
  PetscCall(PCShellSetContext(pc, solverQ));
  PetscCall(PCShellSetApply(pc, ApplySolver));
  PetscFunctionReturn(0);
}

/* PHSS at its optimal alpha. It borrows the eigenvalues, Q and the inner solvers of a tuned PCGMESOR. */
static PetscErrorCode CountPHSS(const Paper *paper, PC tuned, PetscInt *steps)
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
static PetscErrorCode CountSchurCG(const Paper *paper, PC tuned, PetscInt *steps)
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

enum { GSOR, GMESOR, SIMPLIFIED, PHSS, GMRES, GMRES100, PGMRES, PGMRES100, SCHUR_CG, CHEBYSHEV, METHODS };

static const char *const methodNames[METHODS] = {"GSOR",       "GMESOR", "simplified GMPSD", "PHSS",    "GMRES",
                                                 "GMRES(100)", "PGMRES", "PGMRES(100)",      "CG on S", "Chebyshev GSOR"};

/* 0 where the paper has no figure. */
static const PetscInt reportedSteps[2][5][6] = {{{24, 35, 44, 51, 57, 63},
                                                 {73, 176, 285, 386, 506, 606},
                                                 {73, 327, 831, 1794, 3436, 9965},
                                                 {76, 143, 207, 275, 344, 410},
                                                 {76, 178, 321, 509, 1038, 1281}},
                                                {{29, 43, 53, 62, 69, 76},
                                                 {73, 176, 285, 386, 506, 606},
                                                 {73, 327, 831, 1794, 3436, 9965},
                                                 {75, 164, 253, 347, 446, 537},
                                                 {75, 275, 544, 997, 0, 0}}};

/* tau1, tau2 and the radius for p = 8, 16, 24. */
static const double reportedOptima[2][3][3] = {{{0.663309, 0.499375, 0.580251}, {0.442911, 0.285422, 0.746384}, {0.330674, 0.198468, 0.811229}},
                                               {{0.757767, 1.950825, 0.492171}, {0.631420, 2.529944, 0.607108}, {0.558518, 2.974309, 0.664441}}};

/* tau2 and the radius for a = 0, 10, 100, ..., 1e10. */
static const double reportedOverA[11][2] = {{1.229935e-1, 0.883807}, {5.515564e-2, 0.883808}, {9.248083e-3, 0.883808}, {9.919351e-4, 0.883809},
                                            {9.991876e-5, 0.883810}, {9.999187e-6, 0.883807}, {9.999919e-7, 0.883807}, {9.999992e-8, 0.883807},
                                            {9.999999e-9, 0.883815}, {1.000000e-9, 0.886425}, {1.000000e-10, 0.883879}};

/* With no margin, the eigenvalues are estimated closely enough for the paper's six digits. */
static PetscErrorCode CreateTuned(const Paper *paper, PCGMESORSchurPreType type, Mat Q, KSP *ksp, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(PaperCreateSolver(paper->K, KSPGMESOR, PCGMESOR, ksp, pc));
  PetscCall(PCGMESORSetSchurPre(*pc, type, Q));
  PetscCall(PCGMESORSetMargin(*pc, 0));
  PetscCall(KSPSetUp(*ksp));
  PetscFunctionReturn(0);
}

static PetscErrorCode GetOptimum(PC pc, PetscReal optimum[3])
{
  PetscFunctionBeginUser;
  PetscCall(PCGMESORGetParameter(pc, PC_GMESOR_PARAMETER_TAU1, &optimum[0]));
  PetscCall(PCGMESORGetParameter(pc, PC_GMESOR_PARAMETER_TAU2, &optimum[1]));
  PetscCall(PCGMESORGetConvergenceFactor(pc, &optimum[2]));
  PetscFunctionReturn(0);
}

/* tridiag(B^T tridiag(A)^{-1} B), which is what the first table's Case 2 belongs to. Column j of it comes from Q e_j. */
static PetscErrorCode CreateTridiagonalOf(PC tuned, Mat *band)
{
  PetscInt first, end, size;
  KSP      solverQ;
  Mat      Q;
  Vec      unit, column;

  PetscFunctionBeginUser;
  PetscCall(PCGMESORGetSubKSP(tuned, NULL, &solverQ));
  PetscCall(KSPGetOperators(solverQ, &Q, NULL));
  PetscCall(MatCreateVecs(Q, &unit, &column));
  PetscCall(VecGetSize(unit, &size));
  PetscCall(VecGetOwnershipRange(unit, &first, &end));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, end - first, end - first, size, size, 3, NULL, 2, NULL, band));
  for (PetscInt j = 0; j < size; j++) {
    PetscScalar *values;

    PetscCall(VecGetArray(unit, &values));
    for (PetscInt i = first; i < end; i++) values[i - first] = i == j;
    PetscCall(VecRestoreArray(unit, &values));
    PetscCall(MatMult(Q, unit, column));
    PetscCall(VecGetArray(column, &values));
    for (PetscInt i = PetscMax(j - 1, first); i < PetscMin(j + 2, end); i++) PetscCall(MatSetValue(*band, i, j, values[i - first], INSERT_VALUES));
    PetscCall(VecRestoreArray(column, &values));
  }
  PetscCall(MatAssemblyBegin(*band, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*band, MAT_FINAL_ASSEMBLY));
  PetscCall(VecDestroy(&unit));
  PetscCall(VecDestroy(&column));
  PetscFunctionReturn(0);
}

static PetscErrorCode PrintOptima(PetscInt grids)
{
  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "Table 1: the optimum of GMESOR. Its Case 2 is Q = tridiag(B^T tridiag(A)^-1 B); the paper's 0.811229 is a misprint.\n"
                        "case   p   tau1                  tau2 = omega2         radius\n"));
  for (PetscInt g = 0; g < PetscMin(grids, 3); g++) {
    Paper paper;
    Mat   band = NULL;

    PetscCall(PaperCreate(8 * (g + 1), &paper));
    for (int kind = 0; kind < 2; kind++) {
      PetscReal optimum[3];
      KSP       ksp;
      PC        pc;

      PetscCall(CreateTuned(&paper, kind ? PC_GMESOR_SCHUR_PRE_USER : paperQ[0], band, &ksp, &pc));
      PetscCall(GetOptimum(pc, optimum));
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%4d %3d", kind + 1, (int)(8 * (g + 1))));
      for (int k = 0; k < 3; k++) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "   %.6f (%.6f)", (double)optimum[k], reportedOptima[kind][g][k]));
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
      if (!kind) PetscCall(CreateTridiagonalOf(pc, &band));
      PetscCall(KSPDestroy(&ksp));
    }
    PetscCall(MatDestroy(&band));
    PetscCall(PaperDestroy(&paper));
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode PrintOverA(void)
{
  Paper paper;
  KSP   ksp;
  PC    pc;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nTable 2: any a gives the same radius (Case 1, p = 40). The paper's tau1 is a misprint.\n"
                                          "    a   tau1                  tau2 = omega2                 radius\n"));
  PetscCall(PaperCreate(40, &paper));
  PetscCall(CreateTuned(&paper, paperQ[0], NULL, &ksp, &pc));
  for (int k = 0; k < 11; k++) {
    const PetscReal a = k ? PetscPowRealInt(10, k) : 0;
    PetscReal       optimum[3];

    PetscCall(PCGMESORSetParameter(pc, PC_GMESOR_PARAMETER_A, a));
    PetscCall(GetOptimum(pc, optimum));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%5.0e   %.6f (0.218851)   %.6e (%.6e)   %.6f (%.6f)\n", (double)a, (double)optimum[0],
                          (double)optimum[1], reportedOverA[k][0], (double)optimum[2], reportedOverA[k][1]));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(PaperDestroy(&paper));
  PetscFunctionReturn(0);
}

static PetscErrorCode CountAll(PetscInt p, int kind, PetscInt steps[METHODS])
{
  const PCGMESORVariant variants[] = {PC_GMESOR_VARIANT_GSOR, PC_GMESOR_VARIANT_GMESOR, PC_GMESOR_VARIANT_SIMPLIFIED};
  Paper                 paper;
  Mat                   band;
  KSP                   ksp;
  PC                    pc;

  PetscFunctionBeginUser;
  PetscCall(PaperCreate(p, &paper));
  PetscCall(CreateTuned(&paper, paperQ[kind], NULL, &ksp, &pc));
  for (int m = GSOR; m <= SIMPLIFIED; m++) {
    PetscCall(PCGMESORSetVariant(pc, variants[m]));
    PetscCall(CountSteps(ksp, paper.b, paper.u, &steps[m]));
  }
  PetscCall(CountPHSS(&paper, pc, &steps[PHSS]));
  PetscCall(CountSchurCG(&paper, pc, &steps[SCHUR_CG]));
  PetscCall(KSPGMESORSetChebyshev(ksp, PETSC_TRUE));
  PetscCall(CountSteps(ksp, paper.b, paper.u, &steps[CHEBYSHEV]));
  PetscCall(CreateBand(&paper, kind, &band));
  for (int m = GMRES; m <= PGMRES100; m++)
    PetscCall(CountGMRES(&paper, m >= PGMRES ? band : NULL, m == GMRES100 || m == PGMRES100 ? 100 : 0, &steps[m]));
  PetscCall(MatDestroy(&band));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(PaperDestroy(&paper));
  PetscFunctionReturn(0);
}

static PetscErrorCode PrintSteps(PetscInt grids, int kind)
{
  PetscInt steps[6][METHODS];

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nTable 3, Case %d: iterations to a relative residual of 1e-9\n%-16s", kind + 1, "p"));
  for (PetscInt g = 0; g < grids; g++) {
    PetscCall(CountAll(8 * (g + 1), kind, steps[g]));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %6d       ", (int)(8 * (g + 1))));
  }
  for (int m = 0; m < METHODS; m++) {
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n%-16s", methodNames[m]));
    for (PetscInt g = 0; g < grids; g++) {
      const PetscInt reported = m <= SIMPLIFIED ? paperSteps[kind][g] : m <= PGMRES100 ? reportedSteps[kind][m - PHSS][g] : 0;

      PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %6d", (int)steps[g][m]));
      PetscCall(reported ? PetscPrintf(PETSC_COMM_WORLD, " (%4d)", (int)reported) : PetscPrintf(PETSC_COMM_WORLD, "       "));
    }
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscInt largest = 48;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(GMESORInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-p_max", &largest, NULL));
  PetscCheck(largest >= 8 && largest <= 48, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-p_max must be between 8 and 48");
  PetscCall(PrintOptima(largest / 8));
  if (largest >= 40) PetscCall(PrintOverA());
  for (int kind = 0; kind < 2; kind++) PetscCall(PrintSteps(largest / 8, kind));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nPGMRES is preconditioned on the right here, so that it too stops on the true residual.\n"));
  PetscCall(PetscFinalize());
  return 0;
}
