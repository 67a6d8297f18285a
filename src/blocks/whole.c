#include <petsc/private/pcimpl.h>
#include "blocks/whole.h"
#include "sys/bulk.h"
#include "sys/reduce.h"
#include "system/joined.h"
#include "system/nullspace.h"
#include "system/vectors.h"

PetscErrorCode WholeReset(Whole *self)
{
  PetscFunctionBegin;
  PetscCall(PCDestroy(&self->pc));
  PetscCall(MatDestroy(&self->matrix));
  PetscCall(VecDestroy(&self->in));
  PetscCall(VecDestroy(&self->out));
  PetscCall(PairDestroy(self->pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values keep the analysis. The options' prefix is the owner's, then its type's name and "_whole_". */
PetscErrorCode WholeSetUp(Whole *self, PC owner, const char name[], const System *system, const Plan *plan, Failure *failure)
{
  const Factorisation *how = &plan->whole;
  PetscReal            reason;

  PetscFunctionBegin;
  if (system->newFields || how->unpivoted != self->how.unpivoted || how->cholesky != self->how.cholesky) PetscCall(WholeReset(self));
  self->how                    = *how;
  const PetscObjectId previous = self->matrix ? ((PetscObject)self->matrix)->id : 0;

  PetscCall(SystemJoinBlocks(system, plan->wholeShift, how->cholesky, &self->matrix));
  if (((PetscObject)self->matrix)->id != previous) PetscCall(PCDestroy(&self->pc));
  if (!self->pc) {
    PetscCall(PCCreate(system->comm, &self->pc));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)self->pc, (PetscObject)owner, 1));
    PetscCall(PetscObjectSetOptions((PetscObject)self->pc, ((PetscObject)owner)->options));
    PetscCall(PCSetOptionsPrefix(self->pc, ((PetscObject)owner)->prefix));
    PetscCall(PCAppendOptionsPrefix(self->pc, name));
    PetscCall(PCAppendOptionsPrefix(self->pc, "_whole_"));
    PetscCall(PCSetOperators(self->pc, self->matrix, self->matrix));
    PetscCall(UseFactorisation(self->pc, how));
    PetscCall(PCSetFromOptions(self->pc));
  }
  if (!self->in) PetscCall(BulkVecsFor(self->matrix, &self->out, &self->in));
  if (!self->pair[PRIMAL]) PetscCall(SystemCreateVecs(system, self->pair));
  PetscCall(Factorise(self->pc, how, (PetscBool)!how->unpivoted));
  reason = self->pc->failedreason == PC_SETUP_ERROR ? PC_SUBPC_ERROR : self->pc->failedreason;
  PetscCall(MaxOverRanks(system->comm, 1, &reason));
  if (reason == PC_NOERROR) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FailureSet(failure, (PCFailedReason)reason,
                       "The factorisation of the whole system failed (%s); check that the system has a solution, or use more memory",
                       PCFailedReasons[(int)reason]));
  PetscCall(WholeReset(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cholesky's matrix has the multipliers' rows negated, and is its own transpose. */
PetscErrorCode WholeApply(Whole *self, System *system, PetscBool transpose, Vec b, Vec u)
{
  const PetscBool symmetric = self->how.cholesky;
  Vec            *pair      = self->pair;

  PetscFunctionBegin;
  PetscCall(SystemEnter(system, transpose, b, pair));
  if (symmetric && !transpose) PetscCall(VecScale(pair[MULTIPLIER], -1));
  PetscCall(PairJoin(pair, self->in));
  PetscCall((transpose && !symmetric ? PCApplyTranspose : PCApply)(self->pc, self->in, self->out));
  PetscCall(PairSplit(self->out, pair));
  if (symmetric && transpose) PetscCall(VecScale(pair[MULTIPLIER], -1));
  PetscCall(SystemLeave(system, transpose, b, pair, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
