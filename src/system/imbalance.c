/* Measures and removes the imbalance of a right-hand side, taking the null vectors for left ones too. */
#include "sys/noise.h"
#include "sys/reduce.h"
#include "system/imbalance.h"
#include "system/vectors.h"

/* On this rank. */
static PetscReal LargestRowScale(const System *system)
{
  PetscReal largest = 0;

  for (PetscInt k = 0; k < system->fields.unknowns.count[MULTIPLIER]; k++) largest = PetscMax(largest, PetscAbsScalar(system->scale[MULTIPLIER][k]));
  return largest;
}

/* Leaves the coefficients of b in system->nullWork. */
static PetscErrorCode ExpandAlongNullSpace(System *system, Vec b, Vec work[FIELD_COUNT])
{
  PetscFunctionBegin;
  PetscCall(SystemSplitRhs(system, b, work));
  PetscCall(VecMDot(work[MULTIPLIER], system->nullCount, system->nullVectors, system->nullWork));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemMeasureImbalance(System *system, Vec b, Vec work[FIELD_COUNT], Imbalance *imbalance)
{
  const PetscScalar *values;
  PetscReal          largest[2] = {0, LargestRowScale(system)}; /* the first is an entry of b on an empty row */

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(b, &values));
  for (PetscInt k = 0; k < system->decoupledCount; k++)
    if (system->decoupledInverse[k] == 0) largest[0] = PetscMax(largest[0], PetscAbsScalar(values[system->decoupledRows[k]]));
  PetscCall(VecRestoreArrayRead(b, &values));
  PetscCall(MaxOverRanks(system->comm, 2, largest));
  *imbalance = (Imbalance){.onEmptyRows = largest[0]};
  if (system->nullCount) PetscCall(ExpandAlongNullSpace(system, b, work));
  for (PetscInt v = 0; v < system->nullCount; v++)
    imbalance->alongNullSpace = PetscMax(imbalance->alongNullSpace, PetscAbsScalar(system->nullWork[v]) / largest[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each constraint row changes in proportion to its own size. */
PetscErrorCode SystemRemoveImbalance(System *system, Vec work[FIELD_COUNT], Vec b)
{
  const Unknowns    *unknowns = &system->fields.unknowns;
  const PetscScalar *excess, *scale = system->scale[MULTIPLIER];
  PetscScalar       *values;

  PetscFunctionBegin;
  if (system->nullCount) PetscCall(ExpandAlongNullSpace(system, b, work));
  PetscCall(VecZeroEntries(work[MULTIPLIER]));
  if (system->nullCount) PetscCall(VecMAXPY(work[MULTIPLIER], system->nullCount, system->nullWork, system->nullVectors));
  PetscCall(VecGetArrayRead(work[MULTIPLIER], &excess));
  PetscCall(VecGetArray(b, &values));
  for (PetscInt k = 0; k < unknowns->count[MULTIPLIER]; k++)
    if (scale[k] != 0) values[unknowns->rows[MULTIPLIER][k]] -= excess[k] / scale[k];
  for (PetscInt k = 0; k < system->decoupledCount; k++)
    if (system->decoupledInverse[k] == 0) values[system->decoupledRows[k]] = 0;
  PetscCall(VecRestoreArray(b, &values));
  PetscCall(VecRestoreArrayRead(work[MULTIPLIER], &excess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of what the constraint rows make of rough primal unknowns of size 1, in the units of an Imbalance. Needs a null space. */
PetscErrorCode SystemMeasureConstraints(const System *system, Vec work[FIELD_COUNT], PetscReal *size)
{
  PetscReal scale = LargestRowScale(system);

  PetscFunctionBegin;
  PetscCall(MaxOverRanks(system->comm, 1, &scale));
  PetscCall(FillWithNoise(work[PRIMAL], 14));
  PetscCall(MatMult(system->D, work[PRIMAL], work[MULTIPLIER]));
  PetscCall(VecNorm(work[MULTIPLIER], NORM_2, size));
  *size /= scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}
