/* What a factorisation rests on: the width of a matrix, its scaling, the choice for a coarsest level, and work space within the memory. */
#include <petscpkg_version.h>
#include "plan/solvers.h"
#include "sparse/direct.h"
#include "sparse/equilibrate.h"
#include "sparse/width.h"
#include "support/model.h"

/* In the order of the blocks, so that both searches start from the same row. */
static PetscErrorCode CheckWidth(Grid grid)
{
  Model     model = ModelStokes(grid);
  PetscReal ofBlocks, ofWhole;
  Mat       K, nest, joined, blocks[4];

  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(ModelCreateNest(&model, K, 2, (const int[]){VELOCITY, PRESSURE}, &nest));
  for (int k = 0; k < 4; k++) PetscCall(MatNestGetSubMat(nest, k / 2, k % 2, &blocks[k]));
  PetscCall(MatConvert(nest, MATAIJ, MAT_INITIAL_MATRIX, &joined));
  if (grid.stabilisation == 0) blocks[3] = NULL;
  PetscCall(MeasureWidthOfBlocks(blocks, &ofBlocks));
  PetscCall(MeasureWidth(joined, &ofWhole));
  PetscCall(Check(ofBlocks == ofWhole && ofBlocks >= 2 * grid.n && ofBlocks <= 6 * grid.n, "%d by %d cells: the widths are %g in blocks and %g whole",
                  grid.n, grid.n, (double)ofBlocks, (double)ofWhole));
  PetscCall(MatDestroy(&joined));
  PetscCall(MatDestroy(&nest));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  return 0;
}

static PetscErrorCode CheckEquilibration(void)
{
  Model     model = ModelStokes((Grid){.n = 9, .contrast = 1e12});
  PetscReal least, most, gap;
  Mat       K, scaled;
  Vec       rows, columns, largest;

  ModelScaleBlock(&model, 1, 0, 1e-30);
  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(MatDuplicate(K, MAT_COPY_VALUES, &scaled));
  PetscCall(MatCreateVecs(K, &columns, &rows));
  PetscCall(VecDuplicate(rows, &largest));
  PetscCall(Equilibrate(scaled, rows, columns));
  PetscCall(MatDiagonalScale(K, rows, columns));
  PetscCall(MatAXPY(K, -1, scaled, SAME_NONZERO_PATTERN));
  PetscCall(MatNorm(K, NORM_INFINITY, &gap));
  for (int side = 0; side < 2; side++) {
    PetscCall(MatGetRowMaxAbs(scaled, largest, NULL));
    PetscCall(VecAbs(largest));
    PetscCall(VecMin(largest, NULL, &least));
    PetscCall(VecMax(largest, NULL, &most));
    PetscCall(
      Check(gap == 0 && least >= 0.5 && most < 4, "equilibrated %s peak from %g to %g", side ? "columns" : "rows", (double)least, (double)most));
    PetscCall(MatTranspose(scaled, MAT_INPLACE_MATRIX, &scaled));
  }
  PetscCall(VecDestroy(&rows));
  PetscCall(VecDestroy(&columns));
  PetscCall(VecDestroy(&largest));
  PetscCall(MatDestroy(&scaled));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  return 0;
}

/* A random graph has no separators, so that its factor is dense. Frees the model. */
static PetscErrorCode CheckCoarsest(const char name[], Model model, PetscBool requested, Package expected)
{
  Factorisation how;
  Mat           K;

  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(PlanCoarsestSolver(K, 1e6, requested, &how));
  PetscCall(Check(how.package == expected, "a coarsest level, %s: package %d", name, (int)how.package));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  return 0;
}

#if defined(PETSC_HAVE_MUMPS)

/* Gives the grid's pattern random values, with a diagonal that is dominant or else useless as a pivot. */
static PetscErrorCode Refill(Model *model, double diagonal, Mat K)
{
  unsigned seed = 1;

  for (Entry *e = model->entries; e < model->entries + model->count; e++)
    e->value = e->row == e->column ? diagonal : (Uniform(&seed) - 0.5) * pow(10, -6 * Uniform(&seed));
  return ModelRefill(model, K);
}

/* The analysis sees the first values, so that the second delay nearly every pivot. A work space that the user chose stays. */
static PetscErrorCode CheckRetry(int chosen)
{
  const Factorisation how   = {.package = PACKAGE_MUMPS};
  Model               model = ModelStokes((Grid){.n = 48, .stabilisation = 1});
  Failure             failure;
  PetscInt            extra, rhsFormat;
  PetscBool           lent;
  Outcome             outcome = {.residual = 1};
  Mat                 K, factor;
  Vec                 b, u;
  KSP                 ksp;
  PC                  pc;

  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(CreateSolver(K, K, &ksp, &pc, "-mat_mumps_cntl_1 1 %s", chosen ? "-mat_mumps_icntl_14 20" : ""));
  PetscCall(UseFactorisation(pc, &how));
  for (int pass = 0; pass < 2; pass++) {
    PetscCall(Refill(&model, pass ? 1e-9 : 10, K));
    PetscCall(Factorise(pc, &how, &failure));
  }

  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsGetIcntl(factor, 14, &extra));
  PetscCall(CreateRhs(K, &b));
  PetscCall(VecDuplicate(b, &u));
  if (!failure.reason) PetscCall(Solve(ksp, b, u, &outcome));
  const int solved     = outcome.reason > 0 && outcome.steps <= 2 && outcome.residual < 1e-8;
  const int leastExtra = PETSC_PKG_MUMPS_VERSION_LT(5, 6, 0) ? 101 : 100; /* later ones may manage without the retry */

  PetscCall(Check(chosen ? failure.reason && strstr(failure.cause, "-mat_mumps_icntl_14") && extra == 20 : solved && extra >= leastExtra,
                  "delayed pivots, %s work space: %d%% extra, %s, residual %.0e", chosen ? "the user's" : "any", (int)extra,
                  PCFailedReasons[failure.reason], outcome.residual));
  PetscCall(MatMumpsGetIcntl(factor, 20, &rhsFormat));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-mat_mumps_icntl_20", &lent));
  if (!chosen) PetscCall(Check(rhsFormat == 0 && !lent, "a small right-hand side is central, and no option stays behind"));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&u));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  return 0;
}

#endif

int main(int argc, char **argv)
{
  unsigned    seed = 1;
  PetscMPIInt ranks;

  PetscCall(StartTests(&argc, &argv));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(CheckWidth((Grid){.n = 9}));
  PetscCall(CheckWidth((Grid){.n = 20, .stabilisation = 0.1}));
  PetscCall(CheckWidth((Grid){.n = 33, .open = 1}));
  PetscCall(CheckEquilibration());
  PetscCall(CheckCoarsest("small", ModelStokes((Grid){.n = 12}), PETSC_FALSE, ranks > 1 ? PACKAGE_REDUNDANT : PACKAGE_PETSC));
  PetscCall(CheckCoarsest("quick for any package", ModelRandom(&seed, 900, 100, 1), PETSC_FALSE, ranks > 1 ? PACKAGE_REDUNDANT : PACKAGE_PETSC));
  PetscCall(CheckCoarsest("large and random", ModelRandom(&seed, 15000, 4000, 1), PETSC_FALSE, PACKAGE_NONE));
#if defined(PETSC_HAVE_MUMPS)
  PetscCall(CheckCoarsest("random", ModelRandom(&seed, 3000, 500, 1), PETSC_FALSE, PACKAGE_MUMPS));
  PetscCall(CheckCoarsest("random, and requested", ModelRandom(&seed, 8000, 2000, 1), PETSC_TRUE, PACKAGE_MUMPS));
  for (int chosen = 0; chosen < 2; chosen++) PetscCall(CheckRetry(chosen));
#endif
  return PetscFinalize();
}
