#include "multigrid/gauge.h"
#include "plan/thresholds.h"
#include "sparse/combine.h"
#include "sparse/kernel.h"
#include "sparse/probe.h"
#include "sparse/product.h"
#include "sys/bulk.h"
#include "system/vectors.h"
#include "transfers/coarsener.h"
#include "transfers/edges.h"

/* What the inexact Poisson solves leave of a gradient reaches the coarsest level, which must not magnify it much. */
static const PetscReal coarsestShift = 1e-3;

/* Coarse edges approximate poorly, so their cycle is a W with this many sweeps on the finest level. */
enum { EDGE_SWEEPS = 2 };

static const char noLaplacian[] = "its gauge is not a Laplacian";

PetscErrorCode GaugeReset(Gauge *self)
{
  PetscFunctionBegin;
  PetscCall(PCDestroy(&self->edgeCycle));
  PetscCall(PCDestroy(&self->vertexCycle));
  PetscCall(BlockMGReset(&self->edgeLevels));
  PetscCall(BlockMGReset(&self->vertexLevels));
  PetscCall(MatDestroy(&self->gradient));
  PetscCall(MatDestroy(&self->laplacian));
  PetscCall(PairDestroy(self->work));
  PetscCall(PairDestroy(self->result));
  PetscCall(VecDestroy(&self->potential));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -D G, with the rows of fixed multipliers filled. */
static PetscErrorCode FormLaplacian(Gauge *self, const System *system, PetscBool *symmetric)
{
  PetscFunctionBegin;
  PetscCall(VecSet(self->work[PRIMAL], -1));
  PetscCall(WeightedProduct(system->D, self->work[PRIMAL], self->gradient, &self->laplacian));
  PetscCall(FillEmptyRows(&self->laplacian));
  PetscCall(IsHermitianOnProbe(self->laplacian, NULL, symmetric));
  self->vertexLevels.shift = system->nullCount ? nullSpaceShift : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateEdgeCycle(Mat matrix, Mat gradient, const Plan *plan, BlockMG *levels, PC *cycle)
{
  Coarsener coarsener;

  PetscFunctionBegin;
  PetscCall(CoarsenerCreate(matrix, NULL, 1, plan, &coarsener));
  PetscCall(UseEdges(&coarsener, gradient));
  PetscCall(BlockMGCreatePrivate(levels, matrix, &coarsener, plan, cycle));
  PetscCall(CoarsenerDestroy(&coarsener));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The gauge must be empty. `refusal` is NULL, or says why the method is of no use. */
PetscErrorCode GaugeSetUp(Gauge *self, const System *system, const Plan *plan, const char **refusal)
{
  PetscBool symmetric = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)(self->gradient = system->elements.gradient)));
  PetscCall(SystemCreateVecs(system, self->work));
  PetscCall(SystemCreateVecs(system, self->result));
  PetscCall(BulkVecLike(self->work[MULTIPLIER], &self->potential));
  PetscCall(FormLaplacian(self, system, &symmetric));
  self->edgeLevels.shift = coarsestShift;
  if (symmetric) PetscCall(BlockMGCreatePrivate(&self->vertexLevels, self->laplacian, NULL, plan, &self->vertexCycle));
  if (self->vertexCycle) PetscCall(CreateEdgeCycle(system->A, self->gradient, plan, &self->edgeLevels, &self->edgeCycle));
  *refusal = !symmetric ? noLaplacian : !self->edgeCycle ? NO_COARSENING : NULL;
  if (*refusal) PetscFunctionReturn(PETSC_SUCCESS);
  self->edgeLevels.cycle.twice            = PETSC_TRUE;
  self->edgeLevels.cycle.levels[0].sweeps = EDGE_SWEEPS;
  PetscCall(KernelAttachPair(system->D, system->B, PETSC_FALSE, plan->kernels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For new values with the same gradient. */
PetscErrorCode GaugeRefresh(Gauge *self, const System *system, const Plan *plan, const char **refusal)
{
  PetscBool symmetric = PETSC_TRUE;

  PetscFunctionBegin;
  if (!system->sameCoupling) PetscCall(FormLaplacian(self, system, &symmetric));
  if (!system->sameCoupling) PetscCall(BlockMGRefresh(&self->vertexLevels, self->vertexCycle, self->laplacian));
  PetscCall(BlockMGRefresh(&self->edgeLevels, self->edgeCycle, system->A));
  PetscCall(KernelAttachPair(system->D, system->B, PETSC_FALSE, plan->kernels));
  *refusal = !symmetric ? noLaplacian : self->edgeLevels.failed || self->vertexLevels.failed ? LEVEL_FAILED : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a right-hand side by the solution. The multipliers take the load's gradient part, and a gradient then meets the gauge. */
PetscErrorCode GaugeApply(Gauge *self, const System *system, Vec pair[FIELD_COUNT])
{
  Vec *work = self->work, *result = self->result;

  PetscFunctionBegin;
  PetscCall(MatMultTranspose(self->gradient, pair[PRIMAL], work[MULTIPLIER]));
  PetscCall(PCApply(self->vertexCycle, work[MULTIPLIER], result[MULTIPLIER]));
  PetscCall(KernelMultAdd(system->B, -1, result[MULTIPLIER], pair[PRIMAL], work[PRIMAL]));
  PetscCall(PCApply(self->edgeCycle, work[PRIMAL], result[PRIMAL]));
  PetscCall(KernelMultAdd(system->D, -1, result[PRIMAL], pair[MULTIPLIER], work[MULTIPLIER]));
  PetscCall(PCApply(self->vertexCycle, work[MULTIPLIER], self->potential));
  PetscCall(VecScale(self->potential, -1));
  PetscCall(MatMultAdd(self->gradient, self->potential, result[PRIMAL], pair[PRIMAL]));
  PetscCall(VecCopy(result[MULTIPLIER], pair[MULTIPLIER]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
