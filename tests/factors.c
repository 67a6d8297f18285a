/* What a factorisation rests on: the width of a matrix that is held in blocks, and the retry with more work space. */
#include "sparse/direct.h"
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
  PCFailedReason      failure;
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
    PetscCall(Factorise(pc, &how, PETSC_FALSE));
  }
  PetscCall(PCGetFailedReason(pc, &failure));
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsGetIcntl(factor, 14, &extra));
  PetscCall(CreateRhs(K, &b));
  PetscCall(VecDuplicate(b, &u));
  if (!failure) PetscCall(Solve(ksp, b, u, &outcome));
  const int solved = outcome.reason > 0 && outcome.steps <= 2 && outcome.residual < 1e-8;

  PetscCall(Check(chosen ? failure && extra == 20 : solved && extra > 100, "delayed pivots, %s work space: %d%% extra, %s, residual %.0e",
                  chosen ? "the user's" : "any", (int)extra, PCFailedReasons[failure], outcome.residual));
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
  PetscCall(StartTests(&argc, &argv));
  PetscCall(CheckWidth((Grid){.n = 9}));
  PetscCall(CheckWidth((Grid){.n = 20, .stabilisation = 0.1}));
  PetscCall(CheckWidth((Grid){.n = 33, .open = 1}));
#if defined(PETSC_HAVE_MUMPS)
  for (int chosen = 0; chosen < 2; chosen++) PetscCall(CheckRetry(chosen));
#endif
  return PetscFinalize();
}
