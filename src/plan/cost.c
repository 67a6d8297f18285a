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

Factorisation ChooseFactorisation(const BlockFacts *block)
{
  const Package package = PackageFor(block);

  return (Factorisation){
    .package  = package,
    .cholesky = (PetscBool)(block->hermitian && !PetscDefined(USE_COMPLEX) && package != PACKAGE_UMFPACK && package != PACKAGE_SUPERLU_DIST),
    .narrow   = (PetscBool)(block->width <= narrowWidth)};
}
