#include "sparse/kernel.h"
#include "sys/bulk.h"
#include "system/vectors.h"

PetscErrorCode SystemCreateVecs(const System *system, Vec pair[FIELD_COUNT])
{
  PetscFunctionBegin;
  PetscCall(BulkVecsFor(system->B, &pair[MULTIPLIER], &pair[PRIMAL]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairDestroy(Vec pair[FIELD_COUNT])
{
  PetscFunctionBegin;
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(VecDestroy(&pair[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Split(const System *system, PetscBool scaled, Vec whole, Vec pair[FIELD_COUNT])
{
  const PetscScalar *source;
  PetscScalar       *target;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(whole, &source));
  for (int f = 0; f < FIELD_COUNT; f++) {
    const PetscInt     count = system->fields.unknowns.count[f];
    const PetscInt    *rows  = system->fields.unknowns.rows[f];
    const PetscScalar *scale = system->scale[f];

    PetscCall(VecGetArrayWrite(pair[f], &target));
    for (PetscInt k = 0; k < count; k++) target[k] = scale[k] != 0 ? (scaled ? scale[k] : 1) * source[rows[k]] : 0;
    PetscCall(VecRestoreArrayWrite(pair[f], &target));
  }
  PetscCall(VecRestoreArrayRead(whole, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Join(const System *system, PetscBool scaled, Vec const pair[FIELD_COUNT], Vec whole)
{
  const PetscInt     size = system->fields.unknowns.size;
  const PetscScalar *source;
  PetscScalar       *target;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(whole, &target));
  for (int f = 0; f < FIELD_COUNT; f++) {
    const PetscInt     count = system->fields.unknowns.count[f];
    const PetscInt    *rows  = system->fields.unknowns.rows[f];
    const PetscScalar *scale = system->scale[f];

    PetscCall(VecGetArrayRead(pair[f], &source));
    for (PetscInt k = 0; k < count; k++)
      if (rows[k] < size) target[rows[k]] = scaled ? scale[k] * source[k] : source[k];
    PetscCall(VecRestoreArrayRead(pair[f], &source));
  }
  PetscCall(VecRestoreArrayWrite(whole, &target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveDecoupledRows(const System *system, PetscBool positive, Vec b, Vec u)
{
  const PetscScalar *rhs;
  PetscScalar       *solution;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(b, &rhs));
  PetscCall(VecGetArray(u, &solution));
  for (PetscInt k = 0; k < system->decoupledCount; k++)
    solution[system->decoupledRows[k]] =
      (positive ? PetscAbsScalar(system->decoupledInverse[k]) : system->decoupledInverse[k]) * rhs[system->decoupledRows[k]];
  PetscCall(VecRestoreArray(u, &solution));
  PetscCall(VecRestoreArrayRead(b, &rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemSplitRhs(System *system, Vec b, Vec rhs[FIELD_COUNT])
{
  PetscFunctionBegin;
  if (system->lift) {
    const PetscScalar *given;
    PetscScalar       *lifted;

    PetscCall(MatMult(system->lift, b, system->lifted));
    PetscCall(VecGetArrayRead(b, &given));
    PetscCall(VecGetArray(system->lifted, &lifted));
    for (PetscInt i = 0; i < system->fields.unknowns.size; i++) lifted[i] = given[i] - lifted[i];
    PetscCall(VecRestoreArray(system->lifted, &lifted));
    PetscCall(VecRestoreArrayRead(b, &given));
  }
  PetscCall(Split(system, PETSC_TRUE, system->lift ? system->lifted : b, rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also the transpose of SystemJoinSolution(), so the first step of a transposed application. */
PetscErrorCode SystemSplitSolution(const System *system, Vec u, Vec solution[FIELD_COUNT])
{
  PetscFunctionBegin;
  PetscCall(Split(system, PETSC_FALSE, u, solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemJoinSolution(const System *system, Vec b, Vec const solution[FIELD_COUNT], Vec u)
{
  PetscFunctionBegin;
  PetscCall(Join(system, PETSC_FALSE, solution, u));
  PetscCall(SolveDecoupledRows(system, PETSC_FALSE, b, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transpose of SystemSplitRhs(), so the last step of a transposed application. u may be of any type, such as a nest. */
PetscErrorCode SystemJoinTransposed(System *system, Vec b, Vec const solution[FIELD_COUNT], Vec u)
{
  const PetscScalar *lifted;
  PetscScalar       *values;

  PetscFunctionBegin;
  PetscCall(Join(system, PETSC_TRUE, solution, u));
  if (system->lift) PetscCall(MatMultTranspose(system->lift, u, system->lifted));
  PetscCall(SolveDecoupledRows(system, PETSC_FALSE, b, u));
  if (!system->lift) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(system->lifted, &lifted));
  PetscCall(VecGetArray(u, &values));
  for (PetscInt k = 0; k < system->decoupledCount; k++) values[system->decoupledRows[k]] -= lifted[system->decoupledRows[k]];
  PetscCall(VecRestoreArray(u, &values));
  PetscCall(VecRestoreArrayRead(system->lifted, &lifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Attaches or refreshes the copies that products with the blocks read, and that of A for its use. */
PetscErrorCode SystemAttachKernels(const System *system, PCGMESORKernels type, KernelUse useOfA)
{
  const Mat blocks[] = {system->A, system->B, system->D, system->C};

  PetscFunctionBegin;
  for (int b = 0; b < 4; b++)
    if (blocks[b]) PetscCall(KernelAttach(blocks[b], type, b ? KERNEL_MULTIPLY : useOfA));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the kernels' copies, which may be rounded. The vectors of the right-hand side may be NULL. */
PetscErrorCode SystemResidual(const System *system, Vec const rhs[FIELD_COUNT], Vec const solution[FIELD_COUNT], Vec const residual[FIELD_COUNT])
{
  const Mat blocks[FIELD_COUNT][FIELD_COUNT] = {{system->A, system->B}, {system->D, system->C}};

  PetscFunctionBegin;
  for (int f = 0; f < FIELD_COUNT; f++) {
    PetscCall(KernelMultAdd(blocks[f][PRIMAL], -1, solution[PRIMAL], rhs[f], residual[f]));
    if (blocks[f][MULTIPLIER]) PetscCall(KernelMultAdd(blocks[f][MULTIPLIER], -1, solution[MULTIPLIER], residual[f], residual[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With SystemSplitSolution() before it, a join that keeps a definite preconditioner definite: no row is scaled, lifted or negated. */
PetscErrorCode SystemJoinDefinite(const System *system, Vec b, Vec const solution[FIELD_COUNT], Vec u)
{
  PetscFunctionBegin;
  PetscCall(Join(system, PETSC_FALSE, solution, u));
  PetscCall(SolveDecoupledRows(system, PETSC_TRUE, b, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
