static const char help[] = "Monolithic geometric multigrid for Stokes flow on a DMStag, in 2D or 3D.\n\
  -dim 2|3, -n cells along an edge, -contrast viscosity of the sinking ball\n\
Without -pc_type, it sets up a PCMG with GMPSD smoothers by hand. -pc_type gmesormg does all that from one option.\n\n";

#include <petscdmstag.h>
#include <petscgmesor.h>

/*
  Stokes flow in the unit square or cube: -div(eta (grad u + grad u^T)) + grad p = f, div u = 0, with free slip.
  A heavy ball in the middle is `contrast` times as viscous as the rest.
*/
typedef struct {
  PetscInt  dim, cells;
  PetscReal contrast;
} Flow;

/* A place in units of half a cell: even coordinates lie on cell boundaries, odd ones in the middle. */
typedef struct {
  PetscInt at[3];
} Place;

static Place Moved(Place place, PetscInt axis, PetscInt halves)
{
  place.at[axis] += halves;
  return place;
}

static PetscBool InBall(const Flow *flow, Place place)
{
  PetscReal squared = 0;

  for (PetscInt d = 0; d < flow->dim; d++) squared += PetscSqr((PetscReal)place.at[d] / (PetscReal)(2 * flow->cells) - 0.5);
  return (PetscBool)(squared < 0.09);
}

static PetscReal Viscosity(const Flow *flow, Place place)
{
  return InBall(flow, place) ? flow->contrast : 1;
}

static PetscBool OnWall(const Flow *flow, Place place, PetscInt axis)
{
  return (PetscBool)(place.at[axis] == 0 || place.at[axis] == 2 * flow->cells);
}

/* The velocity on a face, or the pressure in a cell. */
static DMStagStencil Unknown(Place place)
{
  const DMStagStencilLocation location = place.at[0] % 2 == 0   ? DMSTAG_LEFT
                                         : place.at[1] % 2 == 0 ? DMSTAG_DOWN
                                         : place.at[2] % 2 == 0 ? DMSTAG_BACK
                                                                : DMSTAG_ELEMENT;

  return (DMStagStencil){location, place.at[0] / 2, place.at[1] / 2, place.at[2] / 2, 0};
}

/* Velocities on the walls are zero, so their columns are left out and the matrix stays symmetric. */
static PetscErrorCode AddEntry(const Flow *flow, DM dm, Mat K, Place row, Place column, PetscScalar value)
{
  const DMStagStencil i = Unknown(row), j = Unknown(column);

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < flow->dim; d++)
    if (OnWall(flow, column, d) && memcmp(&row, &column, sizeof(row)) != 0) PetscFunctionReturn(0);
  PetscCall(DMStagMatSetValuesStencil(dm, K, 1, &i, 1, &j, &value, ADD_VALUES));
  PetscFunctionReturn(0);
}

/* The balance of the stresses around a face that is normal to `axis`, times the squared cell size. */
static PetscErrorCode AddMomentum(const Flow *flow, DM dm, Mat K, Place face, PetscInt axis)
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
static PetscErrorCode AddCell(const Flow *flow, DM dm, Mat K, Vec b, Place cell)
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

static PetscErrorCode CreateStaggeredStokes(const Flow *flow, DM *dm, Mat *K, Vec *b)
{
  const DMBoundaryType   wall = DM_BOUNDARY_NONE;
  const PetscInt         n = flow->cells, any = PETSC_DECIDE;
  PetscInt               first[3] = {0, 0, 0}, count[3] = {1, 1, 1}, rows;
  ISLocalToGlobalMapping numbering;

  PetscFunctionBeginUser;
  PetscCheck((flow->dim == 2 || flow->dim == 3) && n >= 2, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "Use -dim 2 or 3, and -n 2 or more");
  if (flow->dim == 2) PetscCall(DMStagCreate2d(PETSC_COMM_WORLD, wall, wall, n, n, any, any, 0, 1, 1, DMSTAG_STENCIL_BOX, 1, NULL, NULL, dm));
  else PetscCall(DMStagCreate3d(PETSC_COMM_WORLD, wall, wall, wall, n, n, n, any, any, any, 0, 0, 1, 1, DMSTAG_STENCIL_BOX, 1, NULL, NULL, NULL, dm));
  PetscCall(DMSetUp(*dm));
  PetscCall(DMCreateGlobalVector(*dm, b));
  /* DMCreateMatrix() would first lay out the whole box stencil, which takes longer than the solve. */
  PetscCall(VecGetLocalSize(*b, &rows));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 6 * flow->dim - 1, NULL, 6 * flow->dim - 1, NULL, K));
  PetscCall(DMGetLocalToGlobalMapping(*dm, &numbering));
  PetscCall(MatSetLocalToGlobalMapping(*K, numbering, numbering));
  PetscCall(MatSetDM(*K, *dm));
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

/* PCMG coarsens the DM and forms Galerkin operators. Each smoother finds its fields and parameters by itself. */
static PetscErrorCode UseMultigrid(PC pc, PetscInt cells)
{
  PetscInt levels = 1;
  KSP      ksp;
  PC       level;

  PetscFunctionBeginUser;
  for (; cells % 4 == 0 && cells > 4; cells /= 2) levels++;
  PetscCall(PCSetType(pc, PCMG));
  PetscCall(PCMGSetLevels(pc, levels, NULL));
  PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  for (PetscInt l = 0; l < levels; l++) {
    PetscCall(PCMGGetSmoother(pc, l, &ksp));
    PetscCall(KSPGetPC(ksp, &level));
    PetscCall(PCSetType(level, l ? PCGMPSD : PCSVD)); /* the coarsest matrix is singular: the pressure has no fixed level */
    PetscCall(KSPSetType(ksp, l ? KSPGMPSD : KSPPREONLY));
    PetscCall(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, l ? 3 : 1));
  }
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Flow               flow = {2, 64, 1};
  DM                 dm;
  Mat                K;
  Vec                b, u, r;
  KSP                ksp;
  PC                 pc;
  PetscBool          chosen;
  PetscInt           iterations, size;
  PetscReal          residual, load;
  KSPConvergedReason reason;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(GMESORInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dim", &flow.dim, NULL));
  if (flow.dim == 3) flow.cells = 16;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &flow.cells, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-contrast", &flow.contrast, NULL));
  PetscCall(CreateStaggeredStokes(&flow, &dm, &K, &b));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, K, K));
  PetscCall(KSPSetType(ksp, KSPFGMRES));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 500));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetDM(pc, dm));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_type", &chosen));
  if (!chosen) PetscCall(UseMultigrid(pc, flow.cells));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(VecDuplicate(b, &u));
  PetscCall(KSPSolve(ksp, b, u));

  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(K, b, u, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(b, NORM_2, &load));
  PetscCall(VecGetSize(b, &size));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " unknowns: %s, iterations %" PetscInt_FMT ", true relative residual %.1e\n", size,
                        KSPConvergedReasons[reason], iterations, (double)(residual / load)));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscFinalize());
  return reason < 0;
}
