/*
  ILU(0) of a whole level, with the multipliers last. What is factored has the upwinded A and a shifted multiplier diagonal, without
  either of which the sweeps diverge on coarse levels. The residuals are those of the true operator.
*/
#include "smoothers/smoother.h"
#include "smoothers/subdomain.h"
#include "sparse/combine.h"
#include "sparse/kernel.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/vectors.h"

typedef struct {
  const System *system;
  Subdomain     subdomain;
  PC            factor;
  Vec           residual[FIELD_COUNT];
} Incomplete;

/* The multipliers' block has room for the fill of selfp. An empty row gets a 1. */
static PetscErrorCode FormCorner(const LevelOperator *level, Vec selfp, Mat *corner)
{
  const PetscScalar *size;
  PetscScalar       *values;
  PetscInt           rows;
  Vec                shift;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(level->lumped, MAT_DO_NOT_COPY_VALUES, corner));
  if (level->system.C) PetscCall(AddInto(level->system.C, corner));
  PetscCall(BulkVecLike(selfp, &shift));
  PetscCall(MatGetDiagonal(*corner, shift));
  PetscCall(MatGetDiagonal(level->lumped, selfp));
  PetscCall(VecAXPY(selfp, 1, shift));
  PetscCall(VecAbs(selfp));
  PetscCall(VecGetLocalSize(shift, &rows));
  PetscCall(VecGetArrayRead(selfp, &size));
  PetscCall(VecGetArray(shift, &values));
  for (PetscInt i = 0; i < rows; i++) values[i] = size[i] != 0 ? level->shift * size[i] : 1;
  PetscCall(VecRestoreArray(shift, &values));
  PetscCall(VecRestoreArrayRead(selfp, &size));
  PetscCall(AddToDiagonal(shift, corner));
  PetscCall(VecDestroy(&shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(Mat matrix, PC *factor, PetscBool *failed)
{
  PCFailedReason reason;

  PetscFunctionBegin;
  PetscCall(PCCreate(CommOf(matrix), factor));
  PetscCall(PCSetOptionsPrefix(*factor, "gmesor_private_"));
  PetscCall(PCSetOperators(*factor, matrix, matrix));
  PetscCall(PCSetType(*factor, PCILU));
  PetscCall(PCFactorSetShiftType(*factor, MAT_SHIFT_NONE));
  PetscCall(PCFactorSetZeroPivot(*factor, 0));
  PetscCall(PCSetUp(*factor));
  PetscCall(PCGetFailedReason(*factor, &reason));
  *failed = (PetscBool)(reason != PC_NOERROR);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(const LevelOperator *level, void **data, PetscBool *failed)
{
  Incomplete   *self   = (Incomplete *)*data;
  const System *system = &level->system;
  Mat           corner, local;

  PetscFunctionBegin;
  if (!self) {
    PetscCall(PetscNew(&self));
    *data        = self;
    self->system = system;
    PetscCall(SystemCreateVecs(system, self->residual));
  }
  PetscCall(PCDestroy(&self->factor));
  PetscCall(SubdomainReset(&self->subdomain));
  PetscCall(SystemAttachKernels(system, level->kernels, KERNEL_MULTIPLY));
  PetscCall(FormCorner(level, self->residual[MULTIPLIER], &corner));
  PetscCall(SubdomainCreate((const Mat[]){level->upwinded, system->B, system->D, corner}, &self->subdomain, &local));
  PetscCall(MatDestroy(&corner));
  PetscCall(Factor(local, &self->factor, failed));
  PetscCall(MatDestroy(&local));
  PetscCall(AnyRank(system->comm, failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Incomplete *self, PetscBool transpose, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT])
{
  PetscFunctionBegin;
  PetscCall(SubdomainSolve(&self->subdomain, self->factor, transpose, rhs, solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void *data, PetscInt sweeps, PetscBool zeroGuess, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT])
{
  Incomplete *self = (Incomplete *)data;

  PetscFunctionBegin;
  if (zeroGuess) PetscCall(Solve(self, PETSC_FALSE, rhs, solution));
  for (PetscInt sweep = zeroGuess; sweep < sweeps; sweep++) {
    PetscCall(SystemResidual(self->system, rhs, solution, self->residual));
    PetscCall(Solve(self, PETSC_FALSE, self->residual, self->residual));
    for (int f = 0; f < FIELD_COUNT; f++) PetscCall(VecAXPY(solution[f], 1, self->residual[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Transpose(void *data, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT])
{
  return Solve((Incomplete *)data, PETSC_TRUE, rhs, solution);
}

static PetscErrorCode Destroy(void *data)
{
  Incomplete *self = (Incomplete *)data;

  PetscFunctionBegin;
  PetscCall(PCDestroy(&self->factor));
  PetscCall(SubdomainReset(&self->subdomain));
  PetscCall(PairDestroy(self->residual));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SmootherType iluSmoother = {"ILU(0), upwinded", SetUp, Run, Transpose, Destroy};
