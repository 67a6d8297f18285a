/*
  A V- or W-cycle on levels of one field or two, in single precision where that is allowed. PCMG cannot work on such vectors, and takes this
  one's place only when the user addresses it.
*/
#pragma once

#include "multigrid/level.h"
#include "multigrid/pcmg.h"

/* Why a cycle is of no use. */
#define LEVEL_FAILED  "a level could not be set up"
#define NO_COARSENING "the system does not coarsen"

/* Level 0 is the finest, unlike in PCMG. */
typedef struct {
  PetscInt      count;
  Level         levels[MAX_LEVELS];
  PetscBool     twice;    /* each coarse level is visited twice, as in a W-cycle */
  Mat           coarsest; /* AIJ, and regularised */
  PC            coarse;
  Factorisation how;
  Vec           in, out;           /* of that solver */
  const Plan   *plan;              /* NULL to keep the vectors in full precision */
  PetscReal     unit[FIELD_COUNT]; /* of a right-hand side in single precision; 0 if the levels do not allow that */
  PetscBool     single;            /* the vectors at present */
} Cycle;

PetscErrorCode CycleSetUp(Cycle *self, PetscBool finestOnly, PetscBool *affordable, PetscBool *failed);
PetscErrorCode CycleApply(Cycle *self, PetscBool transpose, Vec const rhs[], Vec const solution[]);
PetscErrorCode CycleRelease(Cycle *self);
PetscErrorCode CycleView(const Cycle *self, PetscViewer viewer);
PetscErrorCode CycleReset(Cycle *self);
