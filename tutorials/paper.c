static const char help[] = "Reproduces the three tables of Louka and Missirlis. Their figures are in brackets.\n\
  -p_max 8..48 the largest grid (default 48)\n\n";

#include "paper_rivals.h"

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
