#include "fields/unknowns.h"
#include "plan/cost.h"
#include "plan/facts.h"
#include "plan/solvers.h"
#include "plan/thresholds.h"
#include "sparse/direct.h"
#include "sparse/mumps.h"
#include "sparse/width.h"
#include "sys/memory.h"
#include "sys/object.h"

static PetscBool IsAffordable(const BlockFacts *facts, PetscReal memory)
{
  return (PetscBool)((facts->entries <= affordableEntries || facts->width <= affordableWidth) && FactorWork(facts, memory) < PETSC_MAX_REAL);
}

static void Choose(SolverPlan *plan, Solver solver, const char reason[])
{
  plan->solver = solver;
  plan->reason = reason;
}

/* Leaves `memory` at 0, for unknown, if the matrix is so small that nothing depends on it. */
static PetscErrorCode MeasureForFactor(Mat matrix, BlockFacts *facts, PetscReal *memory)
{
  PetscFunctionBegin;
  *memory = 0;
  if (facts->rows <= fewRows && facts->entries <= fewEntries) PetscFunctionReturn(PETSC_SUCCESS);
  if (facts->width == 0) PetscCall(MeasureWidth(matrix, &facts->width));
  PetscCall(AvailableMemory(CommOf(matrix), memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own LU, on a copy for each rank, solves quickly and without allocating, but is slow over much fill. */
static PetscBool SuitsNativeLU(BlockFacts facts, PetscReal memory)
{
  const PetscReal best = FactorWork(&facts, memory);

  facts.package          = facts.ranks > 1 ? PACKAGE_REDUNDANT : PACKAGE_PETSC;
  const PetscReal native = FactorWork(&facts, memory);

  return (PetscBool)(native <= slightWork || (native < PETSC_MAX_REAL && native / doubt <= best));
}

/* MUMPS has a large overhead in each solve, so a small block goes to PETSc's own. */
static PetscErrorCode ChooseToFactor(Mat matrix, const char reason[], PetscBool ifAffordable, SolverPlan *plan, PetscReal *memory)
{
  BlockFacts *facts = &plan->facts;

  PetscFunctionBegin;
  PetscCall(MeasureForFactor(matrix, facts, memory));
  if (ifAffordable && !IsAffordable(facts, *memory)) PetscFunctionReturn(PETSC_SUCCESS);
  Choose(plan, SOLVER_FACTORISATION, reason);
  plan->how = ChooseFactorisation(facts);
  if (facts->ranks == 1 && facts->entries <= fewEntries && SuitsNativeLU(*facts, *memory)) plan->how.package = PACKAGE_PETSC;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Schwarz factors each rank's part, which takes at most the memory of the whole. */
static PetscBool SuitsSchwarz(const BlockFacts *facts, PetscReal memory)
{
  const PetscBool moderate = (PetscBool)(facts->entries <= affordableEntries || facts->width <= affordableWidth);

  return (PetscBool)(moderate && !facts->hermitian && !facts->tooLarge && (memory == 0 || FactorBytes(facts) <= memory));
}

/* For a block that the solvers before it do not suit. */
PetscErrorCode PlanRobustSolver(Mat matrix, const char reason[], SolverPlan *plan)
{
  PetscReal memory;

  PetscFunctionBegin;
  Choose(plan, SOLVER_LIBRARY_AMG, reason);
  PetscCall(ChooseToFactor(matrix, reason, PETSC_TRUE, plan, &memory));
  if (plan->solver != SOLVER_FACTORISATION && SuitsSchwarz(&plan->facts, memory)) plan->solver = SOLVER_SCHWARZ;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over the hundreds of solves of a stationary iteration, CHOLMOD repays a first factorisation that proves the block definite. */
static PetscErrorCode ChooseAccurateSolver(Mat matrix, SolverPlan *plan)
{
  PetscBool definite = PETSC_FALSE;
  PetscReal memory;

  PetscFunctionBegin;
  PetscCall(ChooseToFactor(matrix, "the rule needs accurate solves", PETSC_TRUE, plan, &memory));
  if (plan->solver && plan->how.cholesky && plan->how.package == PACKAGE_MUMPS && plan->facts.ranks == 1 && plan->how.narrow &&
      sureFit * FactorBytes(&plan->facts) <= memory && PetscDefined(HAVE_SUITESPARSE))
    PetscCall(IsSurelyDefinite(matrix, &definite));
  if (definite) plan->how.package = PACKAGE_CHOLMOD;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A trial that finds a large null space in A changes the rest of the plan too. */
static PetscErrorCode TryGaussSeidel(Mat matrix, int field, Plan *plan)
{
  SolverPlan *solver = &plan->solver[field];

  PetscFunctionBegin;
  Choose(solver, SOLVER_GAUSS_SEIDEL, field == PRIMAL ? "A is mass-like" : "Q is mass-like");
  PetscCall(MeasureSweeps(matrix, plan->kernels, &solver->facts));
  if (solver->facts.contraction > weakContraction) PetscCall(PlanRobustSolver(matrix, "Gauss-Seidel failed its trial", solver));
  if (field == PRIMAL && plan->free.schur && solver->solver == SOLVER_FACTORISATION &&
      PetscAbsReal(solver->facts.contraction - 1) < 1 - nullContraction)
    PlanForSingularA("A has a large null space", plan);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve with a factor that is spread over ranks costs as much as dozens of sweeps, and a mass-like system needs only a few. */
static PetscBool IsSmall(const BlockFacts *facts, const Plan *plan)
{
  const PetscBool sweepsAreCheaper = (PetscBool)(facts->ranks > 1 && facts->rows > fewRows && plan->massLike && plan->need == NEED_APPROXIMATION);

  return (PetscBool)(facts->entries <= fewEntries && !sweepsAreCheaper);
}

/* Fills plan->solver[field]. */
PetscErrorCode PlanSolver(Mat matrix, PetscBool hermitian, int field, Plan *plan)
{
  SolverPlan       *solver = &plan->solver[field];
  const BlockFacts *facts  = &solver->facts;
  PetscReal         memory;

  PetscFunctionBegin;
  *solver = (SolverPlan){.shift = solver->shift, .shiftWhereConstrained = solver->shiftWhereConstrained};
  PetscCall(MeasureBlock(matrix, hermitian, &solver->facts));
  if (!facts->hasEntries) Choose(solver, SOLVER_UNPRECONDITIONED, "its matrix has no entries");
  else if (facts->diagonal) Choose(solver, SOLVER_JACOBI, "its matrix is diagonal");
  else if (plan->need == NEED_SMOOTHING) Choose(solver, SOLVER_GAUSS_SEIDEL, "a smoother needs no more");
  else if (plan->escalation.factor[field]) PetscCall(ChooseToFactor(matrix, plan->escalation.factor[field], PETSC_FALSE, solver, &memory));
  else if (plan->multigridAsked && field == PRIMAL) Choose(solver, SOLVER_MULTIGRID, "the user chose the transfers");
  else if (facts->package && IsSmall(facts, plan)) PetscCall(ChooseToFactor(matrix, "its matrix is small", PETSC_TRUE, solver, &memory));
  else if (facts->package && plan->need == NEED_ACCURACY) PetscCall(ChooseAccurateSolver(matrix, solver));
  if (solver->solver) PetscFunctionReturn(PETSC_SUCCESS);
  if (field == PRIMAL) solver->facts.contraction = plan->sweepContraction;
  PetscCall(MeasureMass(matrix, plan->kernels, &solver->facts));
  if (facts->excess >= massLikeExcess) PetscCall(TryGaussSeidel(matrix, field, plan));
  else {
    solver->facts.contraction = 0; /* from here on it is the cycle's */
    Choose(solver, SOLVER_MULTIGRID,
           field != PRIMAL  ? "Q is Laplacian-like"
           : plan->massLike ? "A has too little mass for sweeps alone"
                            : "A is Laplacian-like");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  For the regularised matrix of a coarsest level. Its package is PACKAGE_NONE if no factor fits, or if one would cost more than a cycle
  can repay, unless the user has `requested` this level.
*/
PetscErrorCode PlanCoarsestSolver(Mat matrix, PetscReal finestEntries, PetscBool requested, Factorisation *how)
{
  BlockFacts  facts;
  PetscReal   memory;
  PetscInt    rows;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(CommOf(matrix), &ranks));
  PetscCall(MatGetSize(matrix, &rows, NULL));
  *how = (Factorisation){.package = ranks > 1 ? PACKAGE_REDUNDANT : PACKAGE_PETSC};
  if ((PetscReal)rows <= fewRows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureBlock(matrix, PETSC_FALSE, &facts));
  PetscCall(MeasureForFactor(matrix, &facts, &memory));
  if (SuitsNativeLU(facts, memory)) facts.package = how->package;
  *how           = ChooseFactorisation(&facts);
  how->unpivoted = PETSC_TRUE;
  if (FactorWork(&facts, memory) >= (requested ? PETSC_MAX_REAL : slightWork + coarsestEntryWork * finestEntries)) how->package = PACKAGE_NONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
