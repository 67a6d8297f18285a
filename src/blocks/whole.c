/* Forms the matrix that the plan names, factors it, and tries the factor out. */
#include <petsc/private/pcimpl.h>
#include "blocks/whole.h"
#include "plan/thresholds.h"
#include "sparse/aij.h"
#include "sparse/combine.h"
#include "sparse/equilibrate.h"
#include "sparse/pieces.h"
#include "sparse/probe.h"
#include "sparse/work.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "system/joined.h"
#include "system/nullspace.h"
#include "system/vectors.h"

PetscErrorCode WholeReset(Whole *self)
{
  Vec *vectors[] = {&self->rowScale, &self->columnScale, &self->in, &self->out};

  PetscFunctionBegin;
  PetscCall(PCDestroy(&self->pc));
  PetscCall(MatDestroy(&self->matrix));
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); v++) PetscCall(VecDestroy(vectors[v]));
  PetscCall(PairDestroy(self->pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's factorisations write their prefix and flags on a matrix. The second matrix stands for an operator without entries. */
static PetscErrorCode CopyOperator(PC owner, const System *system, Mat *copy)
{
  Pieces pieces;

  PetscFunctionBegin;
  PetscCall(PiecesOpen(system->described.id ? owner->mat : owner->pmat, system->A, &pieces));
  PetscCall(PiecesAssemble(&pieces, copy));
  PetscCall(PiecesClose(&pieces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes Cholesky's method out of self->plan if the operator turns out not to be symmetric. */
static PetscErrorCode FormMatrix(Whole *self, PC owner, const System *system)
{
  WholePlan *plan  = &self->plan;
  Mat        fresh = NULL;

  PetscFunctionBegin;
  if (system->refilled) PetscCall(ReopenAIJ(self->matrix, &fresh));
  PetscCall(plan->ofOperator ? CopyOperator(owner, system, &fresh) : SystemJoinBlocks(system, plan->fieldShift, plan->how.cholesky, &fresh));
  if (!self->in) PetscCall(BulkVecsFor(fresh, &self->out, &self->in));
  if (plan->equilibrated && !self->rowScale) PetscCall(BulkVecsFor(fresh, &self->columnScale, &self->rowScale));
  if (plan->equilibrated) PetscCall(Equilibrate(fresh, self->rowScale, self->columnScale));
  if (plan->ofOperator || plan->shift != 0) { /* PETSc's own LU needs even a zero diagonal stored */
    PetscCall(VecSet(self->in, plan->shift));
    PetscCall(AddToDiagonal(self->in, &fresh));
  }
  if (plan->ofOperator && plan->how.cholesky) {
    PetscCall(VecSet(self->in, 1));
    PetscCall(IsHermitianOnProbe(fresh, self->in, &plan->how.cholesky));
  }
  PetscCall(MoveToAIJ(&fresh, &self->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The options' prefix is the owner's, then its type's name and "_whole_". */
static PetscErrorCode CreateSolver(Whole *self, PC owner, const char name[])
{
  PetscFunctionBegin;
  PetscCall(PCDestroy(&self->pc));
  PetscCall(CreateInnerPC(owner, name, &self->pc));
  PetscCall(PCAppendOptionsPrefix(self->pc, "_whole_"));
  PetscCall(PCSetOperators(self->pc, self->matrix, self->matrix));
  PetscCall(UseFactorisation(self->pc, &self->plan.how));
  PetscCall(PCSetFromOptions(self->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No package reports a null pivot that it has missed, nor one that it has wrongly replaced. */
static PetscErrorCode TryFactor(const Whole *self, Failure *failure)
{
  PetscBool factored;
  PetscReal residual = 0;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)self->pc, &factored, PCLU, PCCHOLESKY, PCREDUNDANT, ""));
  if (factored) PetscCall(MeasureTrialResidual(self->matrix, self->pc, &residual));
  if (residual > poorFactor) PetscCall(FailureSet(failure, PC_FACTOR_OTHER, "a trial solve left a relative residual of %.1e", (double)residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values keep the analysis. */
PetscErrorCode WholeSetUp(Whole *self, PC owner, const char name[], const System *system, const WholePlan *plan, Failure *failure)
{
  Failure fault;

  PetscFunctionBegin;
  if (system->newFields || plan->rung != self->plan.rung || plan->ofOperator != self->plan.ofOperator) PetscCall(WholeReset(self));
  const PetscObjectId previous    = self->matrix ? ((PetscObject)self->matrix)->id : 0;
  const PetscBool     wasCholesky = self->plan.how.cholesky;

  self->plan = *plan;
  PetscCall(FormMatrix(self, owner, system));
  if (((PetscObject)self->matrix)->id != previous || self->plan.how.cholesky != wasCholesky) PetscCall(CreateSolver(self, owner, name));
  if (!self->pair[PRIMAL]) PetscCall(SystemCreateVecs(system, self->pair));
  PetscCall(Factorise(self->pc, &self->plan.how, &fault));
  if (!fault.reason && plan->onTrial) PetscCall(TryFactor(self, &fault));
  if (!fault.reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FailureSet(failure, fault.reason, "The factorisation of the whole system failed: %s", fault.cause));
  PetscCall(WholeReset(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* VecCopy() does not go between a nest and a plain vector. */
static PetscErrorCode CopyValues(Vec from, Vec to)
{
  const PetscScalar *source;
  PetscScalar       *target;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(from, &count));
  PetscCall(VecGetArrayRead(from, &source));
  PetscCall(VecGetArrayWrite(to, &target));
  PetscCall(PetscArraycpy(target, source, count));
  PetscCall(VecRestoreArrayWrite(to, &target));
  PetscCall(VecRestoreArrayRead(from, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To self->in. Cholesky's normal form has the multipliers' rows negated, and is its own transpose. */
static PetscErrorCode Enter(Whole *self, System *system, PetscBool transpose, Vec b)
{
  const Vec scale = transpose ? self->columnScale : self->rowScale;

  PetscFunctionBegin;
  if (self->plan.ofOperator) PetscCall(CopyValues(b, self->in));
  else {
    PetscCall(SystemEnter(system, transpose, b, self->pair));
    if (self->plan.how.cholesky && !transpose) PetscCall(VecScale(self->pair[MULTIPLIER], -1));
    PetscCall(WorkJoin(FIELD_COUNT, self->pair, self->in));
  }
  if (scale) PetscCall(VecPointwiseMult(self->in, self->in, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From self->out. */
static PetscErrorCode Leave(Whole *self, System *system, PetscBool transpose, Vec b, Vec u)
{
  const Vec scale = transpose ? self->rowScale : self->columnScale;

  PetscFunctionBegin;
  if (scale) PetscCall(VecPointwiseMult(self->out, self->out, scale));
  if (self->plan.ofOperator) {
    if (!transpose && self->plan.projected) PetscCall(SystemProjectSolution(system, self->pair, self->out));
    PetscCall(CopyValues(self->out, u));
  } else {
    PetscCall(WorkSplit(self->out, FIELD_COUNT, self->pair));
    if (self->plan.how.cholesky && transpose) PetscCall(VecScale(self->pair[MULTIPLIER], -1));
    PetscCall(SystemLeave(system, transpose, b, self->pair, u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WholeApply(Whole *self, System *system, PetscBool transpose, Vec b, Vec u)
{
  PetscFunctionBegin;
  PetscCall(Enter(self, system, transpose, b));
  PetscCall((transpose && !self->plan.how.cholesky ? PCApplyTranspose : PCApply)(self->pc, self->in, self->out));
  PetscCall(Leave(self, system, transpose, b, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for each column of a dense matrix, in one pass over the factor. */
PetscErrorCode WholeApplyToColumns(Whole *self, System *system, Mat B, Mat X)
{
  PetscInt count;
  Mat      in, out;
  Vec      b, x, column;

  PetscFunctionBegin;
  PetscCall(MatGetSize(B, NULL, &count));
  PetscCall(CreateColumns(self->matrix, count, &in));
  PetscCall(CreateColumns(self->matrix, count, &out));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(MatDenseGetColumnVecRead(B, j, &b));
    PetscCall(Enter(self, system, PETSC_FALSE, b));
    PetscCall(MatDenseRestoreColumnVecRead(B, j, &b));
    PetscCall(MatDenseGetColumnVecWrite(in, j, &column));
    PetscCall(VecCopy(self->in, column));
    PetscCall(MatDenseRestoreColumnVecWrite(in, j, &column));
  }
  if (count) PetscCall(PCMatApply(self->pc, in, out));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(MatDenseGetColumnVecRead(out, j, &column));
    PetscCall(VecCopy(column, self->out));
    PetscCall(MatDenseRestoreColumnVecRead(out, j, &column));
    PetscCall(MatDenseGetColumnVecRead(B, j, &b));
    PetscCall(MatDenseGetColumnVecWrite(X, j, &x));
    PetscCall(Leave(self, system, PETSC_FALSE, b, x));
    PetscCall(MatDenseRestoreColumnVecWrite(X, j, &x));
    PetscCall(MatDenseRestoreColumnVecRead(B, j, &b));
  }
  PetscCall(MatDestroy(&in));
  PetscCall(MatDestroy(&out));
  PetscFunctionReturn(PETSC_SUCCESS);
}
