#include "fields/nodes.h"
#include "multigrid/blockcycle.h"
#include "multigrid/slowmodes.h"
#include "plan/cycle.h"
#include "plan/thresholds.h"
#include "sys/bulk.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "transfers/coarsener.h"
#include "transfers/modes.h"
#include "transfers/prolongator.h"

enum { MOST_ROTATIONS = 3, STEPS = 6 };

typedef struct {
  Mat      A;
  PC       cycle; /* NULL if none could be set up */
  BlockMG  hierarchy;
  PetscInt count;
  Vec      errors[MOST_ROTATIONS], residual, correction;
} Trial;

static PetscErrorCode DropCycle(Trial *self)
{
  PetscFunctionBegin;
  PetscCall(PCDestroy(&self->cycle));
  PetscCall(BlockMGReset(&self->hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the constants alone, or with the errors too. */
static PetscErrorCode BuildCycle(Trial *self, const Coarsener *coarsener, const Plan *plan, PetscBool withErrors)
{
  Coarsener branch;

  PetscFunctionBegin;
  PetscCall(DropCycle(self));
  PetscCall(CoarsenerBranch(coarsener, self->A, &branch));
  if (withErrors) PetscCall(UseModes(&branch, self->A, self->count, self->errors));
  PetscCall(BlockMGCreatePrivate(&self->hierarchy, self->A, &branch, plan, &self->cycle));
  PetscCall(CoarsenerDestroy(&branch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cycles on one error, which is kept orthogonal to those before it. Gives the factor by which the last step shrank it. */
static PetscErrorCode Reduce(Trial *self, PetscInt which, PetscReal *contraction)
{
  const Vec   error = self->errors[which];
  PetscScalar overlaps[MOST_ROTATIONS];

  PetscFunctionBegin;
  *contraction = 0;
  for (int step = 0; step < STEPS; step++) {
    PetscCall(MatMult(self->A, error, self->residual));
    PetscCall(PCApply(self->cycle, self->residual, self->correction));
    PetscCall(VecAXPY(error, -1, self->correction));
    PetscCall(VecMDot(error, which, self->errors, overlaps));
    for (PetscInt k = 0; k < which; k++) overlaps[k] = -overlaps[k];
    PetscCall(VecMAXPY(error, which, overlaps, self->errors));
    PetscCall(VecNorm(error, NORM_2, contraction));
    if (PetscIsInfOrNanReal(*contraction) || *contraction < PETSC_SQRT_MACHINE_EPSILON) break;
    PetscCall(VecScale(error, 1 / *contraction));
  }
  PetscCall(PetscInfo(self->A, "A V-cycle on A shrinks an error by %g\n", (double)*contraction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cycle that already holds an error purifies it of strain, unless it is good enough to wipe it out. Then the error stays as it was. */
static PetscErrorCode Purify(Trial *self, PetscInt which, PetscReal *contraction)
{
  Vec before;

  PetscFunctionBegin;
  PetscCall(BulkVecLike(self->residual, &before));
  PetscCall(VecCopy(self->errors[which], before));
  PetscCall(Reduce(self, which, contraction));
  if (*contraction < wipingContraction) PetscCall(VecCopy(before, self->errors[which]));
  PetscCall(VecDestroy(&before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The first error has had one round. A vector serves all stiff bodies at once, so if there is only one, chance may leave the turning of
  a body hidden under strain. A level of vertices is small enough to afford a second round against that. Three vectors do worse with it.
*/
static PetscErrorCode FindSlowModes(Trial *self, const Coarsener *coarsener, const Plan *plan, PetscBool *found)
{
  PetscReal contraction = 0;

  PetscFunctionBegin;
  if (plan->cycle.linear && self->count == 1) PetscCall(Reduce(self, 0, &contraction));
  for (PetscInt k = 1; k < self->count && contraction < PETSC_MAX_REAL; k++) PetscCall(Reduce(self, k, &contraction));
  if (contraction < PETSC_MAX_REAL) PetscCall(BuildCycle(self, coarsener, plan, PETSC_TRUE));
  for (PetscInt k = 0; k < self->count && self->cycle && contraction < PETSC_MAX_REAL; k++) PetscCall(Purify(self, k, &contraction));
  *found = (PetscBool)(contraction < PETSC_MAX_REAL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunTrial(Trial *self, Coarsener *coarsener, const Plan *plan, RotationSource *source)
{
  PetscReal contraction = 0;
  PetscBool found       = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(BuildCycle(self, coarsener, plan, PETSC_FALSE));
  if (self->cycle) PetscCall(Reduce(self, 0, &contraction));
  if (!self->cycle || !PlanWantsRotations(plan, contraction)) PetscFunctionReturn(PETSC_SUCCESS);
  if (coarsener->modeCount) *source = ROTATIONS_GIVEN;
  else {
    PetscCall(FindSlowModes(self, coarsener, plan, &found));
    if (found) *source = ROTATIONS_FOUND;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does nothing until the coarsener comes to its first level of aggregates, where it sets `source` once and for all. */
PetscErrorCode ConsiderRotations(Coarsener *coarsener, Mat A, const Plan *plan, RotationSource *source)
{
  Trial self = {.A = A, .hierarchy.band = plan->band};
  Nodes nodes;

  PetscFunctionBegin;
  if (!plan->cycle.rotations || *source || !UsesAggregates(coarsener) || !coarsener->component) PetscFunctionReturn(PETSC_SUCCESS);
  *source = ROTATIONS_NEEDLESS;
  PetscCall(NodesFind(A, coarsener->component, &nodes));
  self.count = nodes.scattered ? 0 : nodes.size * (nodes.size - 1) / 2;
  PetscCall(NodesDestroy(&nodes));
  if (!self.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BulkVecsFor(A, &self.correction, &self.residual));
  for (PetscInt k = 0; k < self.count; k++) {
    PetscCall(BulkVecLike(self.residual, &self.errors[k]));
    PetscCall(FillWithNoise(self.errors[k], 20 + (unsigned)k));
  }
  PetscCall(RunTrial(&self, coarsener, plan, source));
  PetscCall(DropCycle(&self));
  if (*source == ROTATIONS_GIVEN) PetscCall(UseModes(coarsener, A, coarsener->modeCount, coarsener->modes));
  if (*source == ROTATIONS_FOUND) PetscCall(UseModes(coarsener, A, self.count, self.errors));
  for (PetscInt k = 0; k < self.count; k++) PetscCall(VecDestroy(&self.errors[k]));
  PetscCall(VecDestroy(&self.residual));
  PetscCall(VecDestroy(&self.correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}
