#include "sparse/kernel.h"
#include "sys/bulk.h"
#include "sys/reduce.h"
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
  for (PetscInt f = 0, offset = 0, count; f < FIELD_COUNT; f++, offset += count) {
    const PetscInt    *rows  = system->fields.unknowns.rows[f];
    const PetscScalar *scale = system->scale[f];

    PetscCall(VecGetLocalSize(pair[f], &count));
    PetscCall(VecGetArrayWrite(pair[f], &target));
    if (!scale && count) PetscCall(PetscArraycpy(target, source + offset, count));
    for (PetscInt k = 0; scale && scaled && k < count; k++) target[k] = scale[k] * source[rows[k]];
    for (PetscInt k = 0; scale && !scaled && k < count; k++) target[k] = scale[k] != 0 ? source[rows[k]] : 0;
    PetscCall(VecRestoreArrayWrite(pair[f], &target));
  }
  PetscCall(VecRestoreArrayRead(whole, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Join(const System *system, PetscBool scaled, Vec const pair[FIELD_COUNT], Vec whole)
{
  const PetscScalar *source;
  PetscScalar       *target;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(whole, &target));
  for (PetscInt f = 0, offset = 0, count; f < FIELD_COUNT; f++, offset += count) {
    const PetscInt    *rows  = system->fields.unknowns.rows[f];
    const PetscScalar *scale = system->scale[f];

    PetscCall(VecGetLocalSize(pair[f], &count));
    PetscCall(VecGetArrayRead(pair[f], &source));
    if (!scale && count) PetscCall(PetscArraycpy(target + offset, source, count));
    for (PetscInt k = 0; scale && k < count; k++) target[rows[k]] = scaled ? scale[k] * source[k] : source[k];
    PetscCall(VecRestoreArrayRead(pair[f], &source));
  }
  PetscCall(VecRestoreArrayWrite(whole, &target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveDecoupledRows(const System *system, Vec b, Vec u)
{
  const PetscScalar *rhs;
  PetscScalar       *solution;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(b, &rhs));
  PetscCall(VecGetArray(u, &solution));
  for (PetscInt k = 0; k < system->decoupledCount; k++)
    solution[system->decoupledRows[k]] = system->decoupledInverse[k] * rhs[system->decoupledRows[k]];
  PetscCall(VecRestoreArray(u, &solution));
  PetscCall(VecRestoreArrayRead(b, &rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemSplitRhs(System *system, Vec b, Vec rhs[FIELD_COUNT])
{
  PetscFunctionBegin;
  if (system->lift) PetscCall(MatResidual(system->lift, b, b, system->lifted));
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
  PetscCall(SolveDecoupledRows(system, b, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transpose of SystemSplitRhs(), so the last step of a transposed application. */
PetscErrorCode SystemJoinTransposed(System *system, Vec b, Vec const solution[FIELD_COUNT], Vec u)
{
  PetscFunctionBegin;
  PetscCall(Join(system, PETSC_TRUE, solution, u));
  if (system->lift) PetscCall(MatMultTranspose(system->lift, u, system->lifted));
  PetscCall(SolveDecoupledRows(system, b, u));
  if (system->lift) PetscCall(VecAXPY(u, -1, system->lifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `exactly` passes over the kernels, whose copies may be rounded. */
PetscErrorCode SystemResidual(const System *system, PetscBool exactly, Vec const rhs[FIELD_COUNT], Vec const solution[FIELD_COUNT],
                              Vec residual[FIELD_COUNT])
{
  const Mat blocks[FIELD_COUNT][FIELD_COUNT] = {{system->A, system->B}, {system->D, system->C}};

  PetscFunctionBegin;
  for (int f = 0; f < FIELD_COUNT; f++) {
    if (exactly) {
      PetscCall(MatMult(blocks[f][PRIMAL], solution[PRIMAL], residual[f]));
      if (blocks[f][MULTIPLIER]) PetscCall(MatMultAdd(blocks[f][MULTIPLIER], solution[MULTIPLIER], residual[f], residual[f]));
      PetscCall(VecAYPX(residual[f], -1, rhs[f]));
    } else {
      PetscCall(KernelMultAdd(blocks[f][PRIMAL], -1, solution[PRIMAL], rhs[f], residual[f]));
      if (blocks[f][MULTIPLIER]) PetscCall(KernelMultAdd(blocks[f][MULTIPLIER], -1, solution[MULTIPLIER], residual[f], residual[f]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With `unscale`, the norm that a residual has in the application's rows. One reduction. */
PetscErrorCode SystemNorm(const System *system, PetscBool unscale, Vec const pair[FIELD_COUNT], PetscReal *norm)
{
  PetscReal sum = 0;

  PetscFunctionBegin;
  for (int f = 0; f < FIELD_COUNT; f++) {
    const PetscScalar *values, *scale = unscale ? system->scale[f] : NULL;
    PetscInt           count;

    PetscCall(VecGetLocalSize(pair[f], &count));
    PetscCall(VecGetArrayRead(pair[f], &values));
    for (PetscInt k = 0; k < count; k++) {
      const PetscScalar value = scale && scale[k] != 0 ? values[k] / scale[k] : values[k];

      sum += PetscRealPart(value * PetscConj(value));
    }
    PetscCall(VecRestoreArrayRead(pair[f], &values));
  }
  PetscCall(SumOverRanks(system->comm, 1, &sum));
  *norm = PetscSqrtReal(sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}
