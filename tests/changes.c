/* What a program may do to a solver between solves: faults, caught errors, and changes in place. -only TEXT picks by name. */
#include "support/bases.h"
#include "support/cavity.h"

static const Grid grid = {.n = 14, .open = 1};

/* Multigrid on the whole system has no use for a user's Q, the solver of A or the eigensolver. */
static int UsesBlockSolvers(const char type[])
{
  return strcmp(type, PCGMESORMG) != 0;
}

static Model Faulty(int fault)
{
  Model     model = ModelStokes(grid);
  const int row = ModelFirstRow(&model, V), pressure = ModelFirstRow(&model, P);

  for (Entry *e = model.entries; e < model.entries + model.count && fault < 2; e++)
    if (e->row == row && e->column == row) e->value *= -fault;
  if (fault == 2) ModelAdd(&model, row, row, NAN);
  if (fault == 3) ModelScaleRow(&model, row, 0);
  if (fault == 4) ModelScaleRow(&model, pressure, 0);
  if (fault == 5) ModelScaleBlock(&model, 0, 0, 0);
  if (fault == 6) ModelScaleBlock(&model, 1, 0, 0);
  return model;
}

/* SNES and TS can cut the step after a diverged reason, but not after an error. */
static PetscErrorCode LaterFault(const char type[], const char label[])
{
  const char *const faults[] = {"zero diagonal", "negative diagonal", "NaN", "zero row", "zero constraint", "zero A", "no constraints"};

  for (int k = 0; k < 14; k++) {
    Model   faulty = Faulty(k / 2);
    Attempt attempt;
    Cavity  cavity;
    KSP     ksp;

    PetscCall(CavityCreate(ModelStokes(grid), PETSC_FALSE, &cavity));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, NULL, "-pc_type %s -pc_%s_fallback %s -ksp_max_it 60", type, type, k % 2 ? "none" : "whole"));
    PetscCall(AttemptSolve(ksp, cavity.load, PETSC_FALSE, &attempt));
    PetscCall(ModelRefill(&faulty, cavity.K));
    PetscCall(AttemptSolve(ksp, cavity.load, PETSC_FALSE, &attempt));
    PetscCall(Check(!attempt.error && !IsFalseClaim(&attempt), "%s, %s%s: %s", label, faults[k / 2], k % 2 ? ", fallback none" : "", attempt.text));
    PetscCall(ModelRefill(&cavity.model, cavity.K));
    PetscCall(CheckSolves(ksp, cavity.load, 40, "%s, after %s", label, faults[k / 2]));
    PetscCall(CavityDestroy(&cavity, &ksp));
    ModelFree(&faulty);
  }
  return 0;
}

/* PETSc counts the calls of PCPreSolve() that did not end, and refuses a third. */
static PetscErrorCode CaughtErrors(const char type[], const char label[])
{
  for (int misfit = 0; misfit <= UsesBlockSolvers(type); misfit++) {
    int     errors = 0;
    Attempt attempt;
    Cavity  cavity;
    Vec     sources;
    KSP     ksp;
    PC      pc;

    PetscCall(CavityCreate(ModelStokes((Grid){.n = 14}), PETSC_FALSE, &cavity));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type %s -ksp_error_if_not_converged -ksp_max_it 60", type));
    PetscCall(VecDuplicate(cavity.load, &sources));
    PetscCall(VecSet(sources, 1));
    PetscCall(CheckSolves(ksp, cavity.load, 40, "%s, before", label));
    if (misfit) PetscCall(PCGMESORSetSchurPre(pc, PC_GMESOR_SCHUR_PRE_USER, cavity.K));
    for (int k = 0; k < 4; k++) {
      PetscCall(AttemptSolve(ksp, misfit ? cavity.load : sources, PETSC_FALSE, &attempt));
      errors += attempt.error != 0;
    }
    PetscCall(Check(errors == 4, "%s: %d of 4 solves with %s raise one", label, errors, misfit ? "a Q that does not fit" : "no solution"));
    if (misfit) PetscCall(PCGMESORSetSchurPre(pc, PC_GMESOR_SCHUR_PRE_SELFP_DIAG, NULL));
    PetscCall(CheckSolves(ksp, cavity.load, 40, "%s, afterwards", label));
    PetscCall(VecDestroy(&sources));
    PetscCall(CavityDestroy(&cavity, &ksp));
  }
  return 0;
}

/* With no fallback, a solver that missed the change would need many more steps than a new one. */
static PetscErrorCode CreatePlain(const Cavity *cavity, const char type[], Mat Q, KSP *ksp)
{
  PC pc;

  PetscCall(CreateSolver(cavity->K, cavity->K, ksp, &pc, "-pc_type %s -pc_%s_fallback none -ksp_max_it 100", type, type));
  if (Q) PetscCall(PCGMESORSetSchurPre(pc, PC_GMESOR_SCHUR_PRE_USER, Q));
  return 0;
}

static PetscErrorCode CheckAsGoodAsNew(const Cavity *cavity, const char type[], Mat Q, KSP old, const char label[])
{
  Attempt fresh;
  KSP     ksp;

  PetscCall(CreatePlain(cavity, type, Q, &ksp));
  PetscCall(AttemptSolve(ksp, cavity->load, PETSC_FALSE, &fresh));
  PetscCall(CheckSolves(old, cavity->load, PetscMin(fresh.outcome.steps + 3, 60), "%s", label));
  return KSPDestroy(&ksp);
}

/* Scales the rows or columns by factors that are spread over a decade or so, and may be undone. */
static PetscErrorCode Roughen(Mat matrix, PetscBool rows, PetscBool columns, double power)
{
  PetscInt     first, end;
  PetscScalar *values;
  Vec          factors;

  PetscCall(MatCreateVecs(matrix, rows ? NULL : &factors, rows ? &factors : NULL));
  PetscCall(VecGetOwnershipRange(factors, &first, &end));
  PetscCall(VecGetArray(factors, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = pow(4, power * sin(1.3 * (double)i * (double)i));
  PetscCall(VecRestoreArray(factors, &values));
  PetscCall(MatDiagonalScale(matrix, rows ? factors : NULL, columns ? factors : NULL));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  return VecDestroy(&factors);
}

static PetscErrorCode QChanges(const char type[], const char label[])
{
  Attempt attempt;
  Cavity  cavity;
  IS      pressures;
  Mat     Q;
  KSP     ksp;

  PetscCall(CavityCreate(ModelStokes(grid), PETSC_FALSE, &cavity));
  PetscCall(ModelCreateIS(&cavity.model, cavity.K, PRESSURE, &pressures));
  PetscCall(CreateDiagonal(pressures, 1, &Q));
  PetscCall(Roughen(Q, PETSC_TRUE, PETSC_TRUE, 1));
  PetscCall(CreatePlain(&cavity, type, Q, &ksp));
  PetscCall(AttemptSolve(ksp, cavity.load, PETSC_FALSE, &attempt));
  PetscCall(Roughen(Q, PETSC_TRUE, PETSC_TRUE, -1));
  PetscCall(CheckAsGoodAsNew(&cavity, type, Q, ksp, label));
  PetscCall(MatDestroy(&Q));
  PetscCall(ISDestroy(&pressures));
  return CavityDestroy(&cavity, &ksp);
}

/* Only the block is assembled again. The nest's own state need not show that, and a virtual transpose's never does. */
static PetscErrorCode ChangeBlock(const char type[], const char label[], PetscBool virtualTranspose)
{
  Attempt attempt;
  Cavity  cavity;
  Mat     blocks[4] = {NULL}, nest;
  KSP     ksp;

  PetscCall(CavityCreate(ModelStokes((Grid){.n = 14, .open = 1, .mass = virtualTranspose ? 0 : 30}), PETSC_TRUE, &cavity));
  for (int k = 0; k < 2; k++) PetscCall(MatNestGetSubMat(cavity.K, 0, k, &blocks[k]));
  if (virtualTranspose) {
    PetscCall(MatCreateTranspose(blocks[1], &blocks[2]));
    PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, &nest));
    PetscCall(MatDestroy(&blocks[2]));
    PetscCall(MatDestroy(&cavity.K));
    cavity.K = nest;
  }
  PetscCall(CreatePlain(&cavity, type, NULL, &ksp));
  PetscCall(AttemptSolve(ksp, cavity.load, PETSC_FALSE, &attempt));
  PetscCall(virtualTranspose ? Roughen(blocks[1], PETSC_FALSE, PETSC_TRUE, 1) : MatShift(blocks[0], -30));
  PetscCall(KSPSetOperators(ksp, cavity.K, cavity.K));
  PetscCall(CheckAsGoodAsNew(&cavity, type, NULL, ksp, label));
  return CavityDestroy(&cavity, &ksp);
}

static PetscErrorCode BlockChanges(const char type[], const char label[])
{
  return ChangeBlock(type, label, PETSC_FALSE);
}

static PetscErrorCode TransposedBlockChanges(const char type[], const char label[])
{
  return ChangeBlock(type, label, PETSC_TRUE);
}

static PetscErrorCode InnerTypeInCode(const char type[], const char label[])
{
  PetscBool keptKSP, keptPC;
  Cavity    cavity;
  KSP       ksp, inner;
  PC        pc, innerPC;

  PetscCall(CavityCreate(ModelStokes(grid), PETSC_FALSE, &cavity));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type %s", type));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCGMESORGetSubKSP(pc, &inner, NULL));
  PetscCall(KSPSetType(inner, KSPCG));
  PetscCall(KSPGetPC(inner, &innerPC));
  PetscCall(PCSetType(innerPC, PCJACOBI));
  for (int step = 0; step < 2; step++) {
    PetscCall(CheckSolves(ksp, cavity.load, 60, "%s, step %d", label, step));
    PetscCall(PCGMESORGetSubKSP(pc, &inner, NULL));
    PetscCall(KSPGetPC(inner, &innerPC));
    PetscCall(PetscObjectTypeCompare((PetscObject)inner, KSPCG, &keptKSP));
    PetscCall(PetscObjectTypeCompare((PetscObject)innerPC, PCJACOBI, &keptPC));
    PetscCall(Check(keptKSP && keptPC, "%s, step %d: the program's choice stays", label, step));
    PetscCall(MatScale(cavity.K, 1.5));
  }
  return CavityDestroy(&cavity, &ksp);
}

static PetscErrorCode CountSolve(PETSC_UNUSED KSP ksp, PETSC_UNUSED PetscInt step, PETSC_UNUSED PetscReal norm, void *calls)
{
  ++*(int *)calls;
  return 0;
}

/* An object holds five monitors at most, so those from options must not pile up. Those from the program must not be lost. */
static PetscErrorCode MonitorsInALoop(const char type[], const char label[])
{
  const char sink[] = "ascii:/dev/null";
  int        solves = 0, estimates = 0, good = 0;
  Attempt    attempt;
  Cavity     cavity;
  KSP        ksp, inner;
  EPS        eps;
  PC         pc;

  PetscCall(CavityCreate(ModelStokes(grid), PETSC_FALSE, &cavity));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc,
                         "-pc_type %s -pc_%s_fallback none -%s_a_ksp_type cg -%s_a_ksp_monitor %s -%s_q_ksp_monitor %s -%s_eps_monitor %s", type,
                         type, type, type, sink, type, sink, type, sink));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCGMESORGetSubKSP(pc, &inner, NULL));
  PetscCall(PCGMESORGetEPS(pc, &eps));
  PetscCall(KSPMonitorSet(inner, CountSolve, &solves, NULL));
  PetscCall(EPSMonitorSet(eps, CountBases, &estimates, NULL));
  for (int step = 0; step < 8; step++) {
    solves = estimates = 0;
    ModelScaleBlock(&cavity.model, 0, 0, 1.5);
    ModelAdd(&cavity.model, 0, 0, 1);
    PetscCall(ModelRefill(&cavity.model, cavity.K));
    PetscCall(AttemptSolve(ksp, cavity.load, PETSC_FALSE, &attempt));
    good += IsSolved(&attempt, 60, 1e-7) && (!UsesBlockSolvers(type) || (solves > 0 && estimates > 0));
  }
  PetscCall(
    Check(good == 8, "%s: %d of 8 steps converge and call them; the last, with %d and %d calls: %s", label, good, solves, estimates, attempt.text));
  return CavityDestroy(&cavity, &ksp);
}

/* The program uses SLEPc itself, and is done with it before its next solve. */
static PetscErrorCode SlepcEnds(const char type[], const char label[])
{
  PetscCall(SlepcInitialize(NULL, NULL, NULL, NULL));
  for (int ended = 0; ended < 2; ended++) {
    Cavity cavity;
    KSP    ksp;

    PetscCall(CavityCreate(ModelStokes(grid), PETSC_FALSE, &cavity));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, NULL, "-pc_type %s", type));
    PetscCall(CheckSolves(ksp, cavity.load, 40, "%s, %s", label, ended ? "a new solver" : "before"));
    if (!ended) PetscCall(SlepcFinalize());
    PetscCall(MatScale(cavity.K, 2));
    PetscCall(CheckSolves(ksp, cavity.load, 40, "%s, new values", label));
    PetscCall(CavityDestroy(&cavity, &ksp));
  }
  return 0;
}

int main(int argc, char **argv)
{
  const Scenario scenarios[] = {
    {"later fault", LaterFault},
    {"caught errors", CaughtErrors},
    {"changed in place: Q", QChanges},
    {"changed in place: a nest's block", BlockChanges},
    {"changed in place: a virtual transpose", TransposedBlockChanges},
    {"inner type set in code", InnerTypeInCode},
    {"monitors in a time loop", MonitorsInALoop},
    {"SLEPc is finalised", SlepcEnds},
  };

  PetscCall(StartTests(&argc, &argv));
  PetscCall(RunScenarios(PETSC_STATIC_ARRAY_LENGTH(scenarios), scenarios));
  PetscCall(PetscFinalize());
  return 0;
}
