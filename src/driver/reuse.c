#include "driver/reuse.h"
#include "driver/setup.h"
#include "driver/storage.h"
#include "plan/cost.h"
#include "sparse/pieces.h"
#include "sparse/width.h"
#include "sys/memory.h"
#include "sys/trap.h"

/* DriverSetUp(), unless new values have moved so little that the next solve may do with less, and can mend that if it must. */
PetscErrorCode DriverKeepOrSetUp(Driver *self)
{
  const PC  pc       = self->pc;
  Sequence *sequence = &self->sequence;

  PetscFunctionBegin;
  PetscCall(DriverNoteChanges(self));
  if (DriverIsCurrent(self)) PetscFunctionReturn(PETSC_SUCCESS);
  Renewal renewal = RENEWAL_VALUES;

  if (DriverReuses(self) && self->matrices == MATRICES_NEW_VALUES && self->stale == STALE_NOTHING) {
    CallUntrapped(SequenceNoteValues(sequence, &self->system, pc->mat, pc->pmat));
    renewal = PlanRenewal(&self->facts, &self->plan, &sequence->wear);
    if (!sequence->watched) renewal = PetscMax(renewal, RENEWAL_VALUES);
    PetscCall(PetscInfo(pc, "The matrix has drifted by %g, so the set-up is %s\n", (double)sequence->wear.parts[RENEWAL_FINEST].drift,
                        renewalNames[renewal]));
  }
  PetscCall(DriverRenew(self, renewal, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each measurement is made only if the answer may still be yes. */
static PetscErrorCode WeighPurchase(Driver *self, PetscReal announced, PetscBool *wanted)
{
  const System *system = &self->system;
  Rent         *rent   = &self->sequence.rent;
  PetscReal     memory;

  PetscFunctionBegin;
  *wanted = PlanWantsPurchase(&self->facts, &self->plan, rent, announced, 0);
  if (*wanted && rent->width == 0) {
    PetscCall(AvailableMemory(system->comm, &memory));
    if (memory < RestoredBytes(&self->facts.whole)) rent->declined = PETSC_TRUE;
    else PetscCall(MeasureWidthOfBlocks((const Mat[]){system->A, system->B, system->D, system->C}, &rent->width));
    PetscCall(DriverReleaseBlocks(self));
    *wanted = PlanWantsPurchase(&self->facts, &self->plan, rent, announced, 0);
  }
  if (!*wanted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AvailableMemory(system->comm, &memory));
  *wanted = PlanWantsPurchase(&self->facts, &self->plan, rent, announced, PetscMax(memory, 1));
  if (!*wanted) rent->declined = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Buy(Driver *self)
{
  PetscReal stored = 0;
  PetscBool hasRows;

  PetscFunctionBegin;
  PetscCall(HasRows(self->pc->mat, &hasRows));
  if (hasRows) PetscCall(CountEntries(self->pc->mat, &stored));
  const Escalation next = PlanMakePurchase(&self->facts, &self->plan, stored);

  PetscCall(DriverRenew(self, RENEWAL_VALUES, &next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before a solve that may change the plan, or before so many of them. */
PetscErrorCode DriverPrepareSolves(Driver *self, PetscReal announced)
{
  const Sequence *sequence = &self->sequence;
  PetscBool       wanted;

  PetscFunctionBegin;
  PetscCall(WeighPurchase(self, announced, &wanted));
  if (wanted) PetscCall(Buy(self));
  else if (self->plan.escalation.bought && PlanRegretsPurchase(&self->facts, &sequence->rent)) {
    const Escalation next = PlanReturnPurchase(&self->plan.escalation);

    PetscCall(DriverRenew(self, RENEWAL_VALUES, &next));
  } else if (WearIsBehind(&sequence->wear) && self->served.id) { /* further solves with one matrix add to the debts */
    const Renewal renewal = PlanRenewal(&self->facts, &self->plan, &sequence->wear);

    if (renewal) PetscCall(DriverRenew(self, renewal, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
