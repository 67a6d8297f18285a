/* One solver across changing matrices and settings. */
#include "support/bases.h"
#include "support/model.h"

static PetscErrorCode Refill(Grid grid, Mat K, Vec *b)
{
  Model model = ModelStokes(grid);

  PetscCall(ModelRefill(&model, K));
  PetscCall(VecDestroy(b));
  PetscCall(CreateRhs(K, b));
  ModelFree(&model);
  return 0;
}

static PetscErrorCode Create(Grid grid, Mat *K, Vec *b)
{
  Model model = ModelStokes(grid);

  PetscCall(ModelAssemble(&model, PETSC_DECIDE, K));
  PetscCall(CreateRhs(*K, b));
  ModelFree(&model);
  return 0;
}

/* Identifies the symbolic work: the finest transfer, or else the matrix that is factored. */
static PetscErrorCode GetIdentity(PC pc, PetscObjectId *id)
{
  PetscBool whole, multigrid;
  PetscInt  levels;
  Mat       matrix;
  KSP       solver;

  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCGMESORMG, &whole));
  if (whole) PetscCall(PCGMESORMGGetSubPC(pc, &pc));
  else {
    PetscCall(PCGMESORGetSubKSP(pc, &solver, NULL));
    PetscCall(KSPGetPC(solver, &pc));
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &multigrid));
  if (multigrid) {
    PetscCall(PCMGGetLevels(pc, &levels));
    PetscCall(PCMGGetInterpolation(pc, levels - 1, &matrix));
  } else PetscCall(PCGetOperators(pc, &matrix, NULL));
  return PetscObjectGetId((PetscObject)matrix, id);
}

static PetscErrorCode TestSequence(const char options[])
{
  PetscObjectId before, after;
  Mat           K;
  Vec           b;
  KSP           ksp;
  PC            pc;
  Model         model = ModelStokes((Grid){.n = 24, .wind = 0.1, .stabilisation = 0.05});

  PetscCall(Create((Grid){.n = 24}, &K, &b));
  PetscCall(CreateSolver(K, K, &ksp, &pc, "%s", options));
  PetscCall(CheckConverges(ksp, b, 60, options));
  PetscCall(GetIdentity(pc, &before));
  PetscCall(Refill((Grid){.n = 24, .contrast = 3}, K, &b));
  PetscCall(CheckConverges(ksp, b, 60, "new values"));
  PetscCall(GetIdentity(pc, &after));
  PetscCall(Check(before == after, "new values keep the symbolic work"));
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
  PetscCall(Refill((Grid){.n = 24, .contrast = 3.5}, K, &b));
  PetscCall(CheckConverges(ksp, b, 70, "an old preconditioner on new values"));
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_FALSE));
  PetscCall(Refill((Grid){.n = 24, .wind = 0.1, .stabilisation = 0.05}, K, &b));
  PetscCall(CheckConverges(ksp, b, 70, "stored zeros become entries, and symmetry is lost"));
  ModelAdd(&model, ModelFirstRow(&model, U), ModelFirstRow(&model, U) + 300, 1e-3);
  PetscCall(ModelRefill(&model, K));
  PetscCall(VecDestroy(&b));
  PetscCall(CreateRhs(K, &b));
  PetscCall(CheckConverges(ksp, b, 70, "new pattern"));
  PetscCall(MatDestroy(&K));
  PetscCall(VecDestroy(&b));
  PetscCall(KSPReset(ksp));
  PetscCall(Create((Grid){.n = 9, .wallRows = 1}, &K, &b));
  PetscCall(KSPSetOperators(ksp, K, K));
  PetscCall(CheckConverges(ksp, b, 60, "new size after a reset"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(VecDestroy(&b));
  ModelFree(&model);
  return 0;
}

/* The rule follows the KSP, also one that is chosen in code after the set-up, and a setter takes effect at the next solve. */
static PetscErrorCode TestSettings(void)
{
  PCGMESORTuning       rules[3];
  PCGMESORSchurPreType choice;
  PetscBool            kept;
  int                  bases = 0;
  EPS                  eps;
  Mat                  K;
  Vec                  b;
  KSP                  ksp, inner;
  PC                   pc, innerPC;

  PetscCall(Create((Grid){.n = 24}, &K, &b));
  PetscCall(CreateSolver(K, K, &ksp, &pc, "-pc_type gmesor -gmesor_eps_tol 1e-3"));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCGMESORGetTuning(pc, &rules[0]));
  PetscCall(KSPSetType(ksp, KSPRICHARDSON));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(CheckConverges(ksp, b, 40, "Richardson after FGMRES"));
  PetscCall(PCGMESORGetTuning(pc, &rules[1]));
  PetscCall(PCGMESORSetSchurPre(pc, PC_GMESOR_SCHUR_PRE_SELFP, NULL));
  PetscCall(PCGMESORGetEPS(pc, &eps));
  PetscCall(EPSMonitorSet(eps, CountBases, &bases, NULL));
  PetscCall(CheckConverges(ksp, b, 200, "another Q"));
  PetscCall(PCGMESORGetSchurPre(pc, &choice, NULL));
  const int cold = bases;

  PetscCall(MatScale(K, 2));
  PetscCall(CheckConverges(ksp, b, 200, "a scaled matrix"));
  const int warm = bases - cold; /* at best one for each end */

  PetscCall(
    Check(warm >= 2 && 4 * warm <= cold && (warm == 2 || !RoundingRepeats()), "a warm estimate builds %d bases, and a cold one %d", warm, cold));
  PetscCall(KSPSetType(ksp, KSPGCR));
  PetscCall(PCGMESORSetSchurPre(pc, PC_GMESOR_SCHUR_PRE_AUTO, NULL));
  PetscCall(PCGMESORGetSubKSP(pc, &inner, NULL));
  PetscCall(KSPGetPC(inner, &innerPC));
  PetscCall(PCSetType(innerPC, PCBJACOBI));
  PetscCall(CheckConverges(ksp, b, 400, "an inner PC set in code"));
  PetscCall(PCGMESORGetTuning(pc, &rules[2]));
  PetscCall(PetscObjectTypeCompare((PetscObject)innerPC, PCBJACOBI, &kept));
  PetscCall(Check(kept && choice == PC_GMESOR_SCHUR_PRE_SELFP && rules[0] == PC_GMESOR_TUNING_KRYLOV && rules[1] == PC_GMESOR_TUNING_STATIONARY &&
                    rules[2] == rules[0],
                  "settings take effect"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(VecDestroy(&b));
  return 0;
}

int main(int argc, char **argv)
{
  PetscCall(StartTests(&argc, &argv));
  PetscCall(TestSequence("-pc_type gmesor"));
  PetscCall(TestSequence("-pc_type gmpsd -pc_gmpsd_coarsening algebraic"));
  PetscCall(TestSequence("-pc_type gmesormg"));
  PetscCall(TestSequence("-ksp_type gmesor"));
  PetscCall(TestSettings());
  PetscCall(PetscFinalize());
  return 0;
}
