/* Chooses the source of the transfers and walks down the levels. Aggregation takes over where the geometry ends. */
#include <petsc/private/dmimpl.h>
#include "coarsen/coarsen.h"

struct Coarsener {
  int        fields;
  PetscInt   count[FIELD_COUNT];
  Grid      *grid, *coarseGrid; /* for a tensor grid */
  GridPoint *points[FIELD_COUNT];
  DM         dm; /* for any other DM that can coarsen */
  PetscInt  *rows[FIELD_COUNT];
  PetscInt  *component; /* for aggregation */
};

static PetscErrorCode DMCanCoarsen(DM dm, PetscBool *can)
{
  DM       coarse;
  PetscInt fields, coarseFields;

  PetscFunctionBegin;
  *can = PETSC_FALSE;
  if (!dm || !dm->ops->coarsen || !dm->ops->createinterpolation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetCoarseDM(dm, &coarse));
  if (HasType(dm, DMPLEX) && coarse) {
    PetscCall(DMGetNumFields(dm, &fields));
    PetscCall(DMGetNumFields(coarse, &coarseFields));
    *can = (PetscBool)(fields > 0 && fields == coarseFields);
  } else if (!HasType(dm, DMPLEX)) *can = (PetscBool)(coarse || dm->levelup > dm->leveldown);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UnknownsOnGrid(const Unknowns *unknowns, PetscBool *structured, PetscBool *staggered)
{
  Grid *grid;

  PetscFunctionBegin;
  PetscCall(GridCreate(unknowns->dm, &grid));
  *structured = (PetscBool)(grid != NULL);
  *staggered  = PETSC_FALSE;
  for (PetscInt v = 1; grid && v < grid->variables; v++)
    if (grid->centred[v] != grid->centred[0]) *staggered = PETSC_TRUE;
  PetscCall(GridDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  PetscCall(BulkFree(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `fields` is 1 to coarsen A alone. `unknowns` is NULL for a scalar matrix with no geometry. */
PetscErrorCode CoarsenerCreate(Mat A, const Unknowns *unknowns, int fields, PCGMESORCoarsening wanted, Coarsener **coarsener)
{
  Coarsener *self;
  PetscBool  hierarchy = PETSC_FALSE;
  PetscInt   rows;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(logEvents.transfers, A, 0, 0, 0));
  PetscCall(PetscNew(&self));
  *coarsener   = self;
  self->fields = fields;
  if (unknowns && wanted != PC_GMESOR_COARSENING_ALGEBRAIC) PetscCall(GridCreate(unknowns->dm, &self->grid));
  /* DMPlex takes longer to build its interpolation than aggregation takes to build and run a whole solve. */
  if (unknowns && !self->grid &&
      (wanted == PC_GMESOR_COARSENING_GEOMETRIC || (wanted == PC_GMESOR_COARSENING_AUTO && unknowns->dm && !HasType(unknowns->dm, DMPLEX))))
    PetscCall(DMCanCoarsen(unknowns->dm, &hierarchy));
  PetscCheck(!unknowns || self->grid || hierarchy || wanted != PC_GMESOR_COARSENING_GEOMETRIC, CommOf(A), PETSC_ERR_ARG_WRONGSTATE,
             "Geometric coarsening needs a DMDA, a DMStag or a DM with coarser levels (-dm_refine_hierarchy); give one with KSPSetDM(), or "
             "choose the coarsening auto");
  if (unknowns && (self->grid || hierarchy)) PetscCall(ListRows(self, unknowns));
  if (self->grid) {
    PetscCall(GridMeasureCoupling(self->grid, A, self->points[PRIMAL]));
    PetscCall(GridCoarsen(self->grid, &self->coarseGrid));
  } else if (hierarchy) {
    PetscCall(PetscObjectReference((PetscObject)unknowns->dm));
    self->dm = unknowns->dm;
  } else if (unknowns) PetscCall(FindComponents(A, unknowns, &self->component));
  else {
    PetscCall(MatGetLocalSize(A, &rows, NULL));
    PetscCall(BulkCalloc(rows, &self->component));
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
    PetscCall(BulkFree(&self->points[f]));
    PetscCall(BulkFree(&self->rows[f]));
  }
  PetscCall(GridDestroy(&self->grid));
  PetscCall(GridDestroy(&self->coarseGrid));
  PetscCall(DMDestroy(&self->dm));
  PetscCall(BulkFree(&self->component));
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
  PetscCall(MatIsAIJ(full, &flag));
  if (!flag) PetscCall(MatConvert(full, MATAIJ, MAT_INPLACE_MATRIX, &full));
  for (int f = 0; f < self->fields; f++) {
    PetscInt *fineRows = self->rows[f];

    PetscCall(TransferSelect(full, self->count[f], fineRows, NULL, &transfer[f], &self->count[f], &self->rows[f]));
    PetscCall(BulkFree(&fineRows));
  }
  PetscCall(MatDestroy(&full));
  PetscCall(DMDestroy(&self->dm));
  PetscCall(DMCanCoarsen(coarse, &flag));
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

static PetscErrorCode AggregateGraph(Mat *graph, Mat *transfer)
{
  Mat coarse = NULL;

  PetscFunctionBegin;
  PetscCall(Aggregate(*graph, PETSC_FALSE, NULL, transfer));
  PetscCall(GalerkinProduct(*transfer, *graph, *transfer, &coarse));
  PetscCall(MatDestroy(graph));
  *graph = coarse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multipliers that coarsen more slowly than the primal field would outnumber what it can satisfy, so they go twice. */
static PetscErrorCode NextByAggregation(Coarsener *self, Mat A, Mat *graph, Mat transfer[])
{
  PetscReal ratio[FIELD_COUNT];
  Mat       first, second;

  PetscFunctionBegin;
  if (!self->component) PetscCall(FindComponents(A, NULL, &self->component));
  PetscCall(Aggregate(A, PETSC_TRUE, &self->component, &transfer[PRIMAL]));
  if (self->fields == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AggregateGraph(graph, &transfer[MULTIPLIER]));
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(TransferGetRatio(transfer[f], &ratio[f]));
  if (ratio[MULTIPLIER] <= 1.5 * ratio[PRIMAL]) PetscFunctionReturn(PETSC_SUCCESS);
  first = transfer[MULTIPLIER];
  PetscCall(AggregateGraph(graph, &second));
  PetscCall(MatMatMult(first, second, MAT_INITIAL_MATRIX, 1, &transfer[MULTIPLIER]));
  PetscCall(MatProductClear(transfer[MULTIPLIER]));
  PetscCall(MatDestroy(&first));
  PetscCall(MatDestroy(&second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The interpolation of each field to the level of A, or NULLs when coarsening has stalled. Aggregating two fields needs a
  Laplacian-like graph of the multipliers, which is replaced by the coarse one.
*/
PetscErrorCode CoarsenerNext(Coarsener *coarsener, Mat A, Mat *multiplierGraph, Mat transfer[])
{
  PetscReal ratio;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(logEvents.transfers, A, 0, 0, 0));
  if (coarsener->coarseGrid) PetscCall(NextOnGrid(coarsener, transfer));
  else if (coarsener->dm) PetscCall(NextFromDM(coarsener, transfer));
  else PetscCall(NextByAggregation(coarsener, A, multiplierGraph, transfer));
  PetscCall(TransferGetRatio(transfer[PRIMAL], &ratio));
  for (int f = 0; f < coarsener->fields && (ratio == 0 || ratio > 0.8); f++) PetscCall(MatDestroy(&transfer[f]));
  PetscCall(PetscLogEventEnd(logEvents.transfers, A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
