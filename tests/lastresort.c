/* The way to a factorisation and through its rungs: what is solved, what a failure leaves behind, and what the user is told. */
#include "support/mixed.h"
#include "support/observer.h"

static Model WithFields(int primal, int multipliers)
{
  Model model = {0};

  for (int i = 0; i < primal + multipliers; i++) ModelGrow(&model, i < primal ? U : P);
  return model;
}

/* States, then the controls of the first ten steps, then the dynamics. Only the controls and the last state have a cost, if any. */
static Model Trajectory(int steps, double cost)
{
  const int first = steps + 10;
  Model     model = WithFields(first, steps);

  for (int i = steps - 1; i < first; i++) ModelAdd(&model, i, i, cost);
  for (int k = 0; k < steps; k++) {
    ModelAddPair(&model, first + k, k, 1);
    ModelAddPair(&model, first + k, k - 1, -1);
    if (k < 10) ModelAddPair(&model, first + k, steps + k, -1);
  }
  return model;
}

static Model Shuffled(Model model)
{
  ModelShuffle(&model, 5);
  return model;
}

static Model Regularised(Model model)
{
  ModelAddToMultipliers(&model, -1e-6);
  return model;
}

static Model MultipliersFirst(Model model)
{
  ModelSortFields(&model, (const int[]){1, 1, 0});
  return model;
}

/* With a right-hand side that has a solution. */
static PetscErrorCode CreateSolvable(Model model, PetscBool nested, Cavity *cavity)
{
  PetscCall(CavityCreate(model, nested, cavity));
  PetscCall(VecDestroy(&cavity->load));
  return CreateRhs(cavity->K, &cavity->load);
}

/* Without MUMPS, a hard system need only not be claimed falsely. */
static PetscErrorCode CheckLastResort(KSP ksp, Vec b, PetscBool transpose, const char label[], const char name[])
{
  Attempt attempt;

  PetscCall(AttemptSolve(ksp, b, transpose, &attempt));
  return Check(PetscDefined(HAVE_MUMPS) ? IsSolved(&attempt, 60, 1e-7) : !attempt.error && !IsFalseClaim(&attempt), "%s, %s: %s", label, name,
               attempt.text);
}

static PetscErrorCode FieldsOfZeroHessians(const char type[], const char label[])
{
  const struct {
    const char *name;
    Model       model;
    PetscBool   nested;
  } cases[] = {{"a trajectory", Trajectory(300, 1), PETSC_FALSE},
               {"shuffled", Shuffled(Trajectory(300, 1)), PETSC_FALSE},
               {"multipliers first", MultipliersFirst(Trajectory(300, 1)), PETSC_FALSE},
               {"a linear program", Trajectory(300, 0), PETSC_FALSE},
               {"a nest", Trajectory(300, 1), PETSC_TRUE},
               {"a nest with a C", Regularised(Trajectory(300, 1)), PETSC_TRUE},
               {"a linear program in a nest", Trajectory(300, 0), PETSC_TRUE}};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    PetscBool right;
    Cavity    cavity;
    KSP       ksp;

    PetscCall(CreateSolvable(cases[k].model, cases[k].nested, &cavity));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, NULL, "-pc_type %s", type));
    PetscCall(CheckLastResort(ksp, cavity.load, PETSC_FALSE, label, cases[k].name));
    PetscCall(ViewContains(ksp, "310 primal unknowns and 300 multipliers", &right));
    PetscCall(Check(right, "%s, %s: the sizes", label, cases[k].name));
    PetscCall(CavityDestroy(&cavity, &ksp));
  }
  return 0;
}

/* All but the rows with a cost are called multipliers, so that most are far from any diagonal entry. */
static PetscErrorCode WrongFields(const char type[], const char label[])
{
  for (int k = 0; k < 4; k++) {
    const int steps = k < 2 ? 300 : 13000; /* the second is large enough for the regularised factorisation */
    Model     model = Trajectory(steps, 1);
    Cavity    cavity;
    KSP       ksp;
    PC        pc;
    IS        multipliers;

    for (int i = 0; i < steps - 1; i++) model.field[i] = P;
    PetscCall(CreateSolvable(model, PETSC_FALSE, &cavity));
    PetscCall(ModelCreateIS(&model, cavity.K, PRESSURE, &multipliers));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type %s", type));
    PetscCall(PCGMESORSetIS(pc, NULL, multipliers));
    PetscCall(CheckLastResort(ksp, cavity.load, (PetscBool)(k % 2), label, k % 2 ? "transposed" : "plain"));
    PetscCall(ISDestroy(&multipliers));
    PetscCall(CavityDestroy(&cavity, &ksp));
  }
  return 0;
}

/* No factor of the preconditioning matrix's A solves this, and the solution keeps its pressure of mean zero. */
static PetscErrorCode PoorSecondMatrix(const char type[], const char label[])
{
  Model       poor = ModelStokes((Grid){.n = 16, .mass = 50});
  PetscScalar sum;
  Outcome     outcome;
  Cavity      cavity;
  Mat         pmat;
  Vec         u, pressure;
  IS          rows;
  KSP         ksp;

  PetscCall(CavityCreate(ModelStokes((Grid){.n = 16, .mass = -1.1}), PETSC_FALSE, &cavity));
  PetscCall(ModelAssemble(&poor, PETSC_DECIDE, &pmat));
  PetscCall(CreateSolver(cavity.K, pmat, &ksp, NULL, "-pc_type %s", type));
  PetscCall(VecDuplicate(cavity.load, &u));
  PetscCall(Solve(ksp, cavity.load, u, &outcome));
  PetscCall(ModelCreateIS(&poor, pmat, PRESSURE, &rows));
  PetscCall(VecGetSubVector(u, rows, &pressure));
  PetscCall(VecSum(pressure, &sum));
  PetscCall(VecRestoreSubVector(u, rows, &pressure));
  PetscCall(Check(outcome.reason > 0 && outcome.residual < 1e-7 && (!PetscDefined(HAVE_MUMPS) || (outcome.steps < 30 && PetscAbsScalar(sum) < 1e-8)),
                  "%s: %d steps, residual %.0e, the pressures sum to %.0e", label, outcome.steps, outcome.residual, (double)PetscAbsScalar(sum)));
  PetscCall(ISDestroy(&rows));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&pmat));
  ModelFree(&poor);
  return CavityDestroy(&cavity, &ksp);
}

/* A flow along a path with one outlet. In these units the constant looks like a null vector of B, by any norm. */
static PetscErrorCode FalseNullSpace(const char type[], const char label[])
{
  Model   model = WithFields(20, 20);
  Attempt attempt;
  Cavity  cavity;
  KSP     ksp;

  for (int k = 0; k < 20; k++) {
    const double unit = k < 19 ? 1e5 : 1e-5;

    ModelAdd(&model, k, k, unit * unit);
    ModelAddPair(&model, 20 + k, k, unit);
    if (k < 19) ModelAddPair(&model, 21 + k, k, -unit);
  }
  PetscCall(CavityCreate(model, PETSC_FALSE, &cavity));
  PetscCall(VecSet(cavity.load, 1));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, NULL, "-pc_type %s -ksp_rtol 1e-5", type));
  PetscCall(AttemptSolve(ksp, cavity.load, PETSC_FALSE, &attempt));
  PetscCall(Check(IsSolved(&attempt, 60, 1e-4), "%s: %s", label, attempt.text));
  return CavityDestroy(&cavity, &ksp);
}

/* The solve must fail within `most` steps, say `expected`, and leave nothing worse than its guess. */
static PetscErrorCode CheckFails(KSP ksp, const Cavity *cavity, int most, const char expected[], const char label[])
{
  double  before;
  Outcome outcome;
  Vec     u, image;

  PetscCall(MatCreateVecs(cavity->K, &u, &image));
  PetscCall(VecSet(u, 0.01));
  PetscCall(MatMult(cavity->K, u, image));
  PetscCall(RelativeDifference(image, cavity->load, &before));
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  StartCountingStderr();
  PetscCall(Solve(ksp, cavity->load, u, &outcome));
  (void)StopCountingStderr();
  const char *advice = HeardOnStderr();

  PetscCall(Check(outcome.reason < 0 && outcome.steps <= most && outcome.residual <= before * (1 + 1e-12) && strstr(advice, expected),
                  "%s: %s in %d steps, from %.1e to %.1e: %s", label, KSPConvergedReasons[outcome.reason], outcome.steps, before, outcome.residual,
                  advice));
  PetscCall(VecDestroy(&u));
  return VecDestroy(&image);
}

static PetscErrorCode Contradiction(const char type[], const char label[])
{
  const char *const methods[] = {"fgmres", "gmres", "bcgs", "gcr"};

  for (int k = 0; k < 4; k++) {
    Model  model = ModelStokes((Grid){.n = 8, .open = 1});
    Cavity cavity;
    KSP    ksp;

    ModelRepeatConstraints(&model, 7);
    PetscCall(CreateSolvable(model, PETSC_FALSE, &cavity));
    PetscCall(VecSetValue(cavity.load, model.size - 1, 1, ADD_VALUES));
    PetscCall(VecAssemblyBegin(cavity.load));
    PetscCall(VecAssemblyEnd(cavity.load));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, NULL, "-pc_type %s -ksp_type %s", type, methods[k]));
    PetscCall(CheckFails(ksp, &cavity, 120, PetscDefined(HAVE_MUMPS) ? "outside its range" : "has a solution", label));
    PetscCall(VecDestroy(&cavity.load));
    PetscCall(CreateRhs(cavity.K, &cavity.load));
    PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_FALSE));
    PetscCall(CheckLastResort(ksp, cavity.load, PETSC_FALSE, label, "afterwards"));
    PetscCall(CavityDestroy(&cavity, &ksp));
  }
  return 0;
}

static PetscErrorCode Remedies(const char type[], const char label[])
{
  const char *const cases[][2] = {
    {"-ksp_max_it 6", "Raise -ksp_max_it"},
    {"-ksp_max_it 12 -ksp_type cgs -pc_%s_fallback none", "Set the fallback to whole"},
    {"-ksp_max_it 12 -%s_a_pc_type jacobi -pc_mg_type full", "rule out stronger plans"},
#if defined(PETSC_HAVE_MUMPS)
    {"-ksp_max_it 200 -%s_whole_mat_mumps_icntl_14 200000000", " MB. Use more memory"},
#endif
  };

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    char   options[100];
    Cavity cavity;
    KSP    ksp;

    (void)snprintf(options, sizeof(options), cases[k][0], type);
    PetscCall(CavityCreate(ModelEscalating(0), PETSC_FALSE, &cavity));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, NULL, "-pc_type %s %s", type, options));
    PetscCall(CheckFails(ksp, &cavity, 1000, cases[k][1], label));
    PetscCall(CavityDestroy(&cavity, &ksp));
  }
  return 0;
}

/* The blocks solve this too, so the plan must not say that they failed, and must come back to them if the factor does not fit. */
static PetscErrorCode SingularA(const char type[], const char label[])
{
  for (int fits = !PetscDefined(HAVE_MUMPS); fits < 2; fits++) {
    const char *method, *reason;
    Cavity      cavity;
    KSP         ksp;
    PC          pc;

    PetscCall(CreateSolvable(ModelNeumann(20), PETSC_TRUE, &cavity));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type %s -%s_whole_mat_mumps_icntl_14 %d", type, type, fits ? 100 : 200000000));
    PetscCall(CheckSolves(ksp, cavity.load, 20, "%s", label));
    PetscCall(PCGMESORGetPlan(pc, PC_GMESOR_PLAN_METHOD, &method, &reason));
    const int expected = fits ? strstr(reason, "A is singular") != NULL : !strcmp(method, "blocks");

    PetscCall(Check(!strstr(reason, "plans failed") && (expected || !PetscDefined(HAVE_MUMPS)), "%s: %s, because %s", label, method, reason));
    PetscCall(CavityDestroy(&cavity, &ksp));
  }
  return 0;
}

int main(int argc, char **argv)
{
  const Scenario scenarios[] = {{"fields where A is mostly zero", FieldsOfZeroHessians},
                                {"wrong fields", WrongFields},
                                {"a poor second matrix", PoorSecondMatrix},
                                {"a false null space", FalseNullSpace},
                                {"contradictory constraints", Contradiction},
                                {"remedies", Remedies},
                                {"a Neumann problem with a mean value", SingularA}};

  PetscCall(StartTests(&argc, &argv));
  PetscCall(RunScenarios(PETSC_STATIC_ARRAY_LENGTH(scenarios), scenarios));
  return PetscFinalize();
}
