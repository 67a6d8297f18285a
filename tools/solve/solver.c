#include <petscgmesor.h>
#include "solver.h"

PetscErrorCode IsPluginType(PC pc, PetscBool *isPlugin)
{
  return PetscObjectTypeCompareAny((PetscObject)pc, isPlugin, PCGMESOR, PCGMPSD, PCGMESORMG, "");
}

static PetscErrorCode HasPluginOption(PC pc, const char suffix[], PetscBool *given)
{
  char   name[64];
  PCType type;

  PetscFunctionBeginUser;
  PetscCall(PCGetType(pc, &type));
  PetscCall(PetscSNPrintf(name, sizeof(name), "-pc_%s_%s", type, suffix));
  PetscCall(PetscOptionsHasName(NULL, NULL, name, given));
  PetscFunctionReturn(0);
}

/* Repeats the program's calls. The options overrule them, and other fields than the file's rule out its Q. */
static PetscErrorCode TellPlugin(const Problem *problem, PC pc)
{
  PetscBool otherFields, otherQ;
  PetscInt  rows;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(problem->matrix, &rows, NULL));
  if (problem->dimension) PetscCall(PCSetCoordinates(pc, problem->dimension, rows, problem->coordinates));
  PetscCall(HasPluginOption(pc, "block_size", &otherFields));
  if (!otherFields) PetscCall(HasPluginOption(pc, "multiplier_fields", &otherFields));
  if (otherFields || !problem->multipliers) PetscFunctionReturn(0);
  PetscCall(PCGMESORSetIS(pc, problem->primal, problem->multipliers));
  if (problem->schurHint) PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_SELFP, NULL));
  PCGMESORSchurPreType type = problem->schurType;

  PetscCall(HasPluginOption(pc, "schur_precondition", &otherQ));
  if (otherQ) PetscCall(PCGMESORGetSchurPre(pc, &type, NULL));
  PetscCall(PCGMESORSetSchurPre(pc, type, problem->q));
  PetscFunctionReturn(0);
}

/*
  A file need not store the zeros of the diagonal, but a program that wants one of these solvers would. Without them PETSc's own
  factorisations raise an error, and on several ranks its Cholesky by MUMPS silently loses the rest of those rows.
*/
static PetscErrorCode StoreDiagonalIfNeeded(PC pc)
{
  MatSolverType package = NULL;
  PetscBool     needed, isLU;
  Mat           amat, pmat, copy;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &needed, PCBJACOBI, PCASM, PCILU, PCCHOLESKY, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCLU, &isLU));
  if (isLU) PetscCall(PCFactorGetMatSolverType(pc, &package));
  if (!needed && !(isLU && (!package || !strcmp(package, MATSOLVERPETSC)))) PetscFunctionReturn(0);
  PetscCall(PCGetOperators(pc, &amat, &pmat));
  PetscCall(CopyWithDiagonal(pmat, &copy));
  PetscCall(PCSetOperators(pc, amat, copy));
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(0);
}

PetscErrorCode SolverCreate(const Problem *problem, KSP *ksp)
{
  PetscBool isPlugin;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, problem->matrix, problem->pmat ? problem->pmat : problem->matrix));
  PetscCall(KSPSetType(*ksp, KSPFGMRES));
  PetscCall(KSPSetTolerances(*ksp, 1e-8, 0, PETSC_DEFAULT, 1000)); /* PETSc's absolute tolerance of 1e-50 would accept zero for a tiny system */
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCGMESOR));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(IsPluginType(pc, &isPlugin));
  PetscCall(isPlugin ? TellPlugin(problem, pc) : StoreDiagonalIfNeeded(pc));
  PetscFunctionReturn(0);
}

/* The reasons are left to -ksp_view. */
static PetscErrorCode DescribePlan(PC pc, char plan[PLAN_LENGTH])
{
  PetscBool isPlugin;

  PetscFunctionBeginUser;
  plan[0] = '\0';
  PetscCall(IsPluginType(pc, &isPlugin));
  for (int part = PC_GMESOR_PLAN_METHOD; isPlugin && part <= PC_GMESOR_PLAN_SMOOTHER; part++) {
    const size_t used = strlen(plan);
    const char  *choice, *reason;

    PetscCall(PCGMESORGetPlan(pc, (PCGMESORPlanPart)part, &choice, &reason));
    if (strcmp(choice, "none") != 0)
      PetscCall(PetscSNPrintf(plan + used, PLAN_LENGTH - used, "%s%s: %s", used ? "; " : "", PCGMESORPlanParts[part], choice));
  }
  PetscFunctionReturn(0);
}

/* The sum of squares is taken after scaling, as it underflows for entries below 1e-154. Overwrites the vector. */
static PetscErrorCode ScaledNorm(Vec vector, double *norm)
{
  PetscReal    largest, scaled;
  PetscInt     count;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(vector, NORM_INFINITY, &largest));
  if (largest == 0 || PetscIsInfOrNanReal(largest)) largest = 1;
  PetscCall(VecGetLocalSize(vector, &count));
  PetscCall(VecGetArray(vector, &values));
  for (PetscInt i = 0; i < count; i++) values[i] /= largest; /* VecScale() would carry a cached norm over */
  PetscCall(VecRestoreArray(vector, &values));
  PetscCall(VecNorm(vector, NORM_2, &scaled));
  *norm = (double)(largest * scaled);
  PetscFunctionReturn(0);
}

/* The solver's word is not enough: a preconditioned or recurred norm can be small while the true residual is not. */
static PetscErrorCode Judge(KSP ksp, const Problem *problem, Vec solution, Outcome *outcome)
{
  const double roundingAllowance = 10;
  double       residual, size;
  PetscReal    rtol, atol;
  Vec          work;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(solution, &work));
  PetscCall(MatResidual(problem->matrix, problem->rhs, solution, work));
  PetscCall(ScaledNorm(work, &residual));
  PetscCall(VecCopy(problem->rhs, work));
  PetscCall(ScaledNorm(work, &size));
  PetscCall(VecDestroy(&work));
  PetscCall(KSPGetConvergedReason(ksp, &outcome->reason));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(DescribePlan(pc, outcome->plan));
  PetscCall(PCGetFailedReason(pc, &outcome->failure));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &outcome->failure, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(KSPGetIterationNumber(ksp, &outcome->iterations));
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, NULL, NULL));
  outcome->residual = isnan(residual) ? INFINITY : size > 0 ? residual / size : residual;
  outcome->solved   = (PetscBool)(isfinite(residual) && residual <= (outcome->reason > 0 ? roundingAllowance : 1) * fmax(rtol * size, atol));
  PetscFunctionReturn(0);
}

/* The slowest rank's, so that all ranks act alike on it. */
static PetscErrorCode SecondsSince(double start, double *seconds)
{
  PetscFunctionBeginUser;
  *seconds = MPI_Wtime() - start;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seconds, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  PetscFunctionReturn(0);
}

typedef struct {
  double   start, seconds;
  Outcome *outcome;
} Deadline;

/* By an error from a monitor: the plugin would answer a diverged reason with a stronger plan, and verifies only PETSc's own convergence test. */
static PetscErrorCode StopAtDeadline(PETSC_UNUSED KSP ksp, PetscInt iteration, PETSC_UNUSED PetscReal norm, void *context)
{
  const Deadline *deadline    = (Deadline *)context;
  const PetscInt  directSteps = 2; /* after a factorisation, the answer is too near to give up */
  double          seconds;

  PetscFunctionBeginUser;
  PetscCall(SecondsSince(deadline->start, &seconds));
  if (seconds <= deadline->seconds || iteration <= directSteps) PetscFunctionReturn(0);
  deadline->outcome->interrupted = PETSC_TRUE;
  SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "stopped after %.3g s and %" PetscInt_FMT " iterations", seconds, iteration);
}

/* PCFIELDSPLIT leaves its inner solvers' set-up to the first iteration, where it would count as solving. */
static PetscErrorCode SetUp(KSP ksp)
{
  PetscBool isFieldSplit;
  PetscInt  count = 0;
  KSP      *inner = NULL;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPSetUpOnBlocks(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &isFieldSplit));
  if (isFieldSplit) PetscCall(PCFieldSplitGetSubKSP(pc, &count, &inner));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(KSPSetUp(inner[k]));
    PetscCall(KSPSetUpOnBlocks(inner[k]));
  }
  PetscCall(PetscFree(inner));
  PetscFunctionReturn(0);
}

PetscErrorCode SolverRun(KSP ksp, const Problem *problem, double seconds, Vec solution, Outcome *outcome)
{
  Deadline deadline = {0, seconds, outcome};

  PetscFunctionBeginUser;
  outcome->interrupted = PETSC_FALSE;
  if (isfinite(seconds)) PetscCall(KSPMonitorSet(ksp, StopAtDeadline, &deadline, NULL));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  deadline.start = MPI_Wtime();
  PetscCall(SetUp(ksp));
  PetscCall(SecondsSince(deadline.start, &outcome->setUpSeconds));
  PetscCall(KSPSolve(ksp, problem->rhs, solution));
  PetscCall(SecondsSince(deadline.start + outcome->setUpSeconds, &outcome->solveSeconds));
  if (isfinite(seconds)) PetscCall(KSPMonitorCancel(ksp));
  PetscCall(Judge(ksp, problem, solution, outcome));
  PetscFunctionReturn(0);
}
