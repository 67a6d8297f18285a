#include "sparse/kernel.h"
#include "sparse/scratch.h"
#include "sys/bulk.h"
#include "system/vectors.h"

PetscErrorCode SystemCreateVecs(const System *system, Vec pair[FIELD_COUNT])
{
  PetscFunctionBegin;
  PetscCall(BulkVecsFor(system->B, &pair[MULTIPLIER], &pair[PRIMAL]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same as work space. */
PetscErrorCode SystemBorrowVecs(const System *system, Vec pair[FIELD_COUNT])
{
  return ScratchVecsFor(system->B, &pair[MULTIPLIER], &pair[PRIMAL]);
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
  const Lift        *lift = &system->lift;
  const PetscScalar *image;
  PetscScalar       *values;

  PetscFunctionBegin;
  PetscCall(Split(system, PETSC_TRUE, b, rhs));
  if (!lift->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(lift->matrix, b, lift->image));
  PetscCall(VecGetArrayRead(lift->image, &image));
  for (int f = 0; f < FIELD_COUNT; f++) {
    PetscCall(VecGetArray(rhs[f], &values));
    for (PetscInt k = 0; k < lift->count; k++)
      if (lift->rows[k].block == f) values[lift->rows[k].column] -= system->scale[f][lift->rows[k].column] * image[k];
    PetscCall(VecRestoreArray(rhs[f], &values));
  }
  PetscCall(VecRestoreArrayRead(lift->image, &image));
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
  const Lift  *lift = &system->lift;
  PetscScalar *values, *lifted;
  Vec          whole;

  PetscFunctionBegin;
  PetscCall(Join(system, PETSC_TRUE, solution, u));
  PetscCall(SolveDecoupledRows(system, PETSC_FALSE, b, u));
  if (!lift->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BulkVecsFor(lift->matrix, &whole, NULL));
  PetscCall(VecGetArray(u, &values));
  PetscCall(VecGetArrayWrite(lift->image, &lifted));
  for (PetscInt k = 0; k < lift->count; k++)
    lifted[k] = lift->rows[k].block == DECOUPLED ? 0 : values[system->fields.unknowns.rows[lift->rows[k].block][lift->rows[k].column]];
  PetscCall(VecRestoreArrayWrite(lift->image, &lifted));
  PetscCall(MatMultTranspose(lift->matrix, lift->image, whole));
  PetscCall(VecGetArray(whole, &lifted));
  for (PetscInt k = 0; k < system->decoupledCount; k++) values[system->decoupledRows[k]] -= lifted[system->decoupledRows[k]];
  PetscCall(VecRestoreArray(whole, &lifted));
  PetscCall(VecRestoreArray(u, &values));
  PetscCall(VecDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Attaches or refreshes the copies that products with the blocks read, and that of A for its use. */
PetscErrorCode SystemAttachKernels(const System *system, PCGMESORKernels type, KernelUse useOfA, PetscBool sharesB)
{
  PetscFunctionBegin;
  PetscCall(KernelAttach(system->A, type, useOfA));
  PetscCall(KernelAttachPair(system->D, system->B, (PetscBool)(sharesB && system->adjoint), type));
  if (system->C) PetscCall(KernelAttach(system->C, type, KERNEL_MULTIPLY));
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
