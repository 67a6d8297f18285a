#include <petscdmda.h>
#include <petscdmstag.h>
#include "fields/grid.h"
#include "sys/bulk.h"
#include "sys/object.h"

PetscErrorCode GridAllocate(MPI_Comm comm, PetscInt variables, Grid **grid)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(grid));
  (*grid)->comm      = comm;
  (*grid)->variables = variables;
  PetscCall(PetscCalloc2(variables, &(*grid)->centred, variables, &(*grid)->field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Axes beyond the dimension hold one node. Both DMs number their ranks with x fastest. */
static PetscErrorCode GridSetAxes(Grid *grid, PetscInt dim, const PetscInt cells[], const PetscInt ranks[], const PetscInt *const owned[],
                                  const DMBoundaryType boundary[])
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(grid->comm, &rank));
  for (PetscInt d = 0, rest = rank; d < 3; d++) {
    Axis *axis = &grid->axis[d];

    if (d < dim) *axis = (Axis){cells[d], ranks[d], rest % ranks[d], NULL, (PetscBool)(boundary[d] == DM_BOUNDARY_PERIODIC), 1, 0};
    else *axis = (Axis){.ranks = 1};
    rest /= axis->ranks;
    PetscCall(PetscCalloc1(axis->ranks + 1, &axis->first));
    for (PetscInt r = 1; r < axis->ranks; r++) axis->first[r] = axis->first[r - 1] + owned[d][r - 1];
    axis->first[axis->ranks] = axis->cells + !axis->periodic;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GridFromDMDA(DM dm, Grid **grid)
{
  const PetscInt       *owned[3];
  PetscInt              dim, dof, cells[3], ranks[3];
  DMBoundaryType        boundary[3];
  DMDAInterpolationType interpolation;

  PetscFunctionBegin;
  PetscCall(DMDAGetInfo(dm, &dim, &cells[0], &cells[1], &cells[2], &ranks[0], &ranks[1], &ranks[2], &dof, NULL, &boundary[0], &boundary[1],
                        &boundary[2], NULL));
  PetscCall(DMDAGetOwnershipRanges(dm, &owned[0], &owned[1], &owned[2]));
  PetscCall(DMDAGetInterpolationType(dm, &interpolation));
  PetscCall(GridAllocate(CommOf(dm), dof, grid));
  for (PetscInt v = 0; v < dof; v++) {
    (*grid)->field[v]   = v;
    (*grid)->centred[v] = interpolation == DMDA_Q0 ? (1 << dim) - 1 : 0;
  }
  for (PetscInt d = 0; d < dim; d++) cells[d] -= interpolation != DMDA_Q0 && boundary[d] != DM_BOUNDARY_PERIODIC;
  PetscCall(GridSetAxes(*grid, dim, cells, ranks, owned, boundary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Stratum(PetscInt centred)
{
  return (centred & 1) + ((centred >> 1) & 1) + ((centred >> 2) & 1);
}

/* An element stores its locations in the order of their `centred` bits. Each stratum with unknowns is a field. */
static PetscErrorCode GridFromDMStag(DM dm, Grid **grid)
{
  const PetscInt *owned[3] = {NULL, NULL, NULL};
  PetscInt        dim, variables, dof[4] = {0, 0, 0, 0}, cells[3], ranks[3];
  DMBoundaryType  boundary[3];

  PetscFunctionBegin;
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(DMStagGetDOF(dm, &dof[0], &dof[1], &dof[2], &dof[3]));
  PetscCall(DMStagGetEntriesPerElement(dm, &variables));
  PetscCall(DMStagGetGlobalSizes(dm, &cells[0], &cells[1], &cells[2]));
  PetscCall(DMStagGetNumRanks(dm, &ranks[0], &ranks[1], &ranks[2]));
  PetscCall(DMStagGetOwnershipRanges(dm, &owned[0], &owned[1], &owned[2]));
  PetscCall(DMStagGetBoundaryTypes(dm, &boundary[0], &boundary[1], &boundary[2]));
  PetscCall(GridAllocate(CommOf(dm), variables, grid));
  for (PetscInt centred = 0, v = 0; centred < 1 << dim; centred++) {
    for (PetscInt c = 0; c < dof[Stratum(centred)]; c++, v++) {
      (*grid)->centred[v] = centred;
      for (PetscInt lower = 0; lower < Stratum(centred); lower++) (*grid)->field[v] += dof[lower] > 0;
    }
  }
  PetscCall(GridSetAxes(*grid, dim, cells, ranks, owned, boundary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL for any other kind of DM. */
PetscErrorCode GridCreate(DM dm, Grid **grid)
{
  PetscFunctionBegin;
  *grid = NULL;
  if (dm && HasType(dm, DMDA)) PetscCall(GridFromDMDA(dm, grid));
  else if (dm && HasType(dm, DMSTAG)) PetscCall(GridFromDMStag(dm, grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridDestroy(Grid **grid)
{
  PetscFunctionBegin;
  if (!*grid) PetscFunctionReturn(PETSC_SUCCESS);
  for (int d = 0; d < 3; d++) PetscCall(PetscFree((*grid)->axis[d].first));
  PetscCall(PetscFree2((*grid)->centred, (*grid)->field));
  PetscCall(PetscFree(*grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The point behind each local entry of the DM's global vector. */
PetscErrorCode GridListPoints(const Grid *grid, PetscInt size, GridPoint **points)
{
  const Axis *x = &grid->axis[0], *y = &grid->axis[1], *z = &grid->axis[2];
  PetscInt    count = 0;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(size, points));
  for (PetscInt k = z->first[z->rank]; k < z->first[z->rank + 1]; k++) {
    for (PetscInt j = y->first[y->rank]; j < y->first[y->rank + 1]; j++) {
      for (PetscInt i = x->first[x->rank]; i < x->first[x->rank + 1]; i++) {
        const PetscInt noCell = (i == x->cells) | (j == y->cells) << 1 | (k == z->cells) << 2;

        for (PetscInt v = 0; v < grid->variables; v++) {
          if (grid->centred[v] & noCell) continue;
          if (count < size) (*points)[count] = (GridPoint){v, {i, j, k}};
          count++;
        }
      }
    }
  }
  PetscCheck(count == size, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The grid has %" PetscInt_FMT " local points, not %" PetscInt_FMT, count, size);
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
