#include "plan/cost.h"
#include "plan/thresholds.h"

static PetscReal FactorEntries(const BlockFacts *block)
{
  const PetscReal oneTriangle = PetscMin(factorFill * block->entries + separatorFill * PetscSqr(block->width), PetscSqr(block->rows));

  return block->hermitian ? oneTriangle : 2 * oneTriangle;
}

/* Without a parallel package, a matrix is factored whole on each rank only if it could be a coarsest level. */
static Package PackageFor(const BlockFacts *block)
{
  return block->package == PACKAGE_NONE && block->rows <= COARSEST_ROWS_LIMIT ? PACKAGE_REDUNDANT : block->package;
}

PetscReal FactorBytes(const BlockFacts *block)
{
  return 2 * (PetscReal)sizeof(PetscScalar) * FactorEntries(block) * (PackageFor(block) == PACKAGE_REDUNDANT ? block->ranks : 1);
}

/* PETSC_MAX_REAL if it cannot be done. `memory` is 0 when unknown. MUMPS has the last word on memory, from its own analysis. */
PetscReal FactorWork(const BlockFacts *block, PetscReal memory)
{
  const Package   package = PackageFor(block);
  const PetscReal cube = PetscSqr(block->width) * PetscMin(factorCubeWork * block->width, factorBandWork * block->rows) * (block->hermitian ? 1 : 2);

  if (!block->hasEntries || block->tooLarge || package == PACKAGE_NONE) return PETSC_MAX_REAL;
  if (memory > 0 && FactorBytes(block) > (package == PACKAGE_MUMPS ? 3 : 1) * memory) return PETSC_MAX_REAL;
  return PetscSqrtReal(block->ranks) * (factorRowWork * block->rows + factorEntryWork * block->entries) +
         (package <= PACKAGE_REDUNDANT ? nativeSlowdown : 1) * cube;
}

/* The estimate is for meshes, and far too high for some other graphs. MUMPS can tell, if one rank has room for the whole pattern. */
PetscBool AnalysisFits(const BlockFacts *block, PetscReal memory)
{
  return (PetscBool)(block->hasEntries && block->package == PACKAGE_MUMPS && analysisBytes * block->entries <= memory / block->ranks);
}

PetscReal RestoredBytes(const BlockFacts *whole)
{
  return restoredEntryBytes * whole->entries + restoredRowBytes * whole->rows;
}

PetscReal FactorSolveWork(const BlockFacts *block)
{
  return 2 * FactorEntries(block);
}

PetscReal IterationWork(const SystemFacts *facts, PetscBool multigrid)
{
  return (multigrid ? multigridWork : blockWork) * facts->whole.entries + rowWork * facts->whole.rows;
}

PetscReal ProductWork(const BlockFacts *whole)
{
  return whole->entries + whole->rows;
}

/* Of one iteration under the plan. */
PetscReal PlanStepWork(const SystemFacts *facts, const Plan *plan)
{
  PetscReal work = IterationWork(facts, (PetscBool)(plan->method == METHOD_MULTIGRID));

  if (plan->method == METHOD_FACTORISATION) return FactorSolveWork(&facts->whole);
  if (plan->cycle.own == OWN_CYCLE_FACES) return expectedSteps * IterationWork(facts, PETSC_FALSE); /* each step is a whole solve */
  for (int f = 0; f < FIELD_COUNT && plan->method == METHOD_BLOCKS; f++)
    if (plan->solver[f].solver == SOLVER_FACTORISATION) work += FactorSolveWork(&plan->solver[f].facts) * (f == PRIMAL && plan->twoSolves ? 2 : 1);
  return work;
}

/* Of the factorisations that its set-up makes, but for those of coarsest levels. */
PetscReal PlanFactorWork(const SystemFacts *facts, const Plan *plan)
{
  PetscReal works[] = {plan->method == METHOD_FACTORISATION ? FactorWork(&facts->whole, 0) : 0, 0, 0}, sum = 0;

  for (int f = 0; f < FIELD_COUNT && plan->method == METHOD_BLOCKS; f++)
    if (plan->solver[f].solver == SOLVER_FACTORISATION) works[1 + f] = FactorWork(&plan->solver[f].facts, 0);
  for (int w = 0; w < 1 + FIELD_COUNT; w++) sum += works[w] < PETSC_MAX_REAL ? works[w] : 0;
  return sum;
}

Factorisation ChooseFactorisation(const BlockFacts *block)
{
  const Package package = PackageFor(block);

  return (Factorisation){
    .package  = package,
    .cholesky = (PetscBool)(block->hermitian && !PetscDefined(USE_COMPLEX) && package != PACKAGE_UMFPACK && package != PACKAGE_SUPERLU_DIST),
    .narrow   = (PetscBool)(block->width <= narrowWidth)};
}
