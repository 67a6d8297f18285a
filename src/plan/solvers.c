#include "fields/unknowns.h"
#include "plan/cost.h"
#include "plan/facts.h"
#include "plan/solvers.h"
#include "plan/thresholds.h"
#include "sparse/direct.h"
#include "sparse/kernel.h"
#include "sparse/probe.h"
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

/* MUMPS has a large overhead in each solve, so a small block goes to PETSc's own. */
static PetscErrorCode ChooseToFactor(Mat matrix, const char reason[], PetscBool ifAffordable, SolverPlan *plan)
{
  BlockFacts *facts  = &plan->facts;
  PetscReal   memory = 0;

  PetscFunctionBegin;
  if (facts->entries > fewEntries) {
    if (facts->width == 0) PetscCall(MeasureWidth(matrix, &facts->width));
    PetscCall(AvailableMemory(CommOf(matrix), &memory));
  }
  if (ifAffordable && !IsAffordable(facts, memory)) PetscFunctionReturn(PETSC_SUCCESS);
  Choose(plan, SOLVER_FACTORISATION, reason);
  plan->how = ChooseFactorisation(facts, memory);
  if (facts->ranks == 1 && facts->entries <= fewEntries) plan->how.package = PACKAGE_PETSC;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a block that Gauss-Seidel and aggregation do not suit. */
PetscErrorCode PlanRobustSolver(Mat matrix, SolverPlan *plan)
{
  const char *reason = "Gauss-Seidel failed its trial";

  PetscFunctionBegin;
  Choose(plan, plan->facts.hermitian ? SOLVER_LIBRARY_AMG : SOLVER_SCHWARZ, reason);
  PetscCall(ChooseToFactor(matrix, reason, PETSC_TRUE, plan));
  if (plan->solver == SOLVER_SCHWARZ && plan->facts.entries > affordableEntries && plan->facts.width > affordableWidth)
    plan->solver = SOLVER_LIBRARY_AMG;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over the hundreds of solves of a stationary iteration, CHOLMOD repays a first factorisation that proves the block definite. */
static PetscErrorCode ChooseAccurateSolver(Mat matrix, SolverPlan *plan)
{
  PetscBool definite = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ChooseToFactor(matrix, "the rule needs accurate solves", PETSC_TRUE, plan));
  if (plan->solver && plan->how.cholesky && plan->how.package == PACKAGE_MUMPS && plan->facts.ranks == 1 && plan->how.narrow &&
      plan->how.memoryLimit == 0 && PetscDefined(HAVE_SUITESPARSE))
    PetscCall(IsSurelyDefinite(matrix, &definite));
  if (definite) plan->how.package = PACKAGE_CHOLMOD;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A trial that finds a large null space in A changes the rest of the plan too. */
static PetscErrorCode TryGaussSeidel(Mat matrix, int field, Plan *plan)
{
  SolverPlan *solver = &plan->solver[field];

  PetscFunctionBegin;
  Choose(solver, SOLVER_GAUSS_SEIDEL, "the block is mass-like");
  PetscCall(KernelAttach(matrix, plan->kernels, KERNEL_RELAX));
  PetscCall(MeasureContraction(matrix, NULL, 5, &solver->facts.contraction));
  if (solver->facts.contraction > weakContraction) PetscCall(PlanRobustSolver(matrix, solver));
  if (field == PRIMAL && plan->free.schur && solver->solver == SOLVER_FACTORISATION &&
      PetscAbsReal(solver->facts.contraction - 1) < 1 - nullContraction)
    PlanForSingularA("A has a large null space", plan);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills plan->solver[field]. */
PetscErrorCode PlanSolver(Mat matrix, PetscBool hermitian, int field, Plan *plan)
{
  SolverPlan       *solver = &plan->solver[field];
  const BlockFacts *facts  = &solver->facts;

  PetscFunctionBegin;
  *solver = (SolverPlan){.shift = solver->shift, .shiftWhereConstrained = solver->shiftWhereConstrained};
  PetscCall(MeasureBlock(matrix, hermitian, &solver->facts));
  if (!facts->hasEntries) Choose(solver, SOLVER_UNPRECONDITIONED, "the block has no entries");
  else if (facts->diagonal) Choose(solver, SOLVER_JACOBI, "the block is diagonal");
  else if (plan->need == NEED_SMOOTHING) Choose(solver, SOLVER_GAUSS_SEIDEL, "a smoother needs no more");
  else if (plan->escalation.factor[field]) PetscCall(ChooseToFactor(matrix, plan->escalation.factor[field], PETSC_FALSE, solver));
  else if (plan->multigridAsked && field == PRIMAL) Choose(solver, SOLVER_MULTIGRID, "the user chose the transfers");
  else if (facts->package && facts->entries <= fewEntries) PetscCall(ChooseToFactor(matrix, "the block is small", PETSC_FALSE, solver));
  else if (facts->package && plan->need == NEED_ACCURACY) PetscCall(ChooseAccurateSolver(matrix, solver));
  if (!solver->solver && facts->excess < massLikeExcess) Choose(solver, SOLVER_MULTIGRID, "the block is Laplacian-like");
  if (!solver->solver) PetscCall(TryGaussSeidel(matrix, field, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}
