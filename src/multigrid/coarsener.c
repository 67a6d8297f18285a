#include <petsc/private/dmimpl.h>
#include "fields/components.h"
#include "fields/declared.h"
#include "fields/grid.h"
#include "fields/unknowns.h"
#include "multigrid/coarsegrid.h"
#include "multigrid/coarsener.h"
#include "multigrid/gather.h"
#include "multigrid/interpolate.h"
#include "multigrid/prolongator.h"
#include "multigrid/select.h"
#include "sparse/product.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/log.h"
#include "sys/object.h"

struct Coarsener {
  int        fields;
  PetscInt   count[FIELD_COUNT];
  Grid      *grid, *coarseGrid; /* for a tensor grid */
  GridPoint *points[FIELD_COUNT];
  DM         dm; /* for any other DM that can coarsen */
  PetscInt  *rows[FIELD_COUNT];
  PetscInt  *component;         /* for aggregation */
  PetscInt   threshold, stride; /* of the gathering onto fewer ranks */
};

/* Each field's rows of the DM's vector, and their grid points; those that need no correction are marked negative. */
static PetscErrorCode ListRows(Coarsener *coarsener, const Unknowns *unknowns)
{
  GridPoint *all = NULL;

  PetscFunctionBegin;
  if (coarsener->grid) PetscCall(GridListPoints(coarsener->grid, unknowns->size, &all));
  for (int f = 0; f < coarsener->fields; f++) {
    const PetscScalar *active;

    coarsener->count[f] = unknowns->count[f];
    if (all) PetscCall(BulkMalloc(unknowns->count[f], &coarsener->points[f]));
    else PetscCall(BulkMalloc(unknowns->count[f], &coarsener->rows[f]));
    PetscCall(VecGetArrayRead(unknowns->active[f], &active));
    for (PetscInt i = 0; i < unknowns->count[f]; i++) {
      if (all) coarsener->points[f][i] = active[i] != 0 ? all[unknowns->rows[f][i]] : (GridPoint){.variable = -1};
      else coarsener->rows[f][i] = active[i] != 0 ? unknowns->rows[f][i] : -1;
    }
    PetscCall(VecRestoreArrayRead(unknowns->active[f], &active));
  }
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `fields` is 1 to coarsen A alone. `system` is NULL for a scalar matrix with no geometry. */
PetscErrorCode CoarsenerCreate(Mat A, System *system, int fields, const Plan *plan, Coarsener **coarsener)
{
  const Unknowns   *unknowns = system ? &system->fields.unknowns : NULL;
  const Transfers   source   = system ? plan->transfers : TRANSFERS_ALGEBRAIC;
  const Components *components;
  Coarsener        *self;
  PetscBool         hierarchy = PETSC_FALSE;
  PetscInt          rows;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(logEvents.transfers, A, 0, 0, 0));
  PetscCall(PetscNew(&self));
  *coarsener      = self;
  self->fields    = fields;
  self->threshold = plan->rankThreshold;
  self->stride    = 1;
  if (source == TRANSFERS_GRID) PetscCall(GridCreate(unknowns->dm, &self->grid));
  if (source == TRANSFERS_DM) PetscCall(HasCoarserDM(unknowns->dm, &hierarchy));
  PetscCheck(source != TRANSFERS_DM || hierarchy, CommOf(A), PETSC_ERR_ARG_WRONGSTATE,
             "Geometric coarsening needs a DMDA, a DMStag or a DM with coarser levels (-dm_refine_hierarchy); give one with KSPSetDM(), or "
             "choose the coarsening auto");
  if (unknowns && (self->grid || hierarchy)) PetscCall(ListRows(self, unknowns));
  if (self->grid) {
    PetscCall(GridMeasureCoupling(self->grid, A, self->points[PRIMAL]));
    PetscCall(GridCoarsen(self->grid, &self->coarseGrid));
  } else if (hierarchy) {
    PetscCall(PetscObjectReference((PetscObject)unknowns->dm));
    self->dm = unknowns->dm;
  } else {
    PetscCall(MatGetLocalSize(A, &rows, NULL));
    PetscCall(BulkCalloc(rows, &self->component));
    if (system) PetscCall(SystemGetComponents(system, &components));
    if (system) PetscCall(PetscArraycpy(self->component, components->label, rows));
  }
  PetscCall(PetscLogEventEnd(logEvents.transfers, A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoarsenerDestroy(Coarsener **coarsener)
{
  Coarsener *self = *coarsener;

  PetscFunctionBegin;
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  for (int f = 0; f < FIELD_COUNT; f++) {
    PetscCall(PetscFree(self->points[f]));
    PetscCall(PetscFree(self->rows[f]));
  }
  PetscCall(GridDestroy(&self->grid));
  PetscCall(GridDestroy(&self->coarseGrid));
  PetscCall(DMDestroy(&self->dm));
  PetscCall(PetscFree(self->component));
  PetscCall(PetscFree(*coarsener));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the next level comes from aggregation. */
PetscBool CoarsenerIsAlgebraic(const Coarsener *coarsener)
{
  return (PetscBool)(!coarsener->coarseGrid && !coarsener->dm);
}

static PetscErrorCode NextOnGrid(Coarsener *self, Mat transfer[])
{
  PetscFunctionBegin;
  for (int f = 0; f < self->fields; f++) PetscCall(GridInterpolate(self->grid, self->coarseGrid, f, &self->count[f], &self->points[f], &transfer[f]));
  PetscCall(GridDestroy(&self->grid));
  self->grid = self->coarseGrid;
  PetscCall(GridCoarsen(self->grid, &self->coarseGrid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NextFromDM(Coarsener *self, Mat transfer[])
{
  DM        coarse;
  Mat       full;
  PetscBool flag;

  PetscFunctionBegin;
  PetscCall(DMCoarsen(self->dm, MPI_COMM_NULL, &coarse));
  PetscCall(DMCreateInterpolation(coarse, self->dm, &full, NULL));
  PetscCall(IsAIJ(full, &flag));
  if (!flag) PetscCall(MatConvert(full, MATAIJ, MAT_INPLACE_MATRIX, &full));
  for (int f = 0; f < self->fields; f++) {
    PetscInt *fineRows = self->rows[f];

    PetscCall(TransferSelect(full, self->count[f], fineRows, NULL, &transfer[f], &self->count[f], &self->rows[f]));
    PetscCall(PetscFree(fineRows));
  }
  PetscCall(MatDestroy(&full));
  PetscCall(DMDestroy(&self->dm));
  PetscCall(HasCoarserDM(coarse, &flag));
  if (flag) self->dm = coarse;
  else PetscCall(DMDestroy(&coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransferGetRatio(Mat transfer, PetscReal *ratio)
{
  PetscInt fine, coarse;

  PetscFunctionBegin;
  PetscCall(MatGetSize(transfer, &fine, &coarse));
  *ratio = (PetscReal)coarse / (PetscReal)PetscMax(fine, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multipliers that coarsen more slowly than the primal field would outnumber what it can satisfy, so they go twice. */
static PetscErrorCode NextByAggregation(Coarsener *self, Mat A, Mat graph, Mat transfer[])
{
  const PetscReal slowerCoarsening = 1.5;
  PetscReal       ratio[FIELD_COUNT];
  Mat             first, second, between = NULL;

  PetscFunctionBegin;
  if (!self->component) {
    Components found;

    PetscCall(FindComponents(A, NULL, &found));
    self->component = found.label;
  }
  PetscCall(Aggregate(A, PETSC_TRUE, &self->component, &transfer[PRIMAL]));
  if (self->fields == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Aggregate(graph, PETSC_FALSE, NULL, &transfer[MULTIPLIER]));
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(TransferGetRatio(transfer[f], &ratio[f]));
  if (ratio[MULTIPLIER] <= slowerCoarsening * ratio[PRIMAL]) PetscFunctionReturn(PETSC_SUCCESS);
  first = transfer[MULTIPLIER];
  PetscCall(GalerkinProduct(first, graph, first, &between));
  PetscCall(Aggregate(between, PETSC_FALSE, NULL, &second));
  PetscCall(MatMatMult(first, second, MAT_INITIAL_MATRIX, 1, &transfer[MULTIPLIER]));
  PetscCall(MatProductClear(transfer[MULTIPLIER]));
  PetscCall(MatDestroy(&first));
  PetscCall(MatDestroy(&second));
  PetscCall(MatDestroy(&between));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DM's transfers keep its own distribution on every level, so their rows must follow the gathered fine level too. */
static PetscErrorCode Gather(Coarsener *self, PetscBool algebraic, Mat transfer[])
{
  const PetscInt rowStride = algebraic ? 1 : self->stride;
  PetscInt       unknowns  = 0, columns;

  PetscFunctionBegin;
  for (int f = 0; f < self->fields; f++) {
    PetscCall(MatGetSize(transfer[f], NULL, &columns));
    unknowns += columns;
  }
  self->stride = GatherStride(CommOf(transfer[PRIMAL]), unknowns, self->threshold, self->stride);
  if (algebraic) PetscCall(GatherLabels(transfer[PRIMAL], self->stride, &self->component));
  for (int f = 0; f < self->fields; f++) PetscCall(GatherTransfer(rowStride, self->stride, &transfer[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The interpolation of each field to the level of A, or NULLs when coarsening has stalled. Aggregating two fields needs a
  Laplacian-like graph of the multipliers.
*/
PetscErrorCode CoarsenerNext(Coarsener *coarsener, Mat A, Mat multiplierGraph, Mat transfer[])
{
  const PetscBool algebraic = CoarsenerIsAlgebraic(coarsener);
  PetscReal       ratio;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(logEvents.transfers, A, 0, 0, 0));
  if (coarsener->coarseGrid) PetscCall(NextOnGrid(coarsener, transfer));
  else if (coarsener->dm) PetscCall(NextFromDM(coarsener, transfer));
  else PetscCall(NextByAggregation(coarsener, A, multiplierGraph, transfer));
  PetscCall(TransferGetRatio(transfer[PRIMAL], &ratio));
  for (int f = 0; f < coarsener->fields && (ratio == 0 || ratio > 0.8); f++) PetscCall(MatDestroy(&transfer[f]));
  if (transfer[PRIMAL]) PetscCall(Gather(coarsener, algebraic, transfer));
  PetscCall(PetscLogEventEnd(logEvents.transfers, A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
