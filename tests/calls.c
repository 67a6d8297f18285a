/* Calls and options that PETSc lets a program use with any PC of this kind. -only TEXT picks by name. */
#include "support/cavity.h"

static const Grid grid = {.n = 28, .open = 1};

/* `option` is given last, with `value`. */
static PetscErrorCode CheckWorksOrIsNamed(const char type[], const char label[], const char option[], const char value[])
{
  Attempt attempt;
  Cavity  cavity;
  KSP     ksp = NULL;

  PetscCall(CavityCreate(ModelStokes(grid), PETSC_FALSE, &cavity));
  PetscCall(CatchErrors(&attempt));
  PetscCall(StopCatching(
    CreateSolver(cavity.K, cavity.K, &ksp, NULL, "-pc_type %s -pc_%s_fallback none -ksp_max_it 100 -%s %s", type, type, option, value), &attempt));
  if (!attempt.error) PetscCall(AttemptSolve(ksp, cavity.load, PETSC_FALSE, &attempt));
  PetscCall(Check(attempt.error ? strstr(attempt.text, option) != NULL : IsSolved(&attempt, 100, 1e-7), "%s, -%s %s: %s", label, option, value,
                  attempt.text));
  return CavityDestroy(&cavity, &ksp);
}

static PetscErrorCode CycleOptions(const char type[], const char label[])
{
  const char *const options[][2] = {{"pc_mg_type", "full"},          {"pc_mg_type", "additive"},           {"pc_mg_type", "kaskade"},
                                    {"pc_mg_cycle_type", "w"},       {"pc_mg_galerkin", "both"},           {"pc_mg_galerkin", "none"},
                                    {"pc_mg_distinct_smoothup", ""}, {"pc_mg_multiplicative_cycles", "2"}, {"pc_mg_levels", "1"},
                                    {"mg_levels_pc_type", "gmesor"}, {"mg_levels_ksp_type", "gmres"},      {"mg_coarse_pc_type", "svd"}};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options) && !strcmp(type, PCGMESORMG); k++)
    PetscCall(CheckWorksOrIsNamed(type, label, options[k][0], options[k][1]));
  return 0;
}

static PetscErrorCode InsideItself(const char type[], const char label[])
{
  if (strcmp(type, PCGMESORMG) != 0) return 0;
  PetscCall(CheckWorksOrIsNamed(type, label, "mg_coarse_pc_type", type));
  return CheckWorksOrIsNamed(type, label, "mg_levels_pc_type", type);
}

static PetscErrorCode FieldSplitGetters(const char type[], const char label[])
{
  PCFieldSplitSchurPreType kind;
  PetscInt                 counts[2];
  Cavity                   cavity;
  IS                       pressures;
  Mat                      Q, returned;
  KSP                      ksp, *lists[2], solverA, solverQ;
  PC                       pc;

  PetscCall(CavityCreate(ModelStokes(grid), PETSC_FALSE, &cavity));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type %s", type));
  PetscCall(PCFieldSplitGetSchurPre(pc, &kind, &returned));
  PetscCall(Check(kind != PC_FIELDSPLIT_SCHUR_PRE_USER && !returned, "%s: there is no user's Q at first", label));
  PetscCall(ModelCreateIS(&cavity.model, cavity.K, PRESSURE, &pressures));
  PetscCall(CreateDiagonal(pressures, -1, &Q));
  PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, Q));
  PetscCall(CheckSolves(ksp, cavity.load, 40, "%s", label));
  PetscCall(PCFieldSplitGetSchurPre(pc, &kind, &returned));
  PetscCall(Check(kind == PC_FIELDSPLIT_SCHUR_PRE_USER && returned == Q, "%s: the user's own Q comes back", label));
  PetscCall(PCFieldSplitGetSubKSP(pc, &counts[0], &lists[0]));
  PetscCall(PCFieldSplitSchurGetSubKSP(pc, &counts[1], &lists[1]));
  PetscCall(PCGMESORGetSubKSP(pc, &solverA, &solverQ));
  for (int k = 0; k < 2; k++) {
    PetscCall(Check(counts[k] == 2 && lists[k][0] == solverA && lists[k][1] == solverQ, "%s: list %d has the solvers of A and Q", label, k));
    PetscCall(PetscFree(lists[k]));
  }
  PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_SELFP, NULL));
  PetscCall(PCFieldSplitGetSchurPre(pc, &kind, NULL));
  PetscCall(Check(kind == PC_FIELDSPLIT_SCHUR_PRE_SELFP, "%s: selfp comes back", label));
  PetscCall(MatDestroy(&Q));
  PetscCall(ISDestroy(&pressures));
  return CavityDestroy(&cavity, &ksp);
}

static PetscErrorCode NestedVectors(const char type[], const char label[])
{
  Attempt attempt;
  Cavity  cavity;
  Vec     b;
  KSP     ksp;

  PetscCall(CavityCreate(ModelStokes((Grid){.n = 14, .open = 1, .wind = 0.3}), PETSC_TRUE, &cavity));
  PetscCall(MatNestSetVecType(cavity.K, VECNEST));
  PetscCall(MatCreateVecs(cavity.K, NULL, &b));
  PetscCall(VecSet(b, 1));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, NULL, "-pc_type %s -ksp_type gmres -ksp_max_it 100", type));
  for (int transpose = 1; transpose >= 0; transpose--) {
    PetscCall(AttemptSolve(ksp, b, (PetscBool)transpose, &attempt));
    PetscCall(Check(IsSolved(&attempt, 100, 1e-5), "%s%s: %s", label, transpose ? ", transposed" : "", attempt.text));
  }
  PetscCall(VecDestroy(&b));
  return CavityDestroy(&cavity, &ksp);
}

/* On the larger grid, A gets a V-cycle. */
static PetscErrorCode Adjoint(const char type[], const char label[])
{
  for (int n = 14; n < 100; n += 62) {
    PetscScalar forth, back;
    PetscReal   sizes[2];
    Cavity      cavity;
    Vec         other, image;
    KSP         ksp;
    PC          pc;

    PetscCall(CavityCreate(ModelStokes((Grid){.n = n, .open = 1, .wind = 5.0 / n}), PETSC_FALSE, &cavity));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type %s -ksp_type gmres", type));
    PetscCall(KSPSetUp(ksp));
    PetscCall(CreateRhs(cavity.K, &other));
    PetscCall(VecDuplicate(other, &image));
    PetscCall(PCApplyTranspose(pc, other, image));
    PetscCall(VecTDot(image, cavity.load, &back));
    PetscCall(PCApply(pc, cavity.load, image));
    PetscCall(VecTDot(image, other, &forth));
    PetscCall(VecNorm(image, NORM_2, &sizes[0]));
    PetscCall(VecNorm(other, NORM_2, &sizes[1]));
    PetscCall(Check(PetscAbsScalar(forth - back) < 1e-6 * sizes[0] * sizes[1], "%s, %d cells: %g and %g", label, n, (double)PetscRealPart(forth),
                    (double)PetscRealPart(back)));
    PetscCall(VecDestroy(&image));
    PetscCall(VecDestroy(&other));
    PetscCall(CavityDestroy(&cavity, &ksp));
  }
  return 0;
}

int main(int argc, char **argv)
{
  const Scenario scenarios[] = {
    {"PCFieldSplit's getters", FieldSplitGetters}, {"nested vectors", NestedVectors},
    {"the transpose is the adjoint", Adjoint},     {"options of the cycle", CycleOptions},
    {"options that nest the type", InsideItself},
  };

  PetscCall(StartTests(&argc, &argv));
  PetscCall(RunScenarios(PETSC_STATIC_ARRAY_LENGTH(scenarios), scenarios));
  PetscCall(PetscFinalize());
  return 0;
}
