/* Smoothers on a PCMG that the program builds itself, with no DM: Galerkin or rediscretised, as AIJ or as nests. */
#include "support/model.h"

enum { LEVELS = 3, COARSEST_CELLS = 4 };

static int Cells(int level)
{
  return COARSEST_CELLS << level;
}

/* The number that ModelStokes() gives to an unknown, or -1 for one on a wall. */
static PetscInt Number(int n, int field, int i, int j)
{
  if (i >= n || j >= n || (field == U && !i) || (field == V && !j)) return -1;
  const int rowsBelow = j ? (2 * n - 1) + (j - 1) * (3 * n - 1) : 0, cellsBefore = i ? (j ? 2 : 1) + (i - 1) * (j ? 3 : 2) : 0;

  return rowsBelow + cellsBefore + (field > U && i) + (field > V && j);
}

/* Linear along each velocity, constant across it and for the pressure, which the model scales by the cell size. */
static PetscErrorCode CreateInterpolation(int n, Mat fine, Mat coarse, Mat *transfer)
{
  PetscInt rows, columns;

  PetscCall(MatGetLocalSize(fine, &rows, NULL));
  PetscCall(MatGetLocalSize(coarse, &columns, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE, 2, NULL, 2, NULL, transfer));
  for (int k = 0; k < 3 * n * n; k++) {
    const int      field = k % 3, i = k / 3 % n, j = k / 3 / n, between = field == U ? i % 2 : field == V ? j % 2 : 0;
    const PetscInt row          = Number(n, field, i, j),
                   parents[]    = {Number(n / 2, field, i / 2, j / 2), Number(n / 2, field, i / 2 + (field == U), j / 2 + (field == V))};
    const PetscScalar weights[] = {between || field == P ? 0.5 : 1, 0.5};

    PetscCall(MatSetValues(*transfer, 1, &row, 1 + between, parents, weights, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*transfer, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*transfer, MAT_FINAL_ASSEMBLY));
  return 0;
}

/* A nest with the layout of K itself, so that the same transfers serve. */
static PetscErrorCode ConvertToNest(const Model *model, Mat *K)
{
  Mat blocks[4];
  IS  sets[2];

  for (int f = 0; f < 2; f++) PetscCall(ModelCreateIS(model, *K, f ? PRESSURE : VELOCITY, &sets[f]));
  for (int k = 0; k < 4; k++) PetscCall(MatCreateSubMatrix(*K, sets[k / 2], sets[k % 2], MAT_INITIAL_MATRIX, &blocks[k]));
  PetscCall(MatDestroy(K));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, sets, 2, sets, blocks, K));
  for (int k = 0; k < 4; k++) PetscCall(MatDestroy(&blocks[k]));
  for (int f = 0; f < 2; f++) PetscCall(ISDestroy(&sets[f]));
  return 0;
}

static PetscErrorCode Test(const char name[], const char type[], double stabilisation, int galerkin, int nest)
{
  Mat K[LEVELS], transfer;
  Vec b;
  KSP ksp, smoother;
  PC  pc;

  for (int l = 0; l < LEVELS; l++) {
    Model model = ModelStokes((Grid){.n = Cells(l), .stabilisation = stabilisation});

    PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K[l]));
    if (nest && l) PetscCall(ConvertToNest(&model, &K[l]));
    ModelFree(&model);
  }
  PetscCall(CreateSolver(K[LEVELS - 1], K[LEVELS - 1], &ksp, &pc,
                         "-pc_type mg -pc_mg_levels %d -pc_mg_galerkin %s -mg_levels_ksp_type %s -mg_levels_ksp_max_it 3 -mg_coarse_pc_type svd",
                         LEVELS, galerkin ? "both" : "none", type));
  for (int l = 0; l < LEVELS; l++) {
    PetscCall(PCMGGetSmoother(pc, l, &smoother));
    if (!galerkin) PetscCall(KSPSetOperators(smoother, K[l], K[l]));
    if (!l) continue;
    PetscCall(CreateInterpolation(Cells(l), K[l], K[l - 1], &transfer));
    PetscCall(PCMGSetInterpolation(pc, l, transfer));
    PetscCall(MatDestroy(&transfer));
  }
  PetscCall(CreateRhs(K[LEVELS - 1], &b));
  PetscCall(CheckConverges(ksp, b, 12, name));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  for (int l = 0; l < LEVELS; l++) PetscCall(MatDestroy(&K[l]));
  return 0;
}

int main(int argc, char **argv)
{
  PetscCall(StartTests(&argc, &argv));
  for (int t = 0; t < 2; t++) {
    const char *type = t ? KSPGMPSD : KSPGMESOR;

    PetscCall(Test("Galerkin", type, 0, 1, 0));
    PetscCall(Test("Galerkin with a nonzero C", type, 0.05, 1, 0));
    PetscCall(Test("rediscretised", type, 0, 0, 0));
    PetscCall(Test("rediscretised nests", type, 0.05, 0, 1));
  }
  PetscCall(PetscFinalize());
  return 0;
}
