/* How many earlier solutions a solve starts from, by the steps that they have saved. */
#pragma once

#include "plan/effort.h"
#include "plan/escalate.h"
#include "sparse/subspace.h"
#include "sys/rest.h"

typedef struct {
  PetscInt  useful; /* the number that would have served the last solve best, had the matrix changed */
  PetscInt  tried;  /* solves in the present trial */
  PetscReal profit; /* of those, in work */
  Rest      rest;   /* in solves, after a trial with none */
} Recall;

PetscInt PlanRecall(const Recall *recall, PetscBool newMatrix);
void     RecallNoteProjection(Recall *recall, const SystemFacts *facts, PetscReal workPerDigit, const Projection *projection, PetscReal wanted);
