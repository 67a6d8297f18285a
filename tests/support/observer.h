/* A program's own monitor and convergence test, which note whatever would surprise them under any other PC. */
#pragma once

#include "cavity.h"

typedef PetscErrorCode Test(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *);

typedef struct {
  int                pries;  /* the monitor builds the residual and applies the PC */
  int                stopAt; /* the test gives `stopWith` from this step on; 0 for never */
  KSPConvergedReason stopWith;
  double             rtol; /* of the test, relative to its first norm */

  Vec         rhs;
  PetscInt    limit;
  PetscBool   guess, strict;
  Test       *test;
  PetscReal   firstNorm, lastResidual;
  int         monitored, tested; /* the last step that each has seen */
  int         starts;            /* calls of the test at step 0 */
  int         sawReason;         /* the step at which the monitor did; -1 for none */
  const char *surprise;          /* the first, or NULL */
} Observer;

/* For every later solve. After each, it also compares the KSP with what it was before. */
PetscErrorCode ObserverAttach(KSP ksp, int monitors, int tests, Observer *observer);
const char    *Surprise(const Observer *observer);

/* Small, and too slow under the first plan. */
Model ModelEscalating(int wallRows);

/* The method and Q, as one string. */
typedef struct {
  char text[80];
} PlanName;

PlanName NamePlan(PC pc);
int      PlanHasChanged(PC pc, PlanName before);

/* Between these two, PETSc's stderr is counted and not shown. */
void   StartCountingStderr(void);
size_t StopCountingStderr(void);

/* The first line of what was last counted. Collective. */
const char *HeardOnStderr(void);
