#include "driver/sequence.h"

/* Measures how far new values have moved from those of the set-up. */
PetscErrorCode SequenceNoteValues(Sequence *self, const System *system, Mat amat, Mat pmat)
{
  const Part *finest = &self->wear.parts[RENEWAL_FINEST];
  PetscReal   drifts[2];

  PetscFunctionBegin;
  PetscCall(SampleMatrices(&self->latest, amat, pmat, system->fields.field));
  PetscCall(SampleDrift(system->comm, &system->sample, &self->latest, &drifts[0]));
  PetscCall(SampleDrift(system->comm, &self->coarse, &self->latest, &drifts[1]));
  RentNoteValues(&self->rent, PetscAbsReal(drifts[0] - finest->drift));
  WearNoteValues(&self->wear, drifts[0], drifts[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SequenceNoteSetUp(Sequence *self, const System *system, const Plan *plan, Renewal renewal, PetscBool newPlan)
{
  PetscFunctionBegin;
  self->counts[renewal]++;
  if (renewal == RENEWAL_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  WearNoteRenewal(&self->wear, renewal, newPlan);
  self->rent.gain = 0;
  if (plan->escalation.declined) self->rent.declined = PETSC_TRUE;
  if (renewal > RENEWAL_FINEST) PetscCall(SampleCopy(&system->sample, &self->coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For another pattern. The counts go on. */
PetscErrorCode SequenceForget(Sequence *self)
{
  PetscFunctionBegin;
  PetscCall(SubspaceReset(&self->earlier));
  PetscCall(SampleDestroy(&self->coarse));
  PetscCall(SampleDestroy(&self->latest));
  self->wear    = (Wear){.digits = 0};
  self->rent    = (Rent){.solves = 0};
  self->recall  = (Recall){.useful = 0};
  self->reach   = 0;
  self->counted = self->watched = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
