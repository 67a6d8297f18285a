/* KSPPREONLY stays one application. Where that passes for a direct solve and is none, the plugin says so once. */
#include "support/observer.h"

/* The warning comes once for each size of system, so every case has its own. */
static int cells = 6;

static PetscErrorCode Start(const char options[], Cavity *cavity, KSP *ksp, PC *pc)
{
  PetscCall(CavityCreate(ModelStokes((Grid){.n = cells++, .open = 1}), PETSC_FALSE, cavity));
  return CreateSolver(cavity->K, cavity->K, ksp, pc, "-ksp_type preonly %s", options);
}

static PetscErrorCode SolveAndListen(KSP ksp, Vec b, PetscBool transpose, Attempt *attempt, int *lines)
{
  StartCountingStderr();
  PetscCall(AttemptSolve(ksp, b, transpose, attempt));
  const size_t printed = StopCountingStderr(), first = strlen(HeardOnStderr());

  *lines = !printed ? 0 : printed == first + 1 ? 1 : 2;
  return 0;
}

static PetscErrorCode CheckIsOneApplication(KSP ksp, PC pc, Vec b)
{
  double  difference;
  Outcome outcome;
  Vec     solved, applied;

  PetscCall(VecDuplicate(b, &solved));
  PetscCall(VecDuplicate(b, &applied));
  PetscCall(Solve(ksp, b, solved, &outcome));
  PetscCall(PCApply(pc, b, applied));
  PetscCall(RelativeDifference(solved, applied, &difference));
  PetscCall(Check(difference < 1e-10 && outcome.reason == KSP_CONVERGED_ITS && outcome.steps == 1, "it is still one application: %g", difference));
  PetscCall(VecDestroy(&solved));
  return VecDestroy(&applied);
}

/* Neither a second solve nor a new solver repeats it. The option that it names then gives the solution. */
static PetscErrorCode TestWarning(const char options[], PetscBool transpose)
{
  char    residual[64];
  int     lines, later = 0;
  Attempt attempt;
  Cavity  cavity;
  KSP     ksp;
  PC      pc;

  PetscCall(Start(options, &cavity, &ksp, &pc));
  PetscCall(SolveAndListen(ksp, cavity.load, transpose, &attempt, &lines));
  const char *heard = HeardOnStderr(), *advice = strstr(heard, "-ksp_type");
  char        remedy[100];

  (void)snprintf(residual, sizeof(residual), "residual of %.1e.", attempt.outcome.residual);
  (void)snprintf(remedy, sizeof(remedy), "%s", advice ? advice : "");
  PetscCall(Check(lines == 1 && strstr(heard, residual) && attempt.outcome.residual > 1e-3, "%s: %s", options, heard));
  for (int k = 0; k < 2; k++) {
    PetscCall(SolveAndListen(ksp, cavity.load, transpose, &attempt, &lines));
    later += lines;
    PetscCall(KSPDestroy(&ksp));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-ksp_type preonly %s", options));
  }
  PetscCall(Check(!later, "%s: %d more warnings", options, later));
  PetscCall(CheckIsOneApplication(ksp, pc, cavity.load));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "%s %s", options, remedy));
  PetscCall(AttemptSolve(ksp, cavity.load, transpose, &attempt));
  PetscCall(Check(IsSolved(&attempt, 100, 1e-9), "%s %s: %s", options, remedy, attempt.text));
  return CavityDestroy(&cavity, &ksp);
}

static PetscErrorCode TestSilence(const char options[], PetscReal rtol)
{
  int     lines;
  Attempt attempt;
  Cavity  cavity;
  KSP     ksp;

  PetscCall(Start(options, &cavity, &ksp, NULL));
  PetscCall(KSPSetTolerances(ksp, rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(SolveAndListen(ksp, cavity.load, PETSC_FALSE, &attempt, &lines));
  PetscCall(Check(!lines && !attempt.error, "silent with %s: %s", options, attempt.text));
  return CavityDestroy(&cavity, &ksp);
}

/* With no second field, set-up factors the matrix. */
static PetscErrorCode TestExact(void)
{
  unsigned seed  = 1;
  Model    model = ModelRandom(&seed, 30, 0, 0);
  int      lines;
  Attempt  attempt;
  Cavity   cavity;
  KSP      ksp;

  PetscCall(CavityCreate(model, PETSC_FALSE, &cavity));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, NULL, "-ksp_type preonly -pc_type gmesor -ksp_rtol 1e-30"));
  PetscCall(SolveAndListen(ksp, cavity.load, PETSC_FALSE, &attempt, &lines));
  PetscCall(Check(!lines && IsSolved(&attempt, 1, 1e-8), "silent after a factorisation: %s", attempt.text));
  return CavityDestroy(&cavity, &ksp);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec u, PETSC_UNUSED Mat amat, PETSC_UNUSED Mat pmat, PETSC_UNUSED void *context)
{
  return 0;
}

/* Nothing checks the one step of SNESKSPONLY either. The advice has the solver's prefix. */
static PetscErrorCode TestUnderSNES(void)
{
  Cavity cavity;
  SNES   snes;
  KSP    unused;
  Vec    u;

  PetscCall(Start("-pc_type none -flow_snes_type ksponly -flow_ksp_type preonly -flow_pc_type gmesor", &cavity, &unused, NULL));
  PetscCall(VecDuplicate(cavity.load, &u));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetOptionsPrefix(snes, "flow_"));
  PetscCall(SNESSetFunction(snes, NULL, CavityResidual, &cavity));
  PetscCall(SNESSetJacobian(snes, cavity.K, cavity.K, Jacobian, NULL));
  PetscCall(SNESSetFromOptions(snes));
  StartCountingStderr();
  PetscCall(SNESSolve(snes, NULL, u));
  (void)StopCountingStderr();
  const char *heard = HeardOnStderr();

  PetscCall(Check(strstr(heard, "1e-10, under this solver's prefix flow_") != NULL, "under a SNES: %s", heard));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&u));
  return CavityDestroy(&cavity, &unused);
}

/* The first column is zero. A program that calls PCMatApply() expects no more than that. */
static PetscErrorCode TestColumns(void)
{
  PetscInt rows;
  Cavity   cavity;
  Mat      B, X;
  Vec      column;
  KSP      ksp;
  PC       pc;

  PetscCall(Start("-pc_type gmesor", &cavity, &ksp, &pc));
  PetscCall(VecGetLocalSize(cavity.load, &rows));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, 2, NULL, &B));
  PetscCall(MatDenseGetColumnVecWrite(B, 1, &column));
  PetscCall(VecCopy(cavity.load, column));
  PetscCall(MatDenseRestoreColumnVecWrite(B, 1, &column));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(B, MAT_COPY_VALUES, &X));
  for (int k = 0; k < 3; k++) {
    StartCountingStderr();
    PetscCall(k ? KSPMatSolve(ksp, B, X) : PCMatApply(pc, B, X));
    PetscCall(Check((StopCountingStderr() > 0) == (k == 1), "several columns: call %d %s", k, k == 1 ? "warns" : "is silent"));
  }
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  return CavityDestroy(&cavity, &ksp);
}

int main(int argc, char **argv)
{
  const char *const silent[] = {"-pc_type gmesor -pc_gmesor_variant gmesor",
                                "-pc_type gmesor -pc_gmesor_fallback none",
                                "-pc_type gmpsd -gmpsd_a_pc_type jacobi",
                                "-pc_type gmesor -pc_gmesor_schur_precondition selfp",
                                "-pc_type gmesormg -mg_levels_ksp_max_it 3",
                                "-ksp_type fgmres -pc_type ksp -ksp_ksp_type preonly -ksp_pc_type gmesor",
                                "-ksp_type fgmres -pc_type mg -pc_mg_levels 1 -mg_levels_ksp_type preonly -mg_levels_pc_type gmesor",
                                "-pc_type ksp -ksp_ksp_type preonly -ksp_pc_type gmesor"};

  PetscCall(StartTests(&argc, &argv));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(silent); k++) PetscCall(TestSilence(silent[k], 1e-8));
  PetscCall(TestSilence("-pc_type gmesormg", 0.9));
  PetscCall(TestExact());
  PetscCall(TestWarning("-pc_type gmesor", PETSC_FALSE));
  PetscCall(TestWarning("-pc_type gmpsd -ksp_type none", PETSC_TRUE));
  PetscCall(TestWarning("-pc_type gmesormg", PETSC_FALSE));
  PetscCall(TestUnderSNES());
  PetscCall(TestColumns());
  PetscCall(PetscFinalize());
  return 0;
}
