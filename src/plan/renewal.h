/* How much of a set-up to renew for new values. A part is renewed once leaving it has cost as many steps as that would. */
#pragma once

#include "plan/effort.h"
#include "plan/escalate.h"
#include "sys/rest.h"

/* Each includes those before it. */
typedef enum {
  RENEWAL_NONE,
  RENEWAL_FINEST, /* the blocks and their sweeps, but no coarse level */
  RENEWAL_VALUES, /* every level, on the old transfers */
  RENEWAL_ALL,
  RENEWAL_COUNT
} Renewal;

extern const char *const renewalNames[RENEWAL_COUNT];

/* The part of a set-up that one renewal adds to those before it. A pace is in steps for each digit. */
typedef struct {
  PetscBool behind;            /* the matrix has changed since */
  PetscBool untried;           /* no solve has shown its pace yet */
  PetscReal pace;              /* of the first solve after its renewal; 0 if unknown */
  PetscReal debt;              /* the steps that it has cost since, beyond that pace */
  PetscReal drift;             /* of the matrix since; 0 for the transfers, which go by their debt alone */
  PetscReal seenDrift, excess; /* the last drift that it was left at, and what that added to the pace */
} Part;

typedef struct {
  Part      parts[RENEWAL_COUNT]; /* from RENEWAL_FINEST on */
  PetscReal digits;               /* that the last solve wanted */
  Rest      rest;                 /* in matrices, after a solve had to renew what was kept */
} Wear;

PetscBool WearIsBehind(const Wear *wear);
void      WearNoteValues(Wear *wear, PetscReal finestDrift, PetscReal coarseDrift);
void      WearNoteRenewal(Wear *wear, Renewal renewal, PetscBool newPlan);
void      WearNoteEffort(Wear *wear, Effort effort);
void      WearNoteFailure(Wear *wear);
Renewal   PlanRenewal(const SystemFacts *facts, const Plan *plan, const Wear *wear);
PetscBool PlanLeavesRoomToKeep(const Wear *wear, PetscReal allowed);
PetscBool PlanStopsKeeping(const SystemFacts *facts, const Plan *plan, const Wear *wear, Progress progress, Digits digits);
