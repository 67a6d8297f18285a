/* What a sequence of solves has shown, from which the plan weighs keeping a set-up, buying a factorisation and recalling solutions. */
#pragma once

#include "plan/purchase.h"
#include "plan/recall.h"
#include "plan/renewal.h"
#include "system/system.h"

typedef struct {
  Wear      wear;
  Rent      rent;
  Recall    recall;
  Subspace  earlier;               /* solutions */
  PetscReal reach;                 /* the most that a solve without them has moved its guess, over the guess's residual */
  Sample    coarse, latest;        /* of the matrices that the coarse levels were made of, and of the last ones */
  PetscBool counted;               /* the last use of the PC was a solve that could change the plan */
  PetscBool watched;               /* and had the steps to renew a set-up on its way */
  PetscInt  counts[RENEWAL_COUNT]; /* of set-ups */
} Sequence;

PetscErrorCode SequenceNoteValues(Sequence *self, const System *system, Mat amat, Mat pmat);
PetscErrorCode SequenceNoteSetUp(Sequence *self, const System *system, const Plan *plan, Renewal renewal, PetscBool newPlan);
PetscErrorCode SequenceForget(Sequence *self);
