/* Systems that are large enough for the rounded storage: its units, its limits, and the way back to full precision. */
#include <sys/resource.h>
#include <unistd.h>
#include "support/body.h"
#include "support/cavity.h"
#include "support/observer.h"
#include "support/spaces.h"

/* The sanitizers map terabytes, and other scalars have no rounded storage. */
#if defined(__linux__) && !defined(__SANITIZE_ADDRESS__) && !defined(PETSC_USE_COMPLEX)
  #define MAY_LIMIT_MEMORY 1
#else
  #define MAY_LIMIT_MEMORY 0
#endif

static const char singleVectors[] = "vectors in single precision";

static Model Staggered(double contrast)
{
  return ModelStokes((Grid){.n = 80, .contrast = contrast, .open = 1});
}

static Model Quadratic(double contrast)
{
  return BodyRelease(BodyFlow(MeshCreate(2, 24, 1), (Physics){.viscosity = 1, .contrast = contrast, .strain = 1, .held = ALL_WALLS}));
}

/* In other units: the matrix times `factor`, the multipliers times `pressure`, and the load times `load`. Tells whether the view has a phrase. */
static PetscErrorCode SolveInUnits(Model model, double factor, double pressure, double load, const char options[], Attempt *attempt,
                                   const char phrase[], PetscBool *viewed)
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
  PetscCall(ViewContains(ksp, phrase, viewed));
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

  PetscCall(SolveInUnits(create(0), 1, 1, 1, "-ksp_rtol 1e-11 -pc_gmesor_kernels full", &full, singleVectors, &single));
  PetscCall(Check(IsSolved(&full, 30, 1e-10) && !single, "%s flow under the full kernels: %s", name, full.text));
  for (size_t u = 0; u < PETSC_STATIC_ARRAY_LENGTH(units); u++) {
    PetscCall(SolveInUnits(create(0), units[u][0], units[u][1], units[u][2], "-ksp_rtol 1e-11", &attempt, singleVectors, &single));
    PetscCall(Check(IsSolved(&attempt, full.outcome.steps + 1, 1e-10) && single == real, "%s flow in the units %g, %g, %g: %s, against %d steps",
                    name, units[u][0], units[u][1], units[u][2], attempt.text, full.outcome.steps));
  }
  PetscCall(SolveInUnits(create(0), 1, 1, 1, "-ksp_rtol 1e-11 -ksp_type gmres -ksp_pc_side right", &attempt, singleVectors, &single));
  PetscCall(Check(IsSolved(&attempt, full.outcome.steps + 1, 1e-10) && !single, "%s flow keeps full vectors under GMRES: %s", name, attempt.text));
  PetscCall(SolveInUnits(create(1e6), 1, 1, 1, "-ksp_rtol 1e-6", &attempt, singleVectors, &single));
  PetscCall(Check(IsSolved(&attempt, 60, 1e-5) && !single, "%s flow keeps full vectors at a large jump: %s", name, attempt.text));
  return 0;
}

/* The factors of the lines are rounded too, though their condition grows with the square of the aspect. */
static PetscErrorCode TestLines(double aspect)
{
  const Bricks bricks    = {2, 2, {24, 24}, {aspect, 1}, .held = ALL_WALLS & ~TOP};
  const double factors[] = {1, 1e45, 1e-45};
  Attempt      full, attempt;
  PetscBool    lines;

  PetscCall(SolveInUnits(ModelBricks(bricks, NULL), 1, 1, 1, "-pc_gmesor_kernels full -pc_gmesor_fallback blocks", &full, "by lines", &lines));
  for (size_t u = 0; u < PETSC_STATIC_ARRAY_LENGTH(factors); u++) {
    PetscCall(SolveInUnits(ModelBricks(bricks, NULL), factors[u], 1, 1, "-pc_gmesor_fallback blocks", &attempt, "by lines", &lines));
    PetscCall(Check(IsSolved(&attempt, full.outcome.steps + 2, 1e-7) && lines, "cells of %g to 1 in the unit %g: %s, against %d steps", aspect,
                    factors[u], attempt.text, full.outcome.steps));
  }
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

/* Whether a right-hand side has a solution must not be judged by rounded entries. These hide that the constraints are not B's transpose. */
static PetscErrorCode TestBalance(PetscBool skewed)
{
  Model    model = Quadratic(0);
  unsigned seed  = 3;
  Attempt  attempt;
  Cavity   cavity;
  Vec      b;
  KSP      ksp;
  PC       pc;

  for (int row = 0; row < model.size && skewed; row++)
    if (model.field[row] == P) ModelScaleRow(&model, row, 1 + 1e-4 * Uniform(&seed));
  PetscCall(CavityCreate(model, PETSC_FALSE, &cavity));
  PetscCall(CreateRhs(cavity.K, &b));
  if (!skewed) PetscCall(VecShift(b, 1e-3));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type gmesor -ksp_rtol 1e-11"));
  StartCountingStderr();
  PetscCall(AttemptSolve(ksp, b, PETSC_FALSE, &attempt));
  StopCountingStderr();
  if (skewed) PetscCall(Check(IsSolved(&attempt, 25, 1e-10), "constraints in slightly other units: %s", attempt.text));
  else
    PetscCall(
      Check(attempt.outcome.reason == KSP_DIVERGED_PC_FAILED && !attempt.outcome.steps, "an inconsistent load is refused at once: %s", attempt.text));
  PetscCall(VecDestroy(&b));
  PetscCall(CavityDestroy(&cavity, &ksp));
  return 0;
}

/* An indefinite A would escalate, but with a few megabytes to spare the blocks cannot even be read again. */
static PetscErrorCode TestNoRoom(PetscBool limited)
{
  struct rlimit before;
  char          line[64] = "";
  Attempt       attempt;
  Cavity        cavity;
  KSP           ksp;
  PC            pc;

  PetscCall(CavityCreate(ModelStokes((Grid){.n = 90, .mass = -0.02, .open = 1}), PETSC_FALSE, &cavity));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type gmesor -ksp_gmres_restart 5 -ksp_max_it 60"));
  PetscCall(KSPSetUp(ksp));
  const PlanName first = NamePlan(pc);
  FILE          *file  = fopen("/proc/self/statm", "r");

  PetscCheck(file && fgets(line, sizeof(line), file) && !fclose(file), PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "Cannot read the size of the process");
  getrlimit(RLIMIT_AS, &before);
  if (limited) setrlimit(RLIMIT_AS, &(struct rlimit){strtoul(line, NULL, 10) * sysconf(_SC_PAGESIZE) + 6000000, before.rlim_max});
  StartCountingStderr();
  PetscCall(AttemptSolve(ksp, cavity.load, PETSC_FALSE, &attempt));
  StopCountingStderr();
  setrlimit(RLIMIT_AS, &before);
  if (limited)
    PetscCall(Check(!attempt.error && attempt.outcome.reason < 0 && !PlanHasChanged(pc, first) && strstr(HeardOnStderr(), "memory"),
                    "with no room, the plan stays and says why: %s", attempt.text));
  else PetscCall(Check(IsSolved(&attempt, 60, 1e-7) && PlanHasChanged(pc, first), "with room, it escalates: %s", attempt.text));
  PetscCall(CavityDestroy(&cavity, &ksp));
  return 0;
}

int main(int argc, char **argv)
{
  PetscMPIInt ranks;

  PetscCall(StartTests(&argc, &argv));
  PetscCall(TestUnits(Staggered, "staggered"));
  PetscCall(TestUnits(Quadratic, "Taylor-Hood"));
  PetscCall(TestLines(30));
  PetscCall(TestLines(1000));
  PetscCall(TestRestored());
  PetscCall(TestBalance(PETSC_FALSE));
  PetscCall(TestBalance(PETSC_TRUE));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  for (int limited = 0; limited < 2 && ranks == 1 && MAY_LIMIT_MEMORY; limited++) PetscCall(TestNoRoom((PetscBool)limited));
  PetscCall(PetscFinalize());
  return 0;
}
