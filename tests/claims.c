/* Ways in which a solver might claim a wrong answer, or refuse a right one. -only TEXT picks by name. */
#include <petscsnes.h>
#include "support/cavity.h"

static const char *const stationary[] = {"-ksp_type richardson", "-ksp_type richardson -ksp_norm_type unpreconditioned", "-ksp_type gmesor",
                                         "-ksp_type gmpsd -ksp_norm_type preconditioned"};

/* The plugin's own KSPs refuse gmesormg by name. */
static size_t CountStationary(const char type[])
{
  return strcmp(type, PCGMESORMG) ? PETSC_STATIC_ARRAY_LENGTH(stationary) : 2;
}

static PetscErrorCode CheckHonest(KSP ksp, Vec b, PetscBool transpose, const char label[], const char options[])
{
  Attempt attempt;

  PetscCall(AttemptSolve(ksp, b, transpose, &attempt));
  return Check(!IsFalseClaim(&attempt) && (!attempt.error || attempt.error == PETSC_ERR_SUP), "%s, %s: %s", label, options, attempt.text);
}

static Model WithPenalty(double stiffness)
{
  Model     model = ModelStokes((Grid){.n = 14, .open = 1});
  const int row   = ModelFirstRow(&model, V);

  ModelScaleBlock(&model, 0, 0, stiffness);
  ModelAdd(&model, row, row, 1e28);
  return model;
}

static PetscErrorCode PenaltyHidesADifference(const char type[], const char label[])
{
  for (size_t k = 0; k < CountStationary(type); k++) {
    Cavity actual, other;
    KSP    ksp;

    PetscCall(CavityCreate(WithPenalty(1.04), (PetscBool)(k % 2), &actual));
    PetscCall(CavityCreate(WithPenalty(1), (PetscBool)(k % 2), &other));
    PetscCall(CreateSolver(actual.K, other.K, &ksp, NULL, "-pc_type %s %s -ksp_max_it 200", type, stationary[k]));
    PetscCall(CheckHonest(ksp, actual.load, PETSC_FALSE, label, stationary[k]));
    PetscCall(CavityDestroy(&actual, &ksp));
    PetscCall(CavityDestroy(&other, &ksp));
  }
  return 0;
}

static PetscErrorCode OperatorChangesSilently(const char type[], const char label[])
{
  for (size_t k = 0; k < CountStationary(type); k++) {
    Cavity cavity;
    Mat    hidden, shell;
    KSP    ksp;

    PetscCall(CavityCreate(ModelStokes((Grid){.n = 14, .open = 1}), PETSC_FALSE, &cavity));
    PetscCall(MatDuplicate(cavity.K, MAT_COPY_VALUES, &hidden));
    PetscCall(CreateMatrixFree(hidden, &shell));
    PetscCall(CreateSolver(shell, cavity.K, &ksp, NULL, "-pc_type %s %s -ksp_max_it 200", type, stationary[k]));
    PetscCall(CheckHonest(ksp, cavity.load, PETSC_FALSE, label, stationary[k]));
    PetscCall(MatScale(hidden, 1.04));
    PetscCall(CheckHonest(ksp, cavity.load, PETSC_FALSE, label, stationary[k]));
    PetscCall(MatDestroy(&shell));
    PetscCall(CavityDestroy(&cavity, &ksp));
    PetscCall(MatDestroy(&hidden));
  }
  return 0;
}

/* A left preconditioner that projects out the null space hides the part of the residual that stays. */
static PetscErrorCode InconsistentOnTheLeft(const char type[], const char label[])
{
  const char *const forms[] = {"assembled", "transposed", "matrix-free", "matrix-free and transposed", "matrix-free with a block-diagonal Pmat"};

  for (int form = 0; form < 5; form++) {
    Model  diagonal = ModelStokes((Grid){.n = 14});
    Cavity cavity, blocks;
    Mat    shell;
    KSP    ksp;

    PetscCall(CavityCreate(ModelCopy(&diagonal), PETSC_TRUE, &cavity));
    ModelScaleBlock(&diagonal, 0, 1, 0);
    ModelScaleBlock(&diagonal, 1, 0, 0);
    ModelAddToMultipliers(&diagonal, 1);
    PetscCall(CavityCreate(diagonal, PETSC_TRUE, &blocks));
    PetscCall(CreateMatrixFree(cavity.K, &shell));
    PetscCall(VecShift(cavity.load, 1));
    PetscCall(
      CreateSolver(form < 2 ? cavity.K : shell, form < 4 ? cavity.K : blocks.K, &ksp, NULL, "-pc_type %s -ksp_type gmres -ksp_max_it 90", type));
    PetscCall(CheckHonest(ksp, cavity.load, (PetscBool)(form % 2), label, forms[form]));
    PetscCall(MatDestroy(&shell));
    PetscCall(CavityDestroy(&cavity, &ksp));
    PetscCall(CavityDestroy(&blocks, &ksp));
  }
  return 0;
}

/* On the larger grid, A gets a V-cycle. */
static PetscErrorCode DefinitePreconditioner(const char type[], const char label[])
{
  for (int k = 0; k < 4; k++) {
    const char *method = k % 2 ? KSPSYMMLQ : KSPMINRES;
    PetscScalar energy, forth, back;
    Attempt     attempt;
    Cavity      cavity;
    Vec         other, images[2];
    KSP         ksp;
    PC          pc;

    PetscCall(CavityCreate(ModelStokes((Grid){.n = k < 2 ? 14 : 76, .open = k % 2}), PETSC_FALSE, &cavity));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type %s -ksp_type %s -ksp_max_it 100", type, method));
    PetscCall(AttemptSolve(ksp, cavity.load, PETSC_FALSE, &attempt));
    PetscCall(Check(IsSolved(&attempt, 100, 1e-5), "%s, %s, %d unknowns: %s", label, method, cavity.model.size, attempt.text));
    PetscCall(CreateRhs(cavity.K, &other));
    PetscCall(MatCreateVecs(cavity.K, &images[0], &images[1]));
    PetscCall(PCApply(pc, cavity.load, images[0]));
    PetscCall(PCApply(pc, other, images[1]));
    PetscCall(VecDot(images[1], other, &energy));
    PetscCall(VecDot(images[0], other, &forth));
    PetscCall(VecDot(cavity.load, images[1], &back));
    PetscCall(Check(PetscRealPart(energy) > 0 && PetscAbsScalar(forth - back) < 1e-4 * PetscAbsScalar(energy), "%s, %s: it is symmetric, %g and %g",
                    label, method, (double)PetscRealPart(forth), (double)PetscRealPart(back)));
    for (int v = 0; v < 2; v++) PetscCall(VecDestroy(&images[v]));
    PetscCall(VecDestroy(&other));
    PetscCall(CavityDestroy(&cavity, &ksp));
  }
  return 0;
}

static PetscErrorCode RightSideKeepsItsTest(const char type[], const char label[])
{
  Cavity cavity;
  KSP    ksp;

  if (!strcmp(type, PCGMESORMG)) return 0; /* it has no KSP of its name */
  PetscCall(CavityCreate(ModelStokes((Grid){.n = 14}), PETSC_FALSE, &cavity));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, NULL, "-pc_type %s -ksp_type %s -ksp_pc_side right -ksp_max_it 300", type, type));
  PetscCall(CheckSolves(ksp, cavity.load, 200, "%s", label));
  return CavityDestroy(&cavity, &ksp);
}

static PetscErrorCode NullSpaceGoes(const char type[], const char label[])
{
  for (int k = 0; k < 4; k++) {
    const char *method = k / 2 ? KSPGMRES : KSPFGMRES;
    Attempt     attempt;
    Cavity      cavity;
    KSP         ksp;

    PetscCall(CavityCreate(ModelStokes((Grid){.n = 14}), PETSC_FALSE, &cavity));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, NULL, "-pc_type %s -ksp_type %s -ksp_max_it 200", type, method));
    PetscCall(KSPSolve(ksp, cavity.load, cavity.load));
    PetscCall(KSPSetReusePreconditioner(ksp, (PetscBool)(k % 2)));
    ModelAddToMultipliers(&cavity.model, -0.02);
    PetscCall(ModelRefill(&cavity.model, cavity.K));
    PetscCall(VecSet(cavity.load, 1));
    PetscCall(AttemptSolve(ksp, cavity.load, PETSC_FALSE, &attempt));
    PetscCall(Check(IsSolved(&attempt, 200, 1e-5), "%s, %s%s: %s", label, method, k % 2 ? ", lagged" : "", attempt.text));
    PetscCall(CavityDestroy(&cavity, &ksp));
  }
  return 0;
}

static PetscErrorCode AssembleOperator(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec u, Mat amat, PETSC_UNUSED Mat pmat, PETSC_UNUSED void *context)
{
  PetscCall(MatAssemblyBegin(amat, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(amat, MAT_FINAL_ASSEMBLY);
}

/* Taken for a mass matrix, this weak C would be a useless Q. No fallback may hide that. */
static PetscErrorCode NoisyOperator(const char type[], const char label[])
{
  Model               model = ModelStokes((Grid){.n = 40, .stabilisation = 5e-4});
  SNESConvergedReason reason;
  PetscInt            steps;
  Cavity              cavity;
  SNES                snes;
  KSP                 unused;
  Vec                 u;

  ModelAddToMultipliers(&model, -1e-8);
  PetscCall(CavityCreate(model, PETSC_TRUE, &cavity));
  PetscCall(CreateSolver(cavity.K, cavity.K, &unused, NULL,
                         "-pc_type %s -pc_%s_fallback none -ksp_type fgmres -ksp_rtol 1e-5 -ksp_max_it 100 -snes_mf_operator -snes_rtol 1e-6", type,
                         type));
  PetscCall(VecDuplicate(cavity.load, &u));
  PetscCall(VecSet(u, 1));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetFunction(snes, NULL, CavityResidual, &cavity));
  PetscCall(SNESSetJacobian(snes, cavity.K, cavity.K, AssembleOperator, NULL));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, u));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetLinearSolveIterations(snes, &steps));
  PetscCall(
    Check(reason > 0 && steps <= (PetscDefined(HAVE_MUMPS) ? 60 : 90), "%s: %s in %d linear steps", label, SNESConvergedReasons[reason], (int)steps));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&u));
  return CavityDestroy(&cavity, &unused);
}

static PetscErrorCode CreateConstantPressure(const Cavity *cavity, MatNullSpace *constant)
{
  Vec mode;
  IS  pressures;

  PetscCall(VecDuplicate(cavity->load, &mode));
  PetscCall(ModelCreateIS(&cavity->model, cavity->K, PRESSURE, &pressures));
  PetscCall(VecISSet(mode, pressures, 1));
  PetscCall(VecNormalize(mode, NULL));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &mode, constant));
  PetscCall(ISDestroy(&pressures));
  return VecDestroy(&mode);
}

/*
  Some versions of KSPSolve() make the right-hand side consistent by the operator's null space, and others by that of Pmat.
  Wherever PETSc does so, which GMRES with no PC shows, the plugin must converge. Elsewhere it must not lie.
*/
static PetscErrorCode DeclaredNullSpace(const char type[], const char label[])
{
  const char *const places[] = {"the operator", "Pmat", "both"};

  for (int k = 0; k < 6; k++) {
    const PetscBool transpose = (PetscBool)(k / 3);
    Attempt         plain, ours;
    MatNullSpace    constant;
    Cavity          cavity;
    Mat             pmat;
    KSP             ksp;

    PetscCall(CavityCreate(ModelStokes((Grid){.n = 6}), PETSC_FALSE, &cavity));
    PetscCall(MatDuplicate(cavity.K, MAT_COPY_VALUES, &pmat));
    PetscCall(CreateConstantPressure(&cavity, &constant));
    PetscCall(VecShift(cavity.load, 1));
    for (int m = 0; m < 2; m++)
      if ((k % 3 + 1) >> m & 1) PetscCall((transpose ? MatSetNullSpace : MatSetTransposeNullSpace)(m ? pmat : cavity.K, constant));
    for (int run = 0; run < 2; run++) {
      PetscCall(CreateSolver(cavity.K, pmat, &ksp, NULL, "-ksp_type gmres -ksp_gmres_restart 100 -ksp_max_it 80 -pc_type %s", run ? type : PCNONE));
      PetscCall(AttemptSolveModulo(ksp, cavity.load, transpose, constant, run ? &ours : &plain));
      PetscCall(KSPDestroy(&ksp));
    }
    PetscCall(Check(IsSolved(&plain, 80, 1e-5) ? IsSolved(&ours, 80, 1e-5) : !ours.error && !IsFalseClaim(&ours) && k % 3 < 2, "%s, on %s%s: %s",
                    label, places[k % 3], transpose ? ", transposed" : "", ours.text));
    PetscCall(MatNullSpaceDestroy(&constant));
    PetscCall(MatDestroy(&pmat));
    PetscCall(CavityDestroy(&cavity, &ksp));
  }
  return 0;
}

int main(int argc, char **argv)
{
  const Scenario scenarios[] = {
    {"a penalty hides that the two matrices differ", PenaltyHidesADifference},
    {"a matrix-free operator changes", OperatorChangesSilently},
    {"inconsistent with left preconditioning", InconsistentOnTheLeft},
    {"a definite preconditioner", DefinitePreconditioner},
    {"the stationary KSP on the right side", RightSideKeepsItsTest},
    {"the null space goes", NullSpaceGoes},
    {"a stabilisation under -snes_mf_operator", NoisyOperator},
    {"a declared null space", DeclaredNullSpace},
  };

  PetscCall(StartTests(&argc, &argv));
  PetscCall(RunScenarios(PETSC_STATIC_ARRAY_LENGTH(scenarios), scenarios));
  PetscCall(PetscFinalize());
  return 0;
}
