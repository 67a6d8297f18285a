/*
  ILU(0) of a whole level, with the multipliers last. What is factored has the upwinded A and a shifted multiplier diagonal, without
  either of which the sweeps diverge on coarse levels. The residuals are those of the true operator.
*/
#include "smoothers/smoother.h"
#include "smoothers/subdomain.h"
#include "sparse/combine.h"
#include "sparse/kernel.h"
#include "sparse/singleilu.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/vectors.h"

typedef struct {
  const System *system;
  Subdomain     subdomain;
  SingleIlu    *single;
  PC            factor;  /* PETSc's, where there is none in single precision */
  Vec           in, out; /* for that, the two fields end to end */
  Vec           residual[FIELD_COUNT], change[FIELD_COUNT];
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

static PetscErrorCode FactorInFull(Incomplete *self, const Mat local[4], PetscBool *failed)
{
  PCFailedReason reason;
  Mat            joined;

  PetscFunctionBegin;
  PetscCall(JoinBlocks(local, &joined));
  PetscCall(BulkVecsFor(joined, &self->out, &self->in));
  PetscCall(PCCreate(CommOf(joined), &self->factor));
  PetscCall(PCSetOptionsPrefix(self->factor, "gmesor_private_"));
  PetscCall(PCSetOperators(self->factor, joined, joined));
  PetscCall(MatDestroy(&joined));
  PetscCall(PCSetType(self->factor, PCILU));
  PetscCall(PCFactorSetShiftType(self->factor, MAT_SHIFT_NONE));
  PetscCall(PCFactorSetZeroPivot(self->factor, 0));
  PetscCall(PCSetUp(self->factor));
  PetscCall(PCGetFailedReason(self->factor, &reason));
  *failed = (PetscBool)(reason != PC_NOERROR);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropFactor(Incomplete *self)
{
  PetscFunctionBegin;
  PetscCall(SingleIluDestroy(&self->single));
  PetscCall(PCDestroy(&self->factor));
  PetscCall(VecDestroy(&self->in));
  PetscCall(VecDestroy(&self->out));
  PetscCall(SubdomainReset(&self->subdomain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(const LevelOperator *level, void **data, PetscBool *failed)
{
  Incomplete   *self   = (Incomplete *)*data;
  const System *system = &level->system;
  Mat           corner, local[4];

  PetscFunctionBegin;
  if (!self) {
    PetscCall(PetscNew(&self));
    *data        = self;
    self->system = system;
    PetscCall(SystemCreateVecs(system, self->residual));
    PetscCall(SystemCreateVecs(system, self->change));
  }
  PetscCall(DropFactor(self));
  PetscCall(SystemAttachKernels(system, level->kernels, KERNEL_MULTIPLY));
  PetscCall(FormCorner(level, self->residual[MULTIPLIER], &corner));
  PetscCall(SubdomainCreate((const Mat[]){level->upwinded, system->B, system->D, corner}, &self->subdomain, local));
  PetscCall(MatDestroy(&corner));
  *failed = PETSC_FALSE;
  if (level->kernels == PC_GMESOR_KERNELS_SINGLE) PetscCall(SingleIluCreate(local, &self->single));
  if (!self->single) PetscCall(FactorInFull(self, local, failed));
  for (int b = 0; b < 4; b++) PetscCall(MatDestroy(&local[b]));
  PetscCall(AnyRank(system->comm, failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveLocally(void *data, PetscBool transpose, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT])
{
  Incomplete *self = (Incomplete *)data;

  PetscFunctionBegin;
  if (self->single) PetscCall(SingleIluSolve(self->single, transpose, rhs, solution));
  else {
    PetscCall(PairJoin(rhs, self->in));
    PetscCall((transpose ? PCApplyTranspose : PCApply)(self->factor, self->in, self->out));
    PetscCall(PairSplit(self->out, solution));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void *data, PetscInt sweeps, PetscBool zeroGuess, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT])
{
  Incomplete *self = (Incomplete *)data;

  PetscFunctionBegin;
  if (zeroGuess) PetscCall(SubdomainSolve(&self->subdomain, SolveLocally, self, PETSC_FALSE, rhs, solution));
  for (PetscInt sweep = zeroGuess; sweep < sweeps; sweep++) {
    PetscCall(SystemResidual(self->system, rhs, solution, self->residual));
    PetscCall(SubdomainSolve(&self->subdomain, SolveLocally, self, PETSC_FALSE, self->residual, self->change));
    for (int f = 0; f < FIELD_COUNT; f++) PetscCall(VecAXPY(solution[f], 1, self->change[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Transpose(void *data, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT])
{
  return SubdomainSolve(&((Incomplete *)data)->subdomain, SolveLocally, data, PETSC_TRUE, rhs, solution);
}

static PetscErrorCode Destroy(void *data)
{
  Incomplete *self = (Incomplete *)data;

  PetscFunctionBegin;
  PetscCall(DropFactor(self));
  PetscCall(PairDestroy(self->residual));
  PetscCall(PairDestroy(self->change));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SmootherType iluSmoother = {"ILU(0), upwinded", SetUp, Run, Transpose, Destroy};
