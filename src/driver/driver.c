/* The life of a Driver, and one application of what it has set up. */
#include "driver/driver.h"
#include "plan/thresholds.h"
#include "relax/setup.h"
#include "relax/sweep.h"
#include "sparse/pieces.h"
#include "system/nullspace.h"

PetscErrorCode DriverInitialise(Driver *self, PC pc, const char name[], PCGMESORVariant variant)
{
  PetscFunctionBegin;
  self->pc           = pc;
  self->request.name = name;
  PetscCall(RelaxationInitialise(&self->relaxation, pc, name, variant));
  PetscCall(DriverReset(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DriverResetMethods(Driver *self)
{
  PetscFunctionBegin;
  PetscCall(MultigridReset(&self->multigrid));
  PetscCall(WholeReset(&self->whole));
  PetscCall(RelaxationReset(&self->relaxation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DriverReset(Driver *self)
{
  PetscFunctionBegin;
  PetscCall(DriverResetMethods(self));
  PetscCall(SystemReset(&self->system));
  PetscCall(SequenceForget(&self->sequence));
  self->relaxation.system       = NULL;
  self->plan                    = (Plan){.methodReason = NULL};
  self->failure.reason          = PC_NOERROR;
  self->stale                   = STALE_FIELDS;
  self->request.mayMove         = PETSC_FALSE;
  self->history.retryInterval   = FIRST_RETRY;
  self->history.largestSolution = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DriverInvalidate(Driver *self, Staleness stale)
{
  self->stale = PetscMax(self->stale, stale);
}

void DriverNoteMatrices(Driver *self, MatrixState state)
{
  self->matrices = PetscMax(self->matrices, state);
}

PetscBool DriverIsCurrent(const Driver *self)
{
  return (PetscBool)(self->stale == STALE_NOTHING && self->matrices == MATRICES_READ);
}

/* Whether a solve may draw on those before it. */
PetscBool DriverReuses(const Driver *self)
{
  const Settings *settings = &self->relaxation.settings;

  return (PetscBool)(settings->reuse == PC_GMESOR_REUSE_AUTO && self->plan.free.method && !self->context.inspected && !settings->partsTaken &&
                     !self->context.cycleTaken && !self->failure.reason);
}

PetscBool DriverKnowsFields(const Driver *self)
{
  return (PetscBool)(self->stale != STALE_FIELDS && self->matrices != MATRICES_NEW_PATTERN);
}

/* Two vectors that are free between applications. */
Vec *DriverWorkPair(Driver *self)
{
  return self->plan.method == METHOD_BLOCKS ? self->relaxation.in : self->plan.method == METHOD_MULTIGRID ? self->multigrid.pair : self->whole.pair;
}

/* Whether the operator may have lost the null space that the set-up leaves out. A solve with a kept set-up mends that if it must. */
PetscErrorCode DriverDoubtsNullSpace(const Driver *self, PetscBool *doubts)
{
  const PetscBool mended  = (PetscBool)(self->sequence.watched && WearIsBehind(&self->sequence.wear));
  PetscBool       current = PETSC_TRUE;

  PetscFunctionBegin;
  if (self->system.nullCount && self->plan.need != NEED_SMOOTHING && !mended) PetscCall(StampHolds(self->system.described, self->pc->mat, &current));
  *doubts = (PetscBool)!current;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DriverApply(Driver *self, PetscBool transpose, Vec b, Vec u)
{
  System   *system = self->relaxation.system;
  PetscBool doubts;

  PetscFunctionBegin;
  if (self->failure.reason) {
    self->pc->failedreason = self->failure.reason;
    PetscCall(MarkAsFailed(u));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (self->plan.method == METHOD_BLOCKS) PetscCall(RelaxationApply(&self->relaxation, transpose, b, u));
  else if (self->plan.method == METHOD_FACTORISATION) PetscCall(WholeApply(&self->whole, system, transpose, b, u));
  else {
    PetscCall(MultigridApply(&self->multigrid, system, transpose, b, u));
    if (self->multigrid.mg && self->multigrid.mg->failedreason) self->pc->failedreason = PC_SUBPC_ERROR;
  }
  PetscCall(DriverDoubtsNullSpace(self, &doubts));
  if (doubts) PetscCall(SystemCorrectAlongNullSpace(system, transpose, self->plan.blockDiagonal, b, DriverWorkPair(self), u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
