/*
  Systems that are large enough for the rounded storage: its units, its limits, and the way back to full precision. Also the plans that
  spare work.
*/
#include "support/body.h"
#include "support/cavity.h"
#include "support/mixed.h"

static const char singleVectors[] = "vectors in single precision";

static Model Staggered(double contrast)
{
  return ModelStokes((Grid){.n = 80, .contrast = contrast, .open = 1});
}

static Model Quadratic(double contrast)
{
  return BodyRelease(BodyFlow(MeshCreate(2, 24, 1), (Physics){.viscosity = 1, .contrast = contrast, .strain = 1, .held = ALL_WALLS}));
}

static const char *PlanPart(PC pc, PCGMESORPlanPart part)
{
  const char *value = NULL;

  return PCGMESORGetPlan(pc, part, &value, NULL) || !value ? "" : value;
}

/* In other units: the matrix times `factor`, the multipliers times `pressure`, and the load times `load`. */
static PetscErrorCode SolveInUnits(Model model, double factor, double pressure, double load, const char options[], Attempt *attempt,
                                   PetscBool *single)
{
  Cavity cavity;
  KSP    ksp;
  PC     pc;

  for (int row = 0; row < 2; row++)
    for (int column = 0; column < 2; column++) ModelScaleBlock(&model, row, column, factor * (row ? pressure : 1) * (column ? pressure : 1));
  PetscCall(CavityCreate(model, PETSC_FALSE, &cavity));
  PetscCall(VecScale(cavity.load, load));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type gmesor %s", options));
  PetscCall(AttemptSolve(ksp, cavity.load, PETSC_FALSE, attempt));
  PetscCall(ViewContains(ksp, singleVectors, single));
  PetscCall(CavityDestroy(&cavity, &ksp));
  return 0;
}

/* Rounding costs no more than a step, in any units and to a tolerance far below its own. */
static PetscErrorCode TestUnits(Model (*create)(double), const char name[])
{
  const double    units[][3] = {{1, 1, 1}, {1e45, 1, 1e-20}, {1e-45, 1, 1e60}, {1e21, 1e-25, 1}};
  const PetscBool real       = (PetscBool)!PetscDefined(USE_COMPLEX);
  Attempt         full, attempt;
  PetscBool       single;

  PetscCall(SolveInUnits(create(0), 1, 1, 1, "-ksp_rtol 1e-11 -pc_gmesor_kernels full", &full, &single));
  PetscCall(Check(IsSolved(&full, 30, 1e-10) && !single, "%s flow under the full kernels: %s", name, full.text));
  for (size_t u = 0; u < PETSC_STATIC_ARRAY_LENGTH(units); u++) {
    PetscCall(SolveInUnits(create(0), units[u][0], units[u][1], units[u][2], "-ksp_rtol 1e-11", &attempt, &single));
    PetscCall(Check(IsSolved(&attempt, full.outcome.steps + 1, 1e-10) && single == real, "%s flow in the units %g, %g, %g: %s, against %d steps",
                    name, units[u][0], units[u][1], units[u][2], attempt.text, full.outcome.steps));
  }
  PetscCall(SolveInUnits(create(0), 1, 1, 1, "-ksp_rtol 1e-11 -ksp_type gmres -ksp_pc_side right", &attempt, &single));
  PetscCall(Check(IsSolved(&attempt, full.outcome.steps + 1, 1e-10) && !single, "%s flow keeps full vectors under GMRES: %s", name, attempt.text));
  PetscCall(SolveInUnits(create(1e6), 1, 1, 1, "-ksp_rtol 1e-6", &attempt, &single));
  PetscCall(Check(IsSolved(&attempt, 60, 1e-5) && !single, "%s flow keeps full vectors at a large jump: %s", name, attempt.text));
  return 0;
}

/* The block method is set up on the side after the cycle has freed its entries, and must see them unrounded. */
static PetscErrorCode TestRestored(void)
{
  PetscReal norms[2], least, greatest;
  Attempt   attempt;
  Cavity    cavity;
  KSP       ksp = NULL;
  PC        pc;

  PetscCall(CavityCreate(Quadratic(10), PETSC_FALSE, &cavity));
  for (int rounded = 0; rounded < 2; rounded++) {
    KSP solvers[2];
    Mat A;

    PetscCall(KSPDestroy(&ksp));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type gmesor -pc_gmesor_kernels %s", rounded ? "single" : "full"));
    PetscCall(CheckSolves(ksp, cavity.load, 25, "before a getter"));
    PetscCall(PCGMESORGetEigenvalues(pc, &least, &greatest));
    PetscCall(PCGMESORGetSubKSP(pc, &solvers[0], &solvers[1]));
    PetscCall(KSPGetOperators(solvers[0], &A, NULL));
    PetscCall(MatNorm(A, NORM_FROBENIUS, &norms[rounded]));
  }
  PetscCall(Check(PetscAbsReal(norms[1] - norms[0]) <= 1e-13 * norms[0], "a getter gives A in full precision"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type gmesor"));
  PetscCall(CheckSolves(ksp, cavity.load, 25, "the first values"));
  PetscCall(MatScale(cavity.K, 3e40));
  PetscCall(CheckSolves(ksp, cavity.load, 25, "new values in other units"));
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
  PetscCall(MatScale(cavity.K, 2));
  PetscCall(CheckSolves(ksp, cavity.load, 25, "new values under the rounded old ones"));
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_FALSE));
  PetscCall(KSPSetType(ksp, KSPGMRES));
  PetscCall(AttemptSolve(ksp, cavity.load, PETSC_TRUE, &attempt));
  PetscCall(Check(IsSolved(&attempt, 30, 1e-5), "the transposed system: %s", attempt.text));
  PetscCall(CavityDestroy(&cavity, &ksp));
  return 0;
}

static PetscErrorCode TestProgramsQ(const char options[], const char method[])
{
  Cavity cavity;
  IS     pressure;
  Mat    Q;
  KSP    ksp;
  PC     pc;

  PetscCall(CavityCreate(Staggered(0), PETSC_FALSE, &cavity));
  PetscCall(ModelCreateIS(&cavity.model, cavity.K, PRESSURE, &pressure));
  PetscCall(CreateDiagonal(pressure, 1, &Q));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type gmesor %s", options));
  PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, Q));
  PetscCall(CheckSolves(ksp, cavity.load, 45, "the program's Q with '%s'", options));
  PetscCall(Check(!strcmp(PlanPart(pc, PC_GMESOR_PLAN_METHOD), method), "it gets the method %s", method));
  if (!strcmp(method, "blocks")) PetscCall(Check(!strcmp(PlanPart(pc, PC_GMESOR_PLAN_SCHUR), "user"), "which uses that Q"));
  PetscCall(ISDestroy(&pressure));
  PetscCall(MatDestroy(&Q));
  PetscCall(CavityDestroy(&cavity, &ksp));
  return 0;
}

/* What set-up alone decides. */
static PetscErrorCode TestFirstMethod(Model model, const char name[], const char options[], const char method[])
{
  Cavity cavity;
  KSP    ksp;
  PC     pc;

  PetscCall(CavityCreate(model, PETSC_FALSE, &cavity));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type gmesor %s", options));
  PetscCall(KSPSetUp(ksp));
  PetscCall(Check(!strcmp(PlanPart(pc, PC_GMESOR_PLAN_METHOD), method), "%s with '%s' starts with the %s", name, options, method));
  if (!*options) PetscCall(CheckSolves(ksp, cavity.load, strcmp(method, "blocks") ? 3 : 40, "%s", name));
  PetscCall(CavityDestroy(&cavity, &ksp));
  return 0;
}

int main(int argc, char **argv)
{
  PetscCall(StartTests(&argc, &argv));
  PetscCall(TestUnits(Staggered, "staggered"));
  PetscCall(TestUnits(Quadratic, "Taylor-Hood"));
  PetscCall(TestRestored());
  PetscCall(TestProgramsQ("", "multigrid"));
  PetscCall(TestProgramsQ("-pc_gmesor_schur_precondition user", "blocks"));
  PetscCall(TestProgramsQ("-pc_gmesor_variant gmpsd", "blocks"));
  PetscCall(TestProgramsQ("-pc_gmesor_fallback none", "blocks"));
  if (PetscDefined(HAVE_MUMPS)) {
    PetscCall(TestFirstMethod(ModelBiharmonic(32), "a plate", "", "factorisation"));
    PetscCall(TestFirstMethod(ModelControl(32, 1e-4, 2), "a control problem", "", "factorisation"));
  }
  PetscCall(TestFirstMethod(ModelBiharmonic(32), "a plate", "-pc_gmesor_fallback blocks", "blocks"));
  PetscCall(TestFirstMethod(ModelDarcy(64, 1), "Darcy flow", "", "blocks"));
  PetscCall(PetscFinalize());
  return 0;
}
