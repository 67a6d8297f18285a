/* Rent or buy: when the solves with one matrix, or with one that barely moves, repay a factorisation of the whole system. */
#pragma once

#include "plan/effort.h"
#include "plan/escalate.h"

/* A spell is a run of solves whose matrices one factor could serve. */
typedef struct {
  PetscReal solves, solvesBefore; /* in this spell, and in the last */
  PetscReal drift;                /* of the matrix over this spell */
  PetscReal work, factorSteps;    /* of a recent solve: as it was, and with a factor from the start of the spell */
  PetscReal workPerDigit;         /* of the iteration, when it was last in use */
  PetscReal gain;                 /* of the factor over that, since it was computed */
  PetscReal width;                /* of the separator; 0 until it is needed */
  PetscBool declined;             /* a factor did not fit, failed or lost, so this pattern gets no other */
} Rent;

void       RentNoteValues(Rent *rent, PetscReal drift);
void       RentNoteEffort(Rent *rent, const SystemFacts *facts, const Plan *plan, Effort effort);
PetscBool  PlanWantsPurchase(const SystemFacts *facts, const Plan *plan, const Rent *rent, PetscReal announced, PetscReal memory);
Escalation PlanMakePurchase(const SystemFacts *facts, const Plan *plan, PetscReal stored);
PetscBool  PlanRegretsPurchase(const SystemFacts *facts, const Rent *rent);
PetscBool  PlanRepeatsPurchase(const SystemFacts *facts, const Rent *rent);
