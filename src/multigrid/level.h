/* One level of a cycle: an operator of one field or two, a smoother and a transfer. */
#pragma once

#include "plan/plan.h"
#include "smoothers/smoother.h"
#include "system/selfp.h"
#include "transfers/transfer.h"

/* The matrices on the way to a coarse C, and to selfp. They are kept only where they can be updated in place. */
enum { STEP_RESTRICTED, STEP_LEFT, STEP_RIGHT, STEP_TERM, STEP_C, STEP_SELFP, STEP_COUNT = STEP_SELFP + SELFP_STEPS };

typedef struct {
  LevelOperator       op;
  Mat                 transfer[TRANSFER_COUNT]; /* from the next level */
  Mat                 steps[STEP_COUNT];
  Stamp               coarsened[2]; /* the B and the D that those of the next level were made of */
  PetscBool           narrowD;      /* that D was coarsened with the restriction of the primal field */
  LevelFacts          facts;
  Smoother            smoother;
  PetscInt            sweeps;  /* before the coarse correction, and after it */
  PetscReal           stretch; /* of every other step on the multipliers */
  PetscReal           excess;  /* the share by which that correction of the multipliers is lengthened */
  const SmootherType *type;    /* that `data` belongs to */
  void               *data;
  PetscBool           ready, failed; /* its set-up for the present values */
  PetscBool           single;        /* its passes take vectors in single precision, on this rank */
  Workspace           work;
  Stamp               smoothed; /* the vector of a PCMG that the solution was last copied to */
} Level;

static inline int LevelFields(const Level *level)
{
  return level->op.system.B ? FIELD_COUNT : 1;
}

/* The transfer whose transpose takes a field's residual to the next level. */
static inline Mat LevelRestriction(const Level *level, int field)
{
  return level->transfer[field == PRIMAL && level->transfer[RESTRICTION] ? RESTRICTION : field];
}

PetscErrorCode LevelCreateWork(Level *level, const PetscReal unit[]);
PetscErrorCode LevelSetUp(Level *level, PetscBool *single);
PetscErrorCode LevelTune(Level *level, const Level *finer);
PetscErrorCode LevelSmooth(Level *level, PetscBool transpose, Sweeps sweeps, PetscBool zeroGuess);
PetscErrorCode LevelFormResidual(Level *level, PetscBool transpose);
PetscErrorCode LevelRelease(Level *level);
PetscErrorCode LevelDropSmoother(Level *level);
PetscErrorCode LevelReset(Level *level);
