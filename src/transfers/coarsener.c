#include "elements/rotations.h"
#include "plan/thresholds.h"
#include "sparse/combine.h"
#include "sparse/product.h"
#include "sparse/reshape.h"
#include "sparse/view.h"
#include "sparse/work.h"
#include "sys/bulk.h"
#include "sys/log.h"
#include "sys/object.h"
#include "transfers/coarsener.h"
#include "transfers/dm.h"
#include "transfers/gather.h"
#include "transfers/grid.h"
#include "transfers/prolongator.h"
#include "transfers/vertices.h"

static PetscErrorCode CopyLabels(Mat A, const PetscInt labels[], Coarsener *self)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(BulkCalloc(rows, &self->component));
  if (labels) PetscCall(PetscArraycpy(self->component, labels, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `fields` is 1 to coarsen A alone. `system` is NULL for a scalar matrix with no geometry. */
PetscErrorCode CoarsenerCreate(Mat A, System *system, int fields, const Plan *plan, Coarsener *self)
{
  const Transfers   source     = system ? plan->transfers : TRANSFERS_ALGEBRAIC;
  const Components *components = NULL;
  const Nodes      *nodes;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(logEvents.transfers, A, 0, 0, 0));
  *self = (Coarsener){.fields    = fields,
                      .byNodes   = (PetscBool)(HAVE_SINGLE && plan->kernels == PC_GMESOR_KERNELS_SINGLE),
                      .threshold = plan->rankThreshold,
                      .stride    = 1,
                      .exhausted = PETSC_TRUE};
  if (source == TRANSFERS_GRID) PetscCall(UseGrid(self, A, &system->fields.unknowns));
  else if (source == TRANSFERS_DM) PetscCall(UseDM(self, A, &system->fields.unknowns));
  else {
    if (system) PetscCall(SystemGetComponents(system, &components));
    PetscCall(CopyLabels(A, components ? components->label : NULL, self));
    if (system && plan->cycle.linear) PetscCall(SystemGetNodes(system, &nodes)); /* again, if a release has forgotten them */
    if (system && plan->cycle.linear) PetscCall(UseVertices(self, &system->elements));
    if (system && plan->cycle.rotations) PetscCall(SystemCreateRotations(system, &self->modeCount, &self->modes));
  }
  if (self->exhausted) PetscCall(UseAggregates(self));
  PetscCall(PetscLogEventEnd(logEvents.transfers, A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Another coarsener, which aggregates A alone from the level that this one has reached. */
PetscErrorCode CoarsenerBranch(const Coarsener *self, Mat A, Coarsener *branch)
{
  PetscFunctionBegin;
  *branch = (Coarsener){.fields = 1, .byNodes = self->byNodes, .threshold = self->threshold, .stride = self->stride};
  PetscCall(CopyLabels(A, self->component, branch));
  PetscCall(UseAggregates(branch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropModes(Coarsener *self)
{
  PetscFunctionBegin;
  while (self->modeCount) PetscCall(VecDestroy(&self->modes[--self->modeCount]));
  PetscCall(PetscFree(self->modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarsenerDestroy(Coarsener *self)
{
  PetscFunctionBegin;
  PetscCall(CoarsenerUse(self, NULL, NULL));
  PetscCall(PetscFree(self->component));
  PetscCall(DropModes(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The multipliers are already of low order, so they stay as they are when the primal field drops to its vertices. Later, if they coarsened
  much more slowly than its nodes, they would outnumber what those can satisfy.
*/
static PetscErrorCode CoarsenMultipliers(const Coarsener *self, Mat graph, PetscReal primalRatio, Mat *transfer)
{
  const PetscReal slowerCoarsening = 1.5;
  Vec             ones;

  PetscFunctionBegin;
  if (!UsesVertices(self)) PetscCall(AggregateWithin(graph, MULTIPLIER, slowerCoarsening * primalRatio / self->growth, transfer));
  else {
    PetscCall(BulkVecsFor(graph, NULL, &ones));
    PetscCall(VecSet(ones, 1));
    PetscCall(DiagonalMatrix(ones, transfer));
    PetscCall(VecDestroy(&ones));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DM's transfers keep its own distribution on every level, so their rows must follow the gathered fine level too. */
static PetscErrorCode Gather(Coarsener *self, Mat transfer[])
{
  const PetscInt rowStride = self->type->geometric ? self->stride : 1;
  PetscInt       unknowns  = 0, columns;

  PetscFunctionBegin;
  for (int f = 0; f < self->fields; f++) {
    PetscCall(MatGetSize(transfer[f], NULL, &columns));
    unknowns += columns;
  }
  self->stride = GatherStride(CommOf(transfer[PRIMAL]), unknowns, self->threshold, self->stride);
  if (self->component) PetscCall(GatherColumnData(transfer[PRIMAL], self->stride, 1, MPIU_INT, &self->component));
  for (PetscInt m = 0; m < self->modeCount; m++) PetscCall(GatherVector(self->stride, &self->modes[m]));
  if (self->type->gather) PetscCall(self->type->gather(self, transfer[PRIMAL]));
  for (int f = 0; f < TRANSFER_COUNT && transfer[f]; f++) PetscCall(GatherTransfer(rowStride, self->stride, &transfer[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The interpolation of each field to the level of A, or NULLs when coarsening has stalled. Unless the source is geometric, two fields
  need a Laplacian-like graph of the multipliers.
*/
PetscErrorCode CoarsenerNext(Coarsener *self, Mat A, Mat multiplierGraph, Mat transfer[])
{
  PetscReal ratio;
  Shape     shape;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(logEvents.transfers, A, 0, 0, 0));
  if (!UsesVertices(self)) PetscCall(DropModes(self));
  self->growth = 1;
  PetscCall(self->type->next(self, A, transfer));
  PetscCall(TransferGetRatio(transfer[PRIMAL], &ratio));
  for (int f = 0; f < TRANSFER_COUNT && (ratio == 0 || ratio > 0.8 * self->growth); f++) PetscCall(MatDestroy(&transfer[f]));
  if (transfer[PRIMAL] && self->fields > 1 && !self->type->geometric)
    PetscCall(CoarsenMultipliers(self, multiplierGraph, ratio, &transfer[MULTIPLIER]));
  PetscCall(GetShape(A, &shape));
  for (int f = PRIMAL; f < TRANSFER_COUNT && transfer[f]; f += RESTRICTION)
    PetscCall(self->byNodes ? ReshapeToHeight(HeightOf(shape), &transfer[f]) : Reshape(SHAPE_1X1, &transfer[f]));
  if (transfer[PRIMAL]) PetscCall(Gather(self, transfer));
  if (self->exhausted) PetscCall(UseAggregates(self));
  PetscCall(PetscLogEventEnd(logEvents.transfers, A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates left^T fine right. A transfer may have empty columns, which pad its nodes. */
PetscErrorCode CoarseOperator(Mat left, Mat fine, Mat right, Mat *coarse)
{
  PetscFunctionBegin;
  PetscCall(GalerkinProduct(left, fine, right, coarse));
  PetscCall(FillEmptyRows(coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
