#include "fields/grid.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "transfers/coarsegrid.h"
#include "transfers/grid.h"
#include "transfers/interpolate.h"

typedef struct {
  Grid      *fine, *coarse;
  PetscInt   count[FIELD_COUNT];
  GridPoint *points[FIELD_COUNT];
} Grids;

static PetscErrorCode Next(Coarsener *coarsener, Mat A, Mat transfer[])
{
  Grids *self = (Grids *)coarsener->data;
  Shape  shape;

  PetscFunctionBegin;
  PetscCall(GetShape(A, &shape));
  PetscCall(GridInterpolate(self->fine, self->coarse, HeightOf(shape), &self->count[PRIMAL], &self->points[PRIMAL],
                            coarsener->narrow ? &transfer[RESTRICTION] : NULL, &transfer[PRIMAL]));
  if (coarsener->fields > 1)
    PetscCall(GridInterpolate(self->fine, self->coarse, 1, &self->count[MULTIPLIER], &self->points[MULTIPLIER], &transfer[MULTIPLIER], NULL));
  PetscCall(GridDestroy(&self->fine));
  self->fine = self->coarse;
  PetscCall(GridCoarsen(self->fine, &self->coarse));
  coarsener->exhausted = (PetscBool)!self->coarse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  Grids *self = (Grids *)data;

  PetscFunctionBegin;
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(PetscFree(self->points[f]));
  PetscCall(GridDestroy(&self->fine));
  PetscCall(GridDestroy(&self->coarse));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows that need no correction get a negative variable. */
static PetscErrorCode ListPoints(Grids *self, int fields, const Unknowns *unknowns)
{
  GridPoint *all;

  PetscFunctionBegin;
  PetscCall(GridListPoints(self->fine, unknowns->size, &all));
  for (int f = 0; f < fields; f++) {
    self->count[f] = unknowns->count[f];
    PetscCall(BulkMalloc(unknowns->count[f], &self->points[f]));
    for (PetscInt i = 0; i < unknowns->count[f]; i++)
      self->points[f][i] = unknowns->active[f][i] ? all[unknowns->rows[f][i]] : (GridPoint){.variable = -1};
  }
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UseGrid(Coarsener *coarsener, Mat A, const Unknowns *unknowns)
{
  static const TransferType type = {PETSC_TRUE, Next, NULL, Destroy};
  Grids                    *self;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  PetscCall(CoarsenerUse(coarsener, &type, self));
  PetscCall(GridCreate(unknowns->dm, &self->fine));
  PetscCall(ListPoints(self, coarsener->fields, unknowns));
  PetscCall(GridMeasureCoupling(self->fine, A, self->points[PRIMAL]));
  PetscCall(GridCoarsen(self->fine, &self->coarse));
  coarsener->exhausted = (PetscBool)!self->coarse;
  PetscFunctionReturn(PETSC_SUCCESS);
}
