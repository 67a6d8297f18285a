/* Tells an inconsistent right-hand side from one that rounding has put off balance. */
#include <petsc/private/kspimpl.h>
#include "driver/setup.h"
#include "driver/storage.h"
#include "driver/traits.h"
#include "plan/thresholds.h"
#include "sparse/pieces.h"
#include "system/imbalance.h"
#include "system/nullproof.h"
#include "system/vectors.h"
#include "watch/balance.h"

/* Newton's residual is a difference of terms as large as its state, which is about the largest of its steps. */
PetscErrorCode RememberSolution(Driver *driver, Vec u)
{
  const System *system = driver->relaxation.system;
  PetscReal     size;

  PetscFunctionBegin;
  if (!DriverIsCurrent(driver) || driver->failure.reason || !system->nullCount) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemSplitSolution(system, u, DriverWorkPair(driver)));
  PetscCall(VecNorm(DriverWorkPair(driver)[PRIMAL], NORM_2, &size));
  if (!PetscIsInfOrNanReal(size))
    driver->history.largestSolution = PetscMax(driver->history.largestSolution, size / PetscSqrtReal(driver->facts.primal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver that owns the KSP may have started from a state that the plugin never saw. That is taken to be of size 1. */
static PetscErrorCode MeasureRounding(Driver *driver, Place place, PetscReal *rounding)
{
  const PetscReal state = PetscMax(driver->history.largestSolution, place == PLACE_OUTERMOST ? 0 : 1);

  PetscFunctionBegin;
  *rounding = 0;
  if (driver->relaxation.system->nullCount) PetscCall(SystemMeasureConstraints(driver->relaxation.system, DriverWorkPair(driver), rounding));
  *rounding *= roundingErrors * PETSC_MACHINE_EPSILON * state;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not where PETSc balances it, nor where that would make a fixed linear operator depend on a threshold. */
static PetscErrorCode IsOursToBalance(const Driver *driver, KSP ksp, const Terms *terms, PetscBool *ours)
{
  const PetscBool fixedOperator = (PetscBool)(terms->place == PLACE_INNER && terms->fixedSteps && HasTrait(ksp, TRAIT_LINEAR));
  MatNullSpace    removed;

  PetscFunctionBegin;
  PetscCall(MatGetTransposeNullSpace(ProjectedMatrix(driver->pc), &removed));
  *ours = (PetscBool)(terms->remit >= REMIT_CONTINUE && !ksp->transpose_solve && !driver->context.onLevel);
  if (removed || fixedOperator) *ours = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once for each set-up, and on exact blocks. Those may show another null space than rounded ones did, so `found` is measured again. */
static PetscErrorCode ProveNullSpace(Driver *driver, Vec b, Imbalance *found)
{
  System              *system = driver->relaxation.system;
  const BlockPrecision before = system->precision;

  PetscFunctionBegin;
  if (driver->facts.nullSpaceTried) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DriverRestoreBlocks(driver));
  PetscCall(SystemProveNullSpace(system, &driver->facts.nullSpaceProven));
  driver->facts.nullSpaceTried = PETSC_TRUE;
  if (before == system->precision) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DriverReleaseBlocks(driver));
  PetscCall(SystemMeasureImbalance(system, b, DriverWorkPair(driver), found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A refusal spares the iterations of a solve that cannot converge. It needs proof, which the null space is not for an operator
  that has changed since or has no entries. An inner solver gets the outer method's vectors, in which rounding grows without bound.
*/
PetscErrorCode FindBalance(Driver *driver, KSP ksp, const Terms *terms, Balance *balance)
{
  System   *system = driver->relaxation.system;
  Imbalance found;
  PetscReal size, rounding;
  PetscBool ours = PETSC_FALSE, current;

  PetscFunctionBegin;
  *balance = (Balance){.kind = BALANCE_SOUND};
  PetscCall(IsOursToBalance(driver, ksp, terms, &ours));
  if (ours) PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &size));
  if (!ours || PetscIsInfOrNanReal(size) || size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemMeasureImbalance(system, ksp->vec_rhs, DriverWorkPair(driver), &found));
  const PetscReal tolerance = PetscMax(ksp->rtol * size, ksp->abstol);

  if (PetscMax(found.onEmptyRows, found.alongNullSpace) > tolerance / slack && WearIsBehind(&driver->sequence.wear)) {
    PetscCall(DriverCatchUp(driver));
    if (driver->failure.reason) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(SystemMeasureImbalance(system, ksp->vec_rhs, DriverWorkPair(driver), &found));
  }
  PetscCall(StampHolds(system->described, driver->pc->mat, &current));

  if (found.alongNullSpace > tolerance / slack) PetscCall(ProveNullSpace(driver, ksp->vec_rhs, &found));
  if (found.alongNullSpace > tolerance / slack && !driver->facts.nullSpaceProven) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal suspected = PetscMax(found.onEmptyRows, found.alongNullSpace);
  const PetscReal proven    = !current ? 0 : system->nullOnBothSides ? suspected : found.onEmptyRows;

  if (suspected <= tolerance / slack) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureRounding(driver, terms->place, &rounding));
  balance->imbalance = suspected / size;
  if (suspected <= rounding) balance->kind = BALANCE_ROUNDING;
  else if (terms->place == PLACE_INNER && proven == suspected) balance->kind = proven <= tolerance ? BALANCE_ROUNDING : BALANCE_PARTIAL;
  else if (terms->place != PLACE_INNER && proven > PetscMax(slack * tolerance, provenImbalance * size)) balance->kind = BALANCE_REFUSED;
  if (balance->kind != BALANCE_ROUNDING && balance->kind != BALANCE_PARTIAL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(ksp->vec_rhs, &balance->rhs));
  PetscCall(VecCopy(ksp->vec_rhs, balance->rhs));
  PetscCall(SystemRemoveImbalance(system, DriverWorkPair(driver), balance->rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}
