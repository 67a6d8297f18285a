/*
  ILU(0) of a whole level, with the multipliers last. What is factored has the upwinded A and a shifted multiplier diagonal, without
  either of which the sweeps diverge on coarse levels. The residuals are those of the true operator.
*/
#include "smoothers/smoother.h"
#include "smoothers/subdomain.h"
#include "sparse/aij.h"
#include "sparse/combine.h"
#include "sparse/copies.h"
#include "sparse/kernel.h"
#include "sparse/recipe.h"
#include "sparse/scratch.h"
#include "sparse/singleilu.h"
#include "sparse/work.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/selfp.h"
#include "system/vectors.h"

typedef struct {
  const System *system;
  Subdomain     subdomain;
  Mat           shift, corner, local[4]; /* kept only where they can be updated in place */
  SingleIlu    *single;
  Mat           joined;
  PC            factor;  /* PETSc's, of that, where there is none in single precision */
  Vec           in, out; /* for that, the two fields end to end */
} Incomplete;

/* The multipliers' block has room for the fill of selfp, where that is formed. An empty row gets a 1. */
static PetscErrorCode FormCorner(Incomplete *self, const LevelOperator *level)
{
  PetscScalar *values;
  PetscInt     rows;
  Vec          shift, divisors;

  PetscFunctionBegin;
  PetscCall(ScratchVecsFor(level->system.B, &shift, &divisors));
  PetscCall(MatGetDiagonal(level->upwinded, divisors));
  PetscCall(SystemSelfpDiagonal(&level->system, divisors, PETSC_TRUE, shift));
  PetscCall(VecDestroy(&divisors));
  PetscCall(VecGetLocalSize(shift, &rows));
  PetscCall(VecGetArray(shift, &values));
  for (PetscInt i = 0; i < rows; i++) values[i] = values[i] != 0 ? level->shift * values[i] : 1;
  PetscCall(VecRestoreArray(shift, &values));
  PetscCall(level->lumped ? Combine(0, level->lumped, level->system.C, &self->corner) : DiagonalMatrix(shift, &self->shift));
  PetscCall(level->lumped ? AddToDiagonal(shift, &self->corner) : Combine(1, level->system.C, self->shift, &self->corner));
  PetscCall(VecDestroy(&shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropFullFactor(Incomplete *self)
{
  PetscFunctionBegin;
  PetscCall(PCDestroy(&self->factor));
  PetscCall(VecDestroy(&self->in));
  PetscCall(VecDestroy(&self->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateFullFactor(Incomplete *self)
{
  PetscFunctionBegin;
  PetscCall(DropFullFactor(self));
  PetscCall(BulkVecsFor(self->joined, &self->out, &self->in));
  PetscCall(PCCreate(CommOf(self->joined), &self->factor));
  PetscCall(PCSetOptionsPrefix(self->factor, "gmesor_private_"));
  PetscCall(PCSetOperators(self->factor, self->joined, self->joined));
  PetscCall(PCSetType(self->factor, PCILU));
  PetscCall(PCFactorSetShiftType(self->factor, MAT_SHIFT_NONE));
  PetscCall(PCFactorSetZeroPivot(self->factor, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pattern decides the fill, so only the same one keeps its factor. */
static PetscErrorCode FactorInFull(Incomplete *self, PetscBool *failed)
{
  PCFailedReason reason;
  Mat            joined;

  PetscFunctionBegin;
  PetscCall(ReopenAIJ(self->joined, &joined));
  const Mat reopened = joined;

  PetscCall(JoinBlocks(self->local, &joined));
  const PetscBool isNew = (PetscBool)(joined != reopened || !self->factor);

  if (joined != reopened) PetscCall(MatDestroy(&self->joined));
  PetscCall(MoveToAIJ(&joined, &self->joined));
  if (isNew) PetscCall(CreateFullFactor(self));
  PetscCall(PCSetUp(self->factor));
  PetscCall(PCGetFailedReason(self->factor, &reason));
  *failed = (PetscBool)(reason != PC_NOERROR);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropBlocks(Incomplete *self)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&self->shift));
  PetscCall(MatDestroy(&self->corner));
  PetscCall(MatDestroy(&self->joined));
  for (int b = 0; b < 4; b++) PetscCall(MatDestroy(&self->local[b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(LevelOperator *level, void **data, PetscBool *single, PetscBool *failed)
{
  Incomplete   *self   = (Incomplete *)*data;
  const System *system = &level->system;
  PetscBool     held;

  PetscFunctionBegin;
  if (!self) {
    PetscCall(PetscNew(&self));
    *data        = self;
    self->system = system;
  }
  PetscCall(SystemAttachKernels(system, level->kernels, KERNEL_MULTIPLY, level->sharesB));
  PetscCall(FormCorner(self, level));
  PetscCall(SubdomainSetUp((const Mat[]){level->upwinded, system->B, system->D, self->corner}, &self->subdomain, self->local));
  *failed = PETSC_FALSE;
  if (level->kernels == PC_GMESOR_KERNELS_SINGLE && HAVE_SINGLE) PetscCall(SingleIluFactor(self->local, &self->single));
  else PetscCall(SingleIluDestroy(&self->single));
  PetscCall(self->single ? DropFullFactor(self) : FactorInFull(self, failed));
  PetscCall(IsHeld(level->upwinded, &held));
  if (!held) PetscCall(DropBlocks(self));
  *single = (PetscBool)(self->single != NULL);
  PetscCall(AnyRank(system->comm, failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveLocally(void *data, PetscBool transpose, Vec const rhs[FIELD_COUNT], Vec const solution[FIELD_COUNT])
{
  Incomplete *self = (Incomplete *)data;

  PetscFunctionBegin;
  if (self->single) PetscCall(SingleIluSolve(self->single, transpose, rhs, solution));
  else {
    PetscCall(WorkJoin(FIELD_COUNT, rhs, self->in));
    PetscCall((transpose ? PCApplyTranspose : PCApply)(self->factor, self->in, self->out));
    PetscCall(WorkSplit(self->out, FIELD_COUNT, solution));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(void *data, const Workspace *work)
{
  return SystemResidual(((Incomplete *)data)->system, work->rhs, work->solution, work->residual);
}

static PetscErrorCode Run(void *data, Sweeps sweeps, PetscBool zeroGuess, const Workspace *work)
{
  Incomplete *self = (Incomplete *)data;

  PetscFunctionBegin;
  if (zeroGuess) PetscCall(SubdomainSolve(&self->subdomain, SolveLocally, self, PETSC_FALSE, work->rhs, work->solution));
  for (PetscInt sweep = zeroGuess; sweep < sweeps.count; sweep++) {
    PetscCall(Residual(self, work));
    PetscCall(SubdomainSolve(&self->subdomain, SolveLocally, self, PETSC_FALSE, work->residual, work->change));
    for (int f = 0; f < FIELD_COUNT; f++) PetscCall(WorkAdd(1, NULL, work->change[f], work->solution[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Transposed(void *data, PETSC_UNUSED PetscReal stretch, Vec const rhs[FIELD_COUNT], Vec const solution[FIELD_COUNT])
{
  return SubdomainSolve(&((Incomplete *)data)->subdomain, SolveLocally, data, PETSC_TRUE, rhs, solution);
}

static PetscErrorCode Destroy(void *data)
{
  Incomplete *self = (Incomplete *)data;

  PetscFunctionBegin;
  PetscCall(SingleIluDestroy(&self->single));
  PetscCall(DropFullFactor(self));
  PetscCall(DropBlocks(self));
  PetscCall(SubdomainReset(&self->subdomain));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SmootherType iluSmoother = {"ILU(0), upwinded", SetUp, NULL, Run, Residual, Transposed, Destroy};
