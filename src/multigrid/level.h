/* One level of the cycle on a whole system: an operator, a smoother and a transfer. PCMG's vectors hold its two fields end to end. */
#pragma once

#include "plan/plan.h"
#include "smoothers/smoother.h"

typedef struct {
  LevelOperator       op;
  Mat                 matrix;                /* a nest of the blocks; AIJ and regularised on the coarsest level */
  Mat                 transfer[FIELD_COUNT]; /* from the next level */
  Mat                 interpolation;         /* both of those */
  LevelFacts          facts;
  Smoother            smoother;
  const SmootherType *type; /* that `data` belongs to */
  void               *data;
  PetscBool           ready, failed;                           /* its set-up for the present values */
  Vec                 rhs[FIELD_COUNT], residual[FIELD_COUNT]; /* without storage of their own */
  Vec                 solution[FIELD_COUNT];
  Stamp               smoothed; /* the vector that `solution` was last copied to */
} Level;

PetscErrorCode LevelFormNest(Level *level);
PetscErrorCode LevelOfMatrix(Mat matrix, Level **level);
PetscErrorCode LevelResidual(Mat matrix, Vec b, Vec x, Vec r);
PetscErrorCode LevelUseSmoother(Level *level, PC pc);
PetscErrorCode LevelDropSmoother(Level *level);
PetscErrorCode LevelReset(Level *level);
