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
  PetscCall(PiecesOpen(system->described.id ? owner->mat : owner->pmat, &pieces));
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

/* From self->in to self->out. */
static PetscErrorCode Solve(Whole *self, PetscBool transpose)
{
  const Vec before = transpose ? self->columnScale : self->rowScale, after = transpose ? self->rowScale : self->columnScale;

  PetscFunctionBegin;
  if (before) PetscCall(VecPointwiseMult(self->in, self->in, before));
  PetscCall((transpose && !self->plan.how.cholesky ? PCApplyTranspose : PCApply)(self->pc, self->in, self->out));
  if (after) PetscCall(VecPointwiseMult(self->out, self->out, after));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cholesky's matrix has the multipliers' rows negated, and is its own transpose. */
static PetscErrorCode ApplyInNormalForm(Whole *self, System *system, PetscBool transpose, Vec b, Vec u)
{
  const PetscBool symmetric = self->plan.how.cholesky;
  Vec            *pair      = self->pair;

  PetscFunctionBegin;
  PetscCall(SystemEnter(system, transpose, b, pair));
  if (symmetric && !transpose) PetscCall(VecScale(pair[MULTIPLIER], -1));
  PetscCall(WorkJoin(FIELD_COUNT, pair, self->in));
  PetscCall(Solve(self, transpose));
  PetscCall(WorkSplit(self->out, FIELD_COUNT, pair));
  if (symmetric && transpose) PetscCall(VecScale(pair[MULTIPLIER], -1));
  PetscCall(SystemLeave(system, transpose, b, pair, u));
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

PetscErrorCode WholeApply(Whole *self, System *system, PetscBool transpose, Vec b, Vec u)
{
  PetscFunctionBegin;
  if (!self->plan.ofOperator) PetscCall(ApplyInNormalForm(self, system, transpose, b, u));
  else {
    PetscCall(CopyValues(b, self->in));
    PetscCall(Solve(self, transpose));
    if (!transpose && self->plan.projected) PetscCall(SystemProjectSolution(system, self->pair, self->out));
    PetscCall(CopyValues(self->out, u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
