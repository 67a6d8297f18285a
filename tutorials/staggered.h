/*
  Stokes flow in the unit square or cube on a DMStag: -div(eta (grad u + grad u^T)) + grad p = f, div u = 0, with free slip.
  A heavy ball in the middle is `contrast` times as viscous as the rest.
*/
#pragma once

#include <petscdmstag.h>
#include <petscksp.h>

typedef struct {
  PetscInt  dim, cells;
  PetscReal contrast;
} Flow;

/* A place in units of half a cell: even coordinates lie on cell boundaries, odd ones in the middle. */
typedef struct {
  PetscInt at[3];
} Place;

static inline Place Moved(Place place, PetscInt axis, PetscInt halves)
{
  place.at[axis] += halves;
  return place;
}

static inline PetscBool InBall(const Flow *flow, Place place)
{
  PetscReal squared = 0;

  for (PetscInt d = 0; d < flow->dim; d++) squared += PetscSqr((PetscReal)place.at[d] / (PetscReal)(2 * flow->cells) - 0.5);
  return (PetscBool)(squared < 0.09);
}

static inline PetscReal Viscosity(const Flow *flow, Place place)
{
  return InBall(flow, place) ? flow->contrast : 1;
}

static inline PetscBool OnWall(const Flow *flow, Place place, PetscInt axis)
{
  return (PetscBool)(place.at[axis] == 0 || place.at[axis] == 2 * flow->cells);
}

/* The velocity on a face, or the pressure in a cell. */
static inline DMStagStencil Unknown(Place place)
{
  const DMStagStencilLocation location = place.at[0] % 2 == 0   ? DMSTAG_LEFT
                                         : place.at[1] % 2 == 0 ? DMSTAG_DOWN
                                         : place.at[2] % 2 == 0 ? DMSTAG_BACK
                                                                : DMSTAG_ELEMENT;

  return (DMStagStencil){location, place.at[0] / 2, place.at[1] / 2, place.at[2] / 2, 0};
}

/* Velocities on the walls are zero, so their columns are left out and the matrix stays symmetric. */
static inline PetscErrorCode AddEntry(const Flow *flow, DM dm, Mat K, Place row, Place column, PetscScalar value)
{
  const DMStagStencil i = Unknown(row), j = Unknown(column);

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < flow->dim; d++)
    if (OnWall(flow, column, d) && memcmp(&row, &column, sizeof(row)) != 0) PetscFunctionReturn(0);
  PetscCall(DMStagMatSetValuesStencil(dm, K, 1, &i, 1, &j, &value, ADD_VALUES));
  PetscFunctionReturn(0);
}

/* The balance of the stresses around a face that is normal to `axis`, times the squared cell size. */
static inline PetscErrorCode AddMomentum(const Flow *flow, DM dm, Mat K, Place face, PetscInt axis)
{
  PetscFunctionBeginUser;
  for (PetscInt side = -1; side <= 1; side += 2) {
    PetscCall(AddEntry(flow, dm, K, face, Moved(face, axis, side), (PetscReal)side));
    for (PetscInt d = 0; d < flow->dim; d++) {
      const Place     stress = Moved(face, d, side);
      const PetscReal eta    = Viscosity(flow, stress) * (d == axis ? 2 : 1);

      if (OnWall(flow, stress, d)) continue;
      PetscCall(AddEntry(flow, dm, K, face, face, eta));
      PetscCall(AddEntry(flow, dm, K, face, Moved(stress, d, side), -eta));
      for (PetscInt end = -1; end <= 1 && d != axis; end += 2)
        PetscCall(AddEntry(flow, dm, K, face, Moved(stress, axis, end), -eta * (PetscReal)(side * end)));
    }
  }
  PetscFunctionReturn(0);
}

/* The rows of one cell's pressure and lower faces. A wall's row says u = 0. */
static inline PetscErrorCode AddCell(const Flow *flow, DM dm, Mat K, Vec b, Place cell)
{
  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < flow->dim; d++) {
    const Place         face = Moved(cell, d, -1), opposite = Moved(cell, d, 1);
    const DMStagStencil row    = Unknown(face);
    const PetscScalar   weight = d == 1 && InBall(flow, face) && !OnWall(flow, face, d) ? -1.0 / (PetscReal)(flow->cells * flow->cells) : 0;

    PetscCall(OnWall(flow, face, d) ? AddEntry(flow, dm, K, face, face, 1) : AddMomentum(flow, dm, K, face, d));
    if (OnWall(flow, opposite, d)) PetscCall(AddEntry(flow, dm, K, opposite, opposite, 1));
    PetscCall(DMStagVecSetValuesStencil(dm, b, 1, &row, &weight, INSERT_VALUES));
    PetscCall(AddEntry(flow, dm, K, cell, face, 1));
    PetscCall(AddEntry(flow, dm, K, cell, opposite, -1));
  }
  PetscCall(AddEntry(flow, dm, K, cell, cell, 0));
  PetscFunctionReturn(0);
}

static inline PetscErrorCode CreateStaggeredStokes(const Flow *flow, DM *dm, Mat *K, Vec *b)
{
  const DMBoundaryType wall = DM_BOUNDARY_NONE;
  const PetscInt       n = flow->cells, any = PETSC_DECIDE;
  PetscInt             first[3] = {0, 0, 0}, count[3] = {1, 1, 1};

  PetscFunctionBeginUser;
  PetscCheck((flow->dim == 2 || flow->dim == 3) && n >= 2, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "Use -dim 2 or 3, and -n 2 or more");
  if (flow->dim == 2) PetscCall(DMStagCreate2d(PETSC_COMM_WORLD, wall, wall, n, n, any, any, 0, 1, 1, DMSTAG_STENCIL_BOX, 1, NULL, NULL, dm));
  else PetscCall(DMStagCreate3d(PETSC_COMM_WORLD, wall, wall, wall, n, n, n, any, any, any, 0, 0, 1, 1, DMSTAG_STENCIL_BOX, 1, NULL, NULL, NULL, dm));
  PetscCall(DMSetUp(*dm));
  PetscCall(DMSetMatrixPreallocateOnly(*dm, PETSC_TRUE));
  PetscCall(DMCreateMatrix(*dm, K));
  PetscCall(MatSeqAIJSetPreallocation(*K, 17, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*K, 17, NULL, 17, NULL));
  PetscCall(DMCreateGlobalVector(*dm, b));
  PetscCall(DMStagGetCorners(*dm, &first[0], &first[1], flow->dim == 3 ? &first[2] : NULL, &count[0], &count[1], flow->dim == 3 ? &count[2] : NULL,
                             NULL, NULL, NULL));
  for (PetscInt k = first[2]; k < first[2] + count[2]; k++)
    for (PetscInt j = first[1]; j < first[1] + count[1]; j++)
      for (PetscInt i = first[0]; i < first[0] + count[0]; i++) PetscCall(AddCell(flow, *dm, *K, *b, (Place){{2 * i + 1, 2 * j + 1, 2 * k + 1}}));
  PetscCall(MatAssemblyBegin(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(*b));
  PetscCall(VecAssemblyEnd(*b));
  PetscFunctionReturn(0);
}
