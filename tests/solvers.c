/* The KSP types, the inner solvers and the kernels. */
#include "support/model.h"

static int reductions, allocations;
static PetscErrorCode (*plainMalloc)(size_t, PetscBool, int, const char[], const char[], void **);

/* Stands between PETSc and MPI. The parentheses keep PETSc's logging macro away. */
int(MPI_Allreduce)(const void *in, void *out, int count, MPI_Datatype datatype, MPI_Op op, MPI_Comm comm)
{
  reductions++;
  return PMPI_Allreduce(in, out, count, datatype, op, comm);
}

static PetscErrorCode CountingMalloc(size_t bytes, PetscBool clear, int line, const char function[], const char file[], void **result)
{
  allocations++;
  return plainMalloc(bytes, clear, line, function, file, result);
}

static PetscErrorCode Converges(Mat K, Vec b, int limit, const char options[])
{
  KSP ksp;

  PetscCall(CreateSolver(K, K, &ksp, NULL, "%s", options));
  PetscCall(CheckConverges(ksp, b, limit, options));
  PetscCall(KSPDestroy(&ksp));
  return 0;
}

static PetscErrorCode Watch(PETSC_UNUSED KSP ksp, PETSC_UNUSED PetscInt step, PETSC_UNUSED PetscReal norm, PETSC_UNUSED void *context)
{
  return 0;
}

/* Three steps from a nonzero guess. A monitor makes KSPRICHARDSON take its own path, through PCApply(). */
static PetscErrorCode ThreeSteps(Mat K, Vec b, const char type[], const char options[], int monitored, Vec u)
{
  KSP ksp;

  PetscCall(CreateSolver(K, K, &ksp, NULL, "-ksp_type %s -ksp_norm_type none -ksp_max_it 3 -ksp_initial_guess_nonzero %s", type, options));
  if (monitored) PetscCall(KSPMonitorSet(ksp, Watch, NULL, NULL));
  PetscCall(VecCopy(b, u));
  PetscCall(KSPSolve(ksp, b, u));
  PetscCall(KSPDestroy(&ksp));
  return 0;
}

static PetscErrorCode TestSameSteps(Mat K, Vec b)
{
  const char *const options[] = {"-pc_type gmesor -pc_gmesor_tuning smoother",
                                 "-pc_type gmpsd -pc_gmpsd_tuning smoother",
                                 "-pc_type gmesor -pc_gmesor_tuning smoother -pc_gmesor_variant gbsor",
                                 "-pc_type gmpsd -pc_gmpsd_tuning smoother -gmpsd_a_pc_type jacobi -gmpsd_q_pc_type sor",
                                 "-pc_type gmesor",
                                 "-pc_type gmpsd -pc_gmpsd_omega2 0.2"};
  const char *const kernels[] = {"generic", "single"};
  char              text[200];
  double            gaps[2];
  Vec               reference, u;

  PetscCall(VecDuplicate(b, &reference));
  PetscCall(VecDuplicate(b, &u));
  for (int k = 0; k < 6; k++) {
    PetscCall(ThreeSteps(K, b, KSPRICHARDSON, options[k], 1, reference));
    for (int t = 0; t < 2; t++) {
      PetscCall(ThreeSteps(K, b, t ? KSPGMESOR : KSPRICHARDSON, options[k], 0, u));
      PetscCall(RelativeDifference(u, reference, &gaps[t]));
    }
    PetscCall(Check(gaps[0] < 1e-11 && gaps[1] < 1e-11, "steps in place equal residual corrections (%.0e, %.0e): %s", gaps[0], gaps[1], options[k]));
  }
  PetscCall(ThreeSteps(K, b, KSPGMPSD, options[1], 0, reference));
  for (int k = 0; k < 2; k++) {
    PetscCall(PetscSNPrintf(text, sizeof(text), "%s -pc_gmpsd_kernels %s", options[1], kernels[k]));
    PetscCall(ThreeSteps(K, b, KSPGMPSD, text, 0, u));
    PetscCall(RelativeDifference(u, reference, &gaps[0]));
    PetscCall(Check(gaps[0] < (k ? 1e-5 : 1e-12), "%s kernels agree with full ones to %.0e", kernels[k], gaps[0]));
  }
  PetscCall(VecDestroy(&reference));
  PetscCall(VecDestroy(&u));
  return 0;
}

static PetscErrorCode CompareWithTrueResidual(KSP ksp, PETSC_UNUSED PetscInt step, PetscReal norm, void *context)
{
  PetscReal truth;
  Vec       r;

  PetscCall(KSPBuildResidual(ksp, NULL, NULL, &r));
  PetscCall(VecNorm(r, NORM_2, &truth));
  PetscCall(VecDestroy(&r));
  *(double *)context = fmax(*(double *)context, fabs(norm / truth - 1));
  return 0;
}

static PetscErrorCode TestReporting(Mat K, Vec b)
{
  const PetscReal *history;
  PetscInt         length;
  PetscBool        shown[3];
  double           mismatch = 0;
  Outcome          outcome;
  KSP              ksp;
  Vec              u;

  PetscCall(VecDuplicate(b, &u));
  PetscCall(CreateSolver(K, K, &ksp, NULL, "-ksp_type gmpsd -ksp_rtol 1e-6"));
  PetscCall(KSPMonitorSet(ksp, CompareWithTrueResidual, &mismatch, NULL));
  PetscCall(KSPSetResidualHistory(ksp, NULL, 100, PETSC_TRUE));
  PetscCall(Solve(ksp, b, u, &outcome));
  PetscCall(KSPGetResidualHistory(ksp, &history, &length));
  PetscCall(Check(outcome.reason > 0 && mismatch < 1e-6 && length == outcome.steps + 1, "monitors see the true residual, to %.0e", mismatch));
  PetscCall(ViewContains(ksp, "tuning rule: stationary", &shown[0]));
  PetscCall(ViewContains(ksp, "predicted convergence factor: 0.", &shown[1]));
  PetscCall(ViewContains(ksp, "(gmpsd_q_)", &shown[2]));
  PetscCall(Check(shown[0] && shown[1] && shown[2], "the view shows the rule, the factor and the inner solvers"));
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  PetscCall(Solve(ksp, b, u, &outcome));
  PetscCall(Check(outcome.reason > 0 && outcome.steps == 0, "a guess that is good enough takes no step"));
  PetscCall(KSPDestroy(&ksp));
  for (int k = 0; k < 2; k++) {
    PetscCall(CreateSolver(K, K, &ksp, NULL, "-ksp_type %s -pc_type gmesor -ksp_max_it 2", k ? KSPGMESOR : KSPRICHARDSON));
    PetscCall(Solve(ksp, b, u, &outcome));
    PetscCall(Check(outcome.reason == KSP_DIVERGED_ITS && outcome.steps == 2, "running out of steps is %s", KSPConvergedReasons[outcome.reason]));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(VecDestroy(&u));
  return 0;
}

/* A debugging PETSc checks its arguments with reductions of its own. */
static PetscErrorCode TestCosts(Mat K, Vec b)
{
  const char *const options[] = {"-ksp_type gmesor -pc_gmesor_tuning smoother", "-ksp_type gmpsd -pc_gmpsd_tuning smoother",
                                 "-ksp_type gmesor -ksp_gmesor_chebyshev -gmesor_a_ksp_type preonly -gmesor_a_pc_type sor",
                                 "-pc_type gmesor -pc_gmesor_coarsening algebraic", "-pc_type gmesormg"};
  Vec               u;

  PetscCall(VecDuplicate(b, &u));
  for (int k = 0; k < 5; k++) {
    KSP ksp;
    PC  pc;

    PetscCall(CreateSolver(K, K, &ksp, &pc, "%s -ksp_max_it 4 %s", options[k], k < 3 ? "-ksp_norm_type none" : ""));
    PetscCall(KSPSolve(ksp, b, u));
    PetscCall(PCApply(pc, b, u)); /* PETSc makes room for a vector's cached norms at first use */
    reductions = allocations = 0;
    if (k < 2 && !PetscDefined(USE_DEBUG)) {
      PetscCall(KSPSolve(ksp, b, u));
      PetscCall(Check(reductions == 0, "%d reductions in a solve with %s", reductions, options[k]));
    }
    plainMalloc   = PetscTrMalloc;
    PetscTrMalloc = CountingMalloc;
    PetscCall(PCApply(pc, b, u));
    PetscTrMalloc = plainMalloc;
    PetscCall(Check(allocations == 0, "%d allocations in an application of %s", allocations, options[k]));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(VecDestroy(&u));
  return 0;
}

/* The eigenvalues of the identity's J lie in (0.2, 1], with a zero that must not be taken for the smallest. */
static PetscErrorCode TestNullSpace(void)
{
  Model        model = ModelStokes((Grid){.n = 12});
  MatNullSpace space;
  PetscReal    low, high;
  PetscScalar  level;
  Mat          K;
  Vec          b, u, constant;
  IS           is;
  KSP          ksp;
  PC           pc;

  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(CreateRhs(K, &b));
  PetscCall(MatCreateVecs(K, &u, &constant));
  PetscCall(ModelCreateIS(&model, K, PRESSURE, &is));
  PetscCall(VecISSet(constant, is, 1));
  PetscCall(VecNormalize(constant, NULL));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &constant, &space));
  PetscCall(MatSetNullSpace(K, space));
  PetscCall(CreateSolver(K, K, &ksp, &pc, "-ksp_type gmesor -pc_gmesor_schur_precondition identity -ksp_initial_guess_nonzero"));
  PetscCall(VecAXPY(u, 3, constant));
  PetscCall(KSPSolve(ksp, b, u));
  PetscCall(VecDot(u, constant, &level));
  PetscCall(PCGMESORGetEigenvalues(pc, &low, &high));
  PetscCall(Check(PetscAbsScalar(level - 3) < 1e-9 && low > 0.2 && fabs(high - 1) < 0.01,
                  "the guess keeps its pressure level; eigenvalues %.3f to %.3f", (double)low, (double)high));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(ISDestroy(&is));
  PetscCall(VecDestroy(&constant));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  return 0;
}

/* Gauss-Seidel diverges here, so multigrid must fail its trial and give way. */
static PetscErrorCode TestStrongWind(void)
{
  Model model = ModelStokes((Grid){.n = 24, .wind = 6});
  Mat   K;
  Vec   b;

  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(CreateRhs(K, &b));
  PetscCall(Converges(K, b, 600, "-pc_type gmesor -pc_gmesor_coarsening algebraic -ksp_gmres_restart 200"));
  PetscCall(Converges(K, b, 600, "-pc_type gmesormg -ksp_gmres_restart 200"));
  PetscCall(MatDestroy(&K));
  PetscCall(VecDestroy(&b));
  ModelFree(&model);
  return 0;
}

static PetscErrorCode TestOptions(Mat K, Vec b)
{
  PetscCall(Converges(K, b, 60, "-ksp_type gmres -ksp_rtol 1e-10 -pc_type gmesor -pc_gmesor_coarsening algebraic"));
  PetscCall(Converges(K, b, 60, "-ksp_type bcgs -ksp_rtol 1e-10 -pc_type gmesormg"));
  PetscCall(Converges(K, b, 40,
                      "-ksp_type richardson -ksp_rtol 1e-10 -pc_type gmesormg -pc_mg_cycle_type w -pc_mg_distinct_smoothup -mg_levels_up_ksp_max_it "
                      "2 -mg_levels_ksp_max_it 2"));
  PetscCall(Converges(K, b, 30, "-pc_type gmesormg -pc_mg_levels 2 -mg_levels_pc_type gmesor -mg_levels_ksp_type gmesor -mg_levels_ksp_max_it 3"));
  PetscCall(Converges(K, b, 80, "-ksp_type gmesor -ksp_norm_type preconditioned -ksp_rtol 1e-10"));
  PetscCall(Converges(K, b, 80, "-pc_type gmesor -gmesor_a_pc_type gamg"));
  PetscCall(Converges(K, b, 60, "-pc_type gmesor -gmesor_a_pc_type mg -gmesor_a_pc_mg_levels 2 -gmesor_a_mg_levels_pc_type sor"));
  PetscCall(Converges(K, b, 60, "-pc_type gmesor -gmesor_a_ksp_type cg -gmesor_a_pc_type jacobi -gmesor_a_ksp_rtol 1e-3"));
  PetscCall(
    Converges(K, b, 1000, "-ksp_type gmesor -pc_gmesor_variant uzawa -gmesor_a_ksp_type richardson -gmesor_a_ksp_max_it 10 -gmesor_a_pc_type sor"));
  for (int k = 0; k < 8; k++) { /* the true interval is near 0.3 to 1 */
    const char *const intervals[] = {"0.05,0.1", "0.3,0.65", "0.9,1", "0.01,0.02"};
    char              options[200];

    PetscCall(PetscSNPrintf(options, sizeof(options),
                            "-ksp_type gmesor -pc_gmesor_schur_precondition identity -pc_gmesor_eigenvalues %s -ksp_gmesor_chebyshev %d",
                            intervals[k / 2], k % 2));
    PetscCall(Converges(K, b, 200, options));
  }
  return 0;
}

int main(int argc, char **argv)
{
  PetscCall(StartTests(&argc, &argv));
  for (int k = 0; k < 3; k++) {
    Model model = ModelStokes((Grid){.n = 16, .mass = 0.003, .open = k < 2, .wallRows = 1, .stabilisation = k == 1 ? 0.05 : 0});
    Mat   K;
    Vec   b;

    ModelScaleBlock(&model, 1, 0, -7);
    ModelScaleBlock(&model, 1, 1, -7);
    PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
    PetscCall(CreateRhs(K, &b));
    if (k < 2) PetscCall(TestSameSteps(K, b));
    if (k == 0) PetscCall(TestReporting(K, b));
    if (k == 1) PetscCall(Converges(K, b, 70, "-ksp_type gmpsd -ksp_gmpsd_chebyshev"));
    if (k == 2) PetscCall(TestCosts(K, b));
    if (k == 2) PetscCall(TestOptions(K, b));
    PetscCall(MatDestroy(&K));
    PetscCall(VecDestroy(&b));
    ModelFree(&model);
  }
  PetscCall(TestNullSpace());
  PetscCall(TestStrongWind());
  PetscCall(PetscFinalize());
  return 0;
}
