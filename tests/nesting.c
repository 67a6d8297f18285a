/* The plugin inside other solvers, and endings that are no failure of its plan. -only TEXT picks by name. */
#include <petscsnes.h>
#include "support/observer.h"

typedef enum { IN_PCKSP, IN_SHELL, IN_SPLIT, PLACES } Place;

static const char *const places[PLACES] = {"PCKSP", "a PCSHELL", "PCFIELDSPLIT"};

typedef struct {
  Cavity cavity;
  KSP    outer, inner;
  PC     outerPC, pc;
} Nest;

static PetscErrorCode ApplyInner(PC shell, Vec b, Vec u)
{
  KSP inner;

  PetscCall(PCShellGetContext(shell, &inner));
  PetscCall(KSPSolve(inner, b, u));
  return KSPCheckSolve(inner, shell, u);
}

/* A split of its own for the first row, which the model is to decouple. */
static PetscErrorCode SplitOffOneRow(Nest *self)
{
  PetscInt first, end, count;
  KSP     *solvers;

  PetscCall(MatGetOwnershipRange(self->cavity.K, &first, &end));
  for (int split = 0; split < 2; split++) {
    const PetscInt border = PetscMax(first, 1);
    IS             rows;

    PetscCall(ISCreateStride(PETSC_COMM_WORLD, split ? end - border : border - first, split ? border : first, 1, &rows));
    PetscCall(PCFieldSplitSetIS(self->outerPC, NULL, rows));
    PetscCall(ISDestroy(&rows));
  }
  PetscCall(KSPSetUp(self->outer));
  PetscCall(PCFieldSplitGetSubKSP(self->outerPC, &count, &solvers));
  self->inner = solvers[1];
  PetscCall(KSPSetOptionsPrefix(self->inner, NULL));
  return PetscFree(solvers);
}

static PetscErrorCode NestCreate(Model model, Place place, const char outer[], const char type[], const char inner[], Nest *self)
{
  const char *const types[PLACES] = {PCKSP, PCSHELL, PCFIELDSPLIT};
  KSP               solver;

  PetscCall(CavityCreate(model, PETSC_FALSE, &self->cavity));
  PetscCall(
    CreateSolver(self->cavity.K, self->cavity.K, &self->outer, &self->outerPC, "-pc_type %s -ksp_max_it 200 -ksp_type %s", types[place], outer));
  if (place == IN_SPLIT) PetscCall(SplitOffOneRow(self));
  PetscCall(CreateSolver(self->cavity.K, self->cavity.K, &solver, NULL, "-pc_type %s -ksp_type %s", type, inner));
  if (place == IN_SPLIT) {
    PetscCall(KSPDestroy(&solver));
    PetscCall(KSPSetFromOptions(self->inner));
    PetscCall(PetscObjectReference((PetscObject)self->inner));
  } else self->inner = solver;
  if (place == IN_PCKSP) PetscCall(PCKSPSetKSP(self->outerPC, self->inner));
  if (place == IN_SHELL) PetscCall(PCShellSetContext(self->outerPC, self->inner));
  if (place == IN_SHELL) PetscCall(PCShellSetApply(self->outerPC, ApplyInner));
  PetscCall(KSPSetUp(self->inner));
  return KSPGetPC(self->inner, &self->pc);
}

static PetscErrorCode NestDestroy(Nest *self)
{
  PetscCall(KSPDestroy(&self->inner));
  return CavityDestroy(&self->cavity, &self->outer);
}

/* Solves, and tells whether that changed the inner plan or printed anything. */
static PetscErrorCode NestSolve(Nest *self, Attempt *attempt, int *changed, int *printed)
{
  const PlanName before = NamePlan(self->pc);

  StartCountingStderr();
  PetscCall(AttemptSolve(self->outer, self->cavity.load, PETSC_FALSE, attempt));
  *printed = StopCountingStderr() > 0;
  *changed = PlanHasChanged(self->pc, before);
  return 0;
}

static int IsHarmless(const Attempt *attempt)
{
  return !attempt->error && !IsFalseClaim(attempt) && (attempt->outcome.reason > 0 || attempt->outcome.reason == KSP_DIVERGED_ITS);
}

static PetscErrorCode FixedSteps(const char type[], const char label[])
{
  const char *const pairs[][2] = {{"gmres -ksp_pc_side right", "chebyshev -ksp_chebyshev_eigenvalues 1,30 -ksp_max_it 10 -ksp_divtol 1e30"},
                                  {"fgmres", "gmres -ksp_max_it 12 -ksp_rtol 0"},
                                  {"fgmres", "gmres -ksp_max_it 12 -ksp_rtol 0.5"},
                                  {"fgmres", "fgmres -ksp_max_it 12"}};

  for (int k = 0; k < 4 * PLACES; k++) {
    const char *const *pair = pairs[k / PLACES];
    int                changed, printed;
    Attempt            attempt;
    Nest               nest;

    PetscCall(NestCreate(ModelEscalating(1), (Place)(k % PLACES), pair[0], type, pair[1], &nest));
    PetscCall(KSPSetTolerances(nest.outer, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 8));
    PetscCall(NestSolve(&nest, &attempt, &changed, &printed));
    PetscCall(Check(IsHarmless(&attempt) && !changed && !printed, "%s, %s in %s: %s", label, pair[1], places[k % PLACES], attempt.text));
    PetscCall(NestDestroy(&nest));
  }
  return 0;
}

/* It stands for the exact inverse under any plan. */
static PetscErrorCode ToATolerance(const char type[], const char label[])
{
  for (int k = 0; k < 2 * PLACES; k++) {
    const char *inner = k % 2 ? "gmres -ksp_rtol 1e-10" : "fgmres -ksp_rtol 1e-10";
    int         changed, printed;
    Attempt     attempt;
    Nest        nest;

    PetscCall(NestCreate(ModelEscalating(1), (Place)(k / 2), "gmres", type, inner, &nest));
    PetscCall(NestSolve(&nest, &attempt, &changed, &printed));
    PetscCall(Check(IsSolved(&attempt, 3, 1e-7) && changed && !printed, "%s, %s in %s: %s", label, inner, places[k / 2], attempt.text));
    PetscCall(NestDestroy(&nest));
  }
  return 0;
}

/* The outer method's vectors are off balance by far more than the inner tolerance, and it is for that method to judge the result. */
static PetscErrorCode UnbalancedInside(const char type[], const char label[])
{
  for (int k = 0; k < 4; k++) {
    const char        *inner = k % 2 ? "gmres -ksp_rtol 1e-10" : "fgmres -ksp_rtol 1e-10";
    int                changed, printed;
    KSPConvergedReason reason;
    Attempt            attempt;
    Nest               nest;

    PetscCall(NestCreate(ModelStokes((Grid){.n = 12}), (Place)(k / 2), "fgmres", type, inner, &nest));
    PetscCall(KSPSetTolerances(nest.outer, 1e-3, PETSC_DEFAULT, PETSC_DEFAULT, 5));
    PetscCall(VecShift(nest.cavity.load, 1e-5));
    PetscCall(NestSolve(&nest, &attempt, &changed, &printed));
    PetscCall(KSPGetConvergedReason(nest.inner, &reason));
    PetscCall(Check(IsSolved(&attempt, 2, 1e-3) && reason == KSP_DIVERGED_ITS && !changed && !printed, "%s, %s in %s: %s", label, inner,
                    places[k / 2], attempt.text));
    PetscCall(NestDestroy(&nest));
  }
  return 0;
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec u, Mat amat, Mat pmat, PETSC_UNUSED void *context)
{
  PetscCall(MatAssemblyBegin(amat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(amat, MAT_FINAL_ASSEMBLY));
  return MatScale(pmat, 1);
}

/* An enclosed flow whose constraints are not exact in floating point, and a state that solves it to rounding. */
static PetscErrorCode CreateSteadyState(const char type[], double size, Cavity *cavity, Vec *u)
{
  Model model = ModelStokes((Grid){.n = 14});
  KSP   ksp;

  ModelScaleBlock(&model, 1, 0, 0.7);
  PetscCall(CavityCreate(model, PETSC_FALSE, cavity));
  PetscCall(VecScale(cavity->load, size));
  PetscCall(VecDuplicate(cavity->load, u));
  PetscCall(CreateSolver(cavity->K, cavity->K, &ksp, NULL, "-pc_type %s -ksp_rtol 1e-15 -ksp_max_it 40 -ksp_converged_maxits", type));
  PetscCall(KSPSolve(ksp, cavity->load, *u));
  return KSPDestroy(&ksp);
}

/* The last case has sources that no flow can balance. */
static PetscErrorCode NewtonFromASteadyState(const char type[], const char label[])
{
  const char *const cases[] = {"-ksp_type fgmres",
                               "-ksp_type gmres",
                               "-ksp_type bcgs",
                               "-ksp_type fgmres -snes_lag_preconditioner 3",
                               "-ksp_type fgmres -snes_mf_operator",
                               "-ksp_type gmres -snes_type ksponly"};

  for (int k = 0; k < 6; k++) {
    const int           solvable = k < 5;
    int                 good     = 0;
    SNESConvergedReason reason;
    Cavity              cavity;
    SNES                snes;
    KSP                 unused;
    Vec                 u;

    PetscCall(CreateSteadyState(type, k % 2 ? 1e-6 : 100, &cavity, &u));
    if (!solvable) PetscCall(VecShift(cavity.load, 1e-9));
    PetscCall(CreateSolver(cavity.K, cavity.K, &unused, NULL, "-pc_type %s -snes_linesearch_type basic %s", type, cases[k]));
    PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
    PetscCall(SNESSetFunction(snes, NULL, CavityResidual, &cavity));
    PetscCall(SNESSetJacobian(snes, cavity.K, cavity.K, Jacobian, NULL));
    PetscCall(SNESSetFromOptions(snes));
    StartCountingStderr();
    for (int step = 0; step < 3; step++) {
      PetscCall(SNESSolve(snes, NULL, u));
      PetscCall(SNESGetConvergedReason(snes, &reason));
      good += solvable ? reason > 0 : reason == SNES_DIVERGED_LINEAR_SOLVE;
    }
    PetscCall(Check((StopCountingStderr() == 0) == solvable && good == 3, "%s, %s: %s", label, cases[k], SNESConvergedReasons[reason]));
    PetscCall(SNESDestroy(&snes));
    PetscCall(VecDestroy(&u));
    PetscCall(CavityDestroy(&cavity, &unused));
  }
  return 0;
}

/* A tiny imbalance is rounding after a large solution, and an inconsistency before any. */
static PetscErrorCode NewtonByHand(const char type[], const char label[])
{
  int     good = 0;
  Attempt attempt;
  Cavity  cavity;
  Vec     u, r, step;
  KSP     ksp;

  PetscCall(CreateSteadyState(type, 1e8, &cavity, &u));
  PetscCall(MatCreateVecs(cavity.K, &step, &r));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, NULL, "-pc_type %s", type));
  PetscCall(VecSet(r, 1e-20));
  PetscCall(AttemptSolve(ksp, r, PETSC_FALSE, &attempt));
  PetscCall(Check(attempt.outcome.reason == KSP_DIVERGED_PC_FAILED, "%s, tiny sources: %s", label, attempt.text));
  PetscCall(VecZeroEntries(u));
  for (int k = 0; k < 5; k++) {
    PetscCall(CavityResidual(NULL, u, r, &cavity));
    PetscCall(Solve(ksp, r, step, &attempt.outcome));
    PetscCall(VecAXPY(u, -1, step));
    good += attempt.outcome.reason > 0 && attempt.outcome.steps < 30;
  }
  PetscCall(Check(good == 5, "%s: %d of 5 steps converge", label, good));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&step));
  return CavityDestroy(&cavity, &ksp);
}

typedef struct {
  Mat K;
  int productsLeft;
} Flaky;

static PetscErrorCode MultiplyFlakily(Mat shell, Vec u, Vec image)
{
  Flaky *flaky;

  PetscCall(MatShellGetContext(shell, &flaky));
  return --flaky->productsLeft ? MatMult(flaky->K, u, image) : VecSet(image, NAN);
}

static PetscErrorCode NaNFromTheProgram(const char type[], const char label[])
{
  const char *const sources[] = {"the right-hand side", "the guess", "one product"};

  for (int k = 0; k < 6; k++) {
    KSPConvergedReason reason;
    PetscInt           rows;
    Cavity             cavity;
    Mat                shell;
    Vec                u;
    KSP                ksp;
    PC                 pc;

    PetscCall(CavityCreate(ModelStokes((Grid){.n = 14, .open = 1}), PETSC_FALSE, &cavity));
    Flaky flaky = {cavity.K, -1};

    PetscCall(MatGetLocalSize(cavity.K, &rows, NULL));
    PetscCall(MatCreateShell(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, &flaky, &shell));
    PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void *)MultiplyFlakily));
    PetscCall(CreateSolver(k / 2 == 2 ? shell : cavity.K, cavity.K, &ksp, &pc, "-pc_type %s -ksp_type %s", type, k % 2 ? KSPGMRES : KSPFGMRES));
    PetscCall(KSPSetUp(ksp));
    const PlanName before = NamePlan(pc);

    PetscCall(VecDuplicate(cavity.load, &u));
    PetscCall(KSPSetInitialGuessNonzero(ksp, (PetscBool)(k / 2 == 1)));
    if (k / 2 < 2) PetscCall(VecShift(k / 2 ? u : cavity.load, NAN));
    flaky.productsLeft = 3;
    StartCountingStderr();
    PetscCall(KSPSolve(ksp, cavity.load, u));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    PetscCall(
      Check(!StopCountingStderr() && reason < 0 && !PlanHasChanged(pc, before), "%s, in %s: %s", label, sources[k / 2], KSPConvergedReasons[reason]));
    PetscCall(VecDestroy(&u));
    PetscCall(MatDestroy(&shell));
    PetscCall(CavityDestroy(&cavity, &ksp));
  }
  return 0;
}

static PetscErrorCode TrustRegion(const char type[], const char label[])
{
  const char *const methods[] = {KSPSTCG, KSPNASH, KSPGLTR, "minres -ksp_minres_radius 1e-3"};

  for (int k = 0; k < (PETSC_VERSION_LT(3, 19, 0) ? 3 : 4) && !PetscDefined(USE_COMPLEX); k++) {
    Attempt attempt;
    Cavity  cavity;
    KSP     ksp;
    PC      pc;

    PetscCall(CavityCreate(ModelStokes((Grid){.n = 14, .open = 1}), PETSC_FALSE, &cavity));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type %s -ksp_type %s -ksp_cg_radius 1e-3", type, methods[k]));
    PetscCall(KSPSetUp(ksp));
    const PlanName before = NamePlan(pc);

    PetscCall(AttemptSolve(ksp, cavity.load, PETSC_FALSE, &attempt));
    const int ownReason = attempt.outcome.reason > 0 || attempt.outcome.reason == KSP_DIVERGED_INDEFINITE_PC;
    const int bounded   = k < 3 || attempt.outcome.reason == KSP_CONVERGED_STEP_LENGTH;

    PetscCall(Check(ownReason && bounded && !PlanHasChanged(pc, before), "%s, %s: %s", label, methods[k], attempt.text));
    PetscCall(CavityDestroy(&cavity, &ksp));
  }
  return 0;
}

/* The same slow matrix escalates once the program lets the preconditioner follow it. */
static PetscErrorCode KeptPreconditioner(const char type[], const char label[])
{
  for (int ownPmat = 0; ownPmat < 2; ownPmat++) {
    Model   slow = ModelEscalating(0);
    Attempt attempt;
    Cavity  cavity;
    Mat     pmat = NULL;
    KSP     ksp;
    PC      pc;

    PetscCall(CavityCreate(ModelStokes((Grid){.n = 16, .open = 1}), PETSC_FALSE, &cavity));
    if (ownPmat) PetscCall(MatDuplicate(cavity.K, MAT_COPY_VALUES, &pmat));
    PetscCall(CreateSolver(cavity.K, ownPmat ? pmat : cavity.K, &ksp, &pc, "-pc_type %s -ksp_max_it 60", type));
    PetscCall(CheckSolves(ksp, cavity.load, 30, "%s, at first", label));
    const PlanName before = NamePlan(pc);

    PetscCall(KSPSetReusePreconditioner(ksp, (PetscBool)!ownPmat));
    PetscCall(ModelRefill(&slow, cavity.K));
    PetscCall(AttemptSolve(ksp, cavity.load, PETSC_FALSE, &attempt));
    PetscCall(Check(attempt.outcome.reason == KSP_DIVERGED_ITS && !PlanHasChanged(pc, before), "%s: %s", label, attempt.text));
    PetscCall(KSPSetReusePreconditioner(ksp, PETSC_FALSE));
    PetscCall(KSPSetOperators(ksp, cavity.K, cavity.K));
    PetscCall(CheckSolves(ksp, cavity.load, 60, "%s, and then renewed", label));
    PetscCall(MatDestroy(&pmat));
    PetscCall(CavityDestroy(&cavity, &ksp));
    ModelFree(&slow);
  }
  return 0;
}

int main(int argc, char **argv)
{
  const Scenario scenarios[] = {
    {"an inner solver of fixed steps", FixedSteps},
    {"an inner solver with a tolerance", ToATolerance},
    {"an inner solver off balance", UnbalancedInside},
    {"SNES from a steady state", NewtonFromASteadyState},
    {"Newton's method by hand", NewtonByHand},
    {"a NaN from the program", NaNFromTheProgram},
    {"a trust region", TrustRegion},
    {"a kept preconditioner", KeptPreconditioner},
  };

  PetscCall(StartTests(&argc, &argv));
  PetscCall(RunScenarios(PETSC_STATIC_ARRAY_LENGTH(scenarios), scenarios));
  PetscCall(PetscFinalize());
  return 0;
}
