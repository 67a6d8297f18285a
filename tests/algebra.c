/* The splittings, the variants and the choices of Q against dense algebra. This program starts SLEPc itself. */
#include <slepceps.h>
#include "support/dense.h"

enum { M = 14, N = 5 };

typedef struct {
  Model model;
  Mat   K;
  IS    multipliers;
  Dense whole, A, B, D, C; /* in the paper's convention: D = -B^H */
} Problem;

static PetscErrorCode ProblemCreate(double stabilisation, Problem *p)
{
  unsigned seed = 1;

  p->model = ModelRandom(&seed, M, N, stabilisation);
  ModelScaleBlock(&p->model, 1, 0, -1);
  ModelScaleBlock(&p->model, 1, 1, -1);
  p->whole = DenseFromModel(&p->model);
  p->A     = DenseBlock(p->whole, 0, M, 0, M);
  p->B     = DenseBlock(p->whole, 0, M, M, N);
  p->D     = DenseBlock(p->whole, M, N, 0, M);
  p->C     = DenseBlock(p->whole, M, N, M, N);
  PetscCall(ModelAssemble(&p->model, PETSC_DECIDE, &p->K));
  PetscCall(ModelCreateIS(&p->model, p->K, PRESSURE, &p->multipliers));
  return 0;
}

static PetscErrorCode ProblemDestroy(Problem *p)
{
  ModelFree(&p->model);
  PetscCall(MatDestroy(&p->K));
  PetscCall(ISDestroy(&p->multipliers));
  return 0;
}

static Dense Weights(double first, double second)
{
  Dense w = DenseIdentity(M + N);

  for (int i = 0; i < M + N; i++) w.at[i][i] = i < M ? first : second;
  return w;
}

/* R^{-1} T straight from its definition; splitting 0 is lower, 1 upper, 2 their product. */
static Dense Expected(const Problem *p, Dense Q, int splitting, const double v[5])
{
  const Dense zeroA = DenseScale(0, p->A), zeroB = DenseScale(0, p->B), zeroD = DenseScale(0, p->D), omega = Weights(v[2], v[3]);
  const Dense D     = DenseJoin(p->A, zeroB, zeroD, Q);
  const Dense lower = DenseSum(1, D, -1, DenseProduct(omega, DenseJoin(zeroA, zeroB, DenseScale(-1, p->D), DenseScale(v[4], Q))));
  const Dense upper = DenseSum(1, D, -1, DenseProduct(omega, DenseJoin(zeroA, DenseScale(-1, p->B), zeroD, DenseScale(1 - v[4], Q))));

  return DenseSolve(splitting == 0 ? lower : splitting == 1 ? upper : DenseProduct(lower, DenseSolve(D, upper)), Weights(v[0], v[1]));
}

static PetscErrorCode CheckOperator(PC pc, Dense expected, const char name[])
{
  Dense forward, transposed;

  PetscCall(DenseFromPC(pc, PETSC_FALSE, &forward));
  PetscCall(DenseFromPC(pc, PETSC_TRUE, &transposed));
  const double errors[] = {DenseDifference(forward, expected), DenseDifference(transposed, DenseTranspose(expected))};

  PetscCall(Check(errors[0] < 1e-10 && errors[1] < 1e-10, "%s: apply differs by %.1e, its transpose by %.1e", name, errors[0], errors[1]));
  return 0;
}

static PetscErrorCode UseScaledIdentity(const Problem *p, PC pc, double scale)
{
  Mat Q;

  PetscCall(CreateDiagonal(p->multipliers, scale, &Q));
  PetscCall(PCGMESORSetSchurPre(pc, PC_GMESOR_SCHUR_PRE_USER, Q));
  PetscCall(MatDestroy(&Q));
  return 0;
}

static PetscErrorCode TestSplittings(const Problem *p)
{
  const char *const names[]     = {"gmesor", "gmebsor", "gmpsd"};
  const double      values[][5] = {{0.7, 0.4, 0.6, 0.3, 0.25}, {1.2, -0.5, 0.9, 0, -3}, {0.5, 0.8, 0, 1.5, 2}};

  for (int k = 0; k < 18; k++) {
    const double *v = values[k / 3 % 3], scale = k < 9 ? 1.7 : -1.7;
    KSP           ksp;
    PC            pc;

    PetscCall(CreateSolver(p->K, p->K, &ksp, &pc,
                           "-pc_type gmesor -pc_gmesor_variant %s -pc_gmesor_tuning none -pc_gmesor_tau1 %g -pc_gmesor_tau2 %g "
                           "-pc_gmesor_omega1 %g -pc_gmesor_omega2 %g -pc_gmesor_a %g",
                           names[k % 3], v[0], v[1], v[2], v[3], v[4]));
    PetscCall(UseScaledIdentity(p, pc, scale));
    PetscCall(CheckOperator(pc, Expected(p, DenseScale(scale, DenseIdentity(N)), k % 3, v), names[k % 3]));
    PetscCall(KSPDestroy(&ksp));
  }
  return 0;
}

static Dense SchurWith(const Problem *p, Dense A)
{
  return DenseSum(1, p->C, -1, DenseProduct(p->D, DenseSolve(A, p->B)));
}

static PetscErrorCode TestChoicesOfQ(const Problem *p)
{
  const char *const names[] = {"selfp", "selfp_tridiag", "selfp_diag", "identity", "a11"};
  const Dense       selfp   = SchurWith(p, DenseBand(p->A, 0));
  const Dense       Q[]     = {selfp, SchurWith(p, DenseBand(p->A, 1)), DenseBand(selfp, 0), DenseIdentity(N), p->C};

  for (int k = 0; k < 5; k++) {
    KSP ksp;
    PC  pc;

    PetscCall(CreateSolver(p->K, p->K, &ksp, &pc, "-pc_type gmpsd -pc_gmpsd_tuning none -pc_gmpsd_schur_precondition %s", names[k]));
    PetscCall(CheckOperator(pc, Expected(p, Q[k], 2, (const double[]){1, 1, 1, 0, 0}), names[k]));
    PetscCall(KSPDestroy(&ksp));
  }
  return 0;
}

static int ConstraintsHold(PCGMESORVariant variant, const PetscReal v[5])
{
  const char *name = PCGMESORVariants[variant];
  char        key[32];

  (void)snprintf(key, sizeof(key), " %s ", name);
  return (!strstr(" gesor sorlike gebsor gmpsd3 gmssor gpsd gssor ", key) || fabs(v[0] - v[1]) < 1e-12) &&
         (!strstr(" gsor sorlike uzawa gbsor ", key) || fabs(v[1] - v[3]) < 1e-12) &&
         (!strstr(" gbsor simplified ", key) || fabs(v[0] - v[2]) < 1e-12) && (!strstr(" gpsd gssor ", key) || fabs(v[2] - v[3]) < 1e-12) &&
         (!strstr(" gmssor gssor ", key) || fabs(v[0] - v[2] - v[3] + v[2] * v[3]) < 1e-12) && (variant != PC_GMESOR_VARIANT_UZAWA || v[0] == 1) &&
         (variant != PC_GMESOR_VARIANT_SIMPLIFIED || v[3] == 0);
}

/* `scale` keeps the eigenvalues small enough for GPSD's optimum to be real. */
static PetscErrorCode TestVariant(const Problem *p, PCGMESORVariant variant, double scale, const char options[], int stabilised)
{
  const Dense  J    = DenseScale(1 / scale, SchurWith(p, p->A));
  const double high = DenseRadius(J), low = 1 / DenseRadius(DenseSolve(J, DenseIdentity(N)));
  const double best =
    stabilised || variant == PC_GMESOR_VARIANT_UZAWA ? (high - low) / (high + low) : (sqrt(high) - sqrt(low)) / (sqrt(high) + sqrt(low));
  PetscReal predicted, bounds[2], v[5];
  Dense     applied;
  KSP       ksp;
  PC        pc;

  PetscCall(CreateSolver(p->K, p->K, &ksp, &pc,
                         "-ksp_type richardson -pc_type gmesor -pc_gmesor_variant %s -pc_gmesor_margin 0 -gmesor_eps_tol 1e-12 %s",
                         PCGMESORVariants[variant], options));
  PetscCall(UseScaledIdentity(p, pc, scale));
  PetscCall(DenseFromPC(pc, PETSC_FALSE, &applied));
  PetscCall(PCGMESORGetConvergenceFactor(pc, &predicted));
  PetscCall(PCGMESORGetEigenvalues(pc, &bounds[scale < 0], &bounds[scale > 0]));
  for (int k = 0; k < 5; k++) PetscCall(PCGMESORGetParameter(pc, (PCGMESORParameter)k, &v[k]));
  const double radius  = DenseRadius(DenseSum(1, DenseIdentity(M + N), -1, DenseProduct(applied, p->whole)));
  const int    optimal = variant == PC_GMESOR_VARIANT_SORLIKE ? radius < 1 && radius > best - 1e-4 : fabs(radius - best) < 1e-4;

  PetscCall(Check(optimal && fabs(radius - predicted) < 1e-4 && ConstraintsHold(variant, v) && fabs(fabs(bounds[0]) / low - 1) < 1e-6 &&
                    fabs(fabs(bounds[1]) / high - 1) < 1e-6,
                  "%s, Q = %g I %s: radius %.6f, predicted %.6f, theory %.6f", PCGMESORVariants[variant], scale, options, radius, (double)predicted,
                  best));
  PetscCall(KSPDestroy(&ksp));
  return 0;
}

/* Under the Krylov rule, every variant must leave 1 as the largest eigenvalue of the preconditioned matrix. */
static PetscErrorCode TestKrylovRule(const Problem *p, PCGMESORVariant variant)
{
  Dense applied;
  KSP   ksp;
  PC    pc;

  PetscCall(CreateSolver(p->K, p->K, &ksp, &pc,
                         "-pc_type gmesor -pc_gmesor_variant %s -gmesor_eps_tol 1e-10 -gmesor_eps_ncv 5 -pc_gmesor_kernels full "
                         "-gmesor_a_pc_type redundant -pc_gmesor_schur_precondition identity",
                         PCGMESORVariants[variant]));
  PetscCall(DenseFromPC(pc, PETSC_FALSE, &applied));
  const Dense  product = DenseProduct(applied, p->whole), J = SchurWith(p, p->A);
  const double smallest = 1 / DenseRadius(DenseSolve(product, DenseIdentity(M + N))),
               expected = 1 / (DenseRadius(DenseSolve(J, DenseIdentity(N))) * 1.01 * DenseRadius(J));

  PetscCall(Check(fabs(DenseRadius(product) - 1) < 1e-4 && fabs(smallest / expected - 1) < 1e-4,
                  "Krylov rule, %s: eigenvalues from %.5f (theory %.5f) to 1", PCGMESORVariants[variant], smallest, expected));
  PetscCall(KSPDestroy(&ksp));
  return 0;
}

/* Sweeps and cycles have no formula here, but their transposes must match, on a nonsymmetric system with boundary rows. */
static PetscErrorCode TestTransposes(void)
{
  const char *const options[] = {"-pc_type gmesor -pc_gmesor_tuning smoother", "-pc_type gmpsd -pc_gmpsd_tuning smoother",
                                 "-pc_type gmesor -pc_gmesor_tuning smoother -pc_gmesor_variant gmebsor -pc_gmesor_kernels generic",
                                 "-pc_type gmesor -pc_gmesor_coarsening algebraic -pc_gmesor_kernels full",
                                 "-pc_type gmesormg -pc_gmesormg_kernels full"};
  Model             model     = ModelStokes((Grid){.n = 4, .wind = 0.3, .open = 1, .wallRows = 1});
  Mat               K;

  ModelScaleBlock(&model, 1, 0, -3);
  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  for (int k = 0; k < 5; k++) {
    Dense forward;
    KSP   ksp;
    PC    pc;

    PetscCall(CreateSolver(K, K, &ksp, &pc, "%s", options[k]));
    PetscCall(DenseFromPC(pc, PETSC_FALSE, &forward));
    PetscCall(CheckOperator(pc, forward, options[k]));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  return 0;
}

int main(int argc, char **argv)
{
  static Problem plain, stabilised;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(GMESORInitializePackage());
  PetscCall(ProblemCreate(0, &plain));
  PetscCall(ProblemCreate(0.5, &stabilised));
  PetscCall(TestSplittings(&plain));
  PetscCall(TestChoicesOfQ(&stabilised));
  for (PCGMESORVariant variant = PC_GMESOR_VARIANT_GMESOR; variant <= PC_GMESOR_VARIANT_GSSOR; variant++) {
    const int fixesA = variant == PC_GMESOR_VARIANT_GESOR || variant >= PC_GMESOR_VARIANT_GPSD, sorlike = variant == PC_GMESOR_VARIANT_SORLIKE;

    PetscCall(TestVariant(&plain, variant, 8, "", 0));
    PetscCall(TestVariant(&plain, variant, -8, sorlike ? "-pc_gmesor_a 3" : "", 0));
    if (!fixesA) PetscCall(TestVariant(&plain, variant, 8, "-pc_gmesor_a -0.3", 0));
    PetscCall(TestKrylovRule(&plain, variant));
  }
  PetscCall(TestVariant(&plain, PC_GMESOR_VARIANT_GMPSD, 2, "-pc_gmesor_a 0.4 -pc_gmesor_omega2 0.3", 0));
  PetscCall(TestVariant(&plain, PC_GMESOR_VARIANT_GMEBSOR, 2, "-pc_gmesor_a 5 -pc_gmesor_omega2 0.3", 0));
  PetscCall(TestVariant(&stabilised, PC_GMESOR_VARIANT_GMESOR, 2, "", 1));
  PetscCall(TestTransposes());
  PetscCall(ProblemDestroy(&plain));
  PetscCall(ProblemDestroy(&stabilised));
  PetscCall(SlepcFinalize());
  return 0;
}
