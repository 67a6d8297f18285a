/* The sinking ball on a DMStag, which is the tutorial's own problem, and with stabilised Q1-Q1 elements on a DMDA. */
#include <petscdmda.h>
#include "grids.h"

/* A tutorial is one file that stands alone, so it is included whole. */
int StokesTutorial(int argc, char **argv);
#define main StokesTutorial
#include "../../tutorials/stokes.c" /* NOLINT(bugprone-suspicious-include) */
#undef main

/* A trilinear or bilinear basis function on the unit cell (axis < 0), or its derivative, at a Gauss point. */
static PetscReal Basis(PetscInt dim, PetscInt node, PetscInt axis, PetscInt point)
{
  PetscReal value = 1;

  for (PetscInt d = 0; d < dim; d++) {
    const PetscReal x = 0.5 + ((point >> d & 1) - 0.5) / PetscSqrtReal(3.0);

    value *= d == axis ? 2 * (node >> d & 1) - 1 : node >> d & 1 ? x : 1 - x;
  }
  return value;
}

/* Equal-order elements with the stabilisation of Dohrmann and Bochev, for unit viscosity. Unknown `dim` of a node is its pressure. */
static PetscReal ElementEntry(PetscInt dim, PetscInt row, PetscInt column)
{
  const PetscInt nodes = 1 << dim, a = row / (dim + 1), b = column / (dim + 1), i = row % (dim + 1), j = column % (dim + 1);
  PetscReal      sum = 0;

  for (PetscInt q = 0; q < nodes; q++) {
    if (i == dim && j == dim) sum -= Basis(dim, a, -1, q) * Basis(dim, b, -1, q) - 1.0 / (PetscReal)(nodes * nodes);
    else if (i == dim || j == dim) sum -= Basis(dim, a, i == dim ? -1 : i, q) * Basis(dim, b, j == dim ? -1 : j, q);
    else {
      sum += Basis(dim, a, j, q) * Basis(dim, b, i, q);
      for (PetscInt d = 0; d < dim && i == j; d++) sum += Basis(dim, a, d, q) * Basis(dim, b, d, q);
    }
  }
  return sum / (PetscReal)nodes;
}

/* Velocities on the walls are zero: their rows keep only a diagonal entry. */
static PetscErrorCode AddElement(const Flow *flow, Mat K, const PetscReal unit[32 * 32], Place cell)
{
  const PetscInt  dim = flow->dim, nodes = 1 << dim, size = nodes * (dim + 1), n = flow->cells;
  const PetscReal eta = Viscosity(flow, cell);
  MatStencil      unknowns[32];
  PetscScalar     values[32 * 32];
  PetscBool       fixed[32];

  PetscFunctionBeginUser;
  for (PetscInt r = 0; r < size; r++) {
    const PetscInt node = r / (dim + 1), i = cell.at[0] / 2 + (node & 1), j = cell.at[1] / 2 + (node >> 1 & 1), k = cell.at[2] / 2 + (node >> 2);

    unknowns[r] = (MatStencil){.i = i, .j = j, .k = k, .c = r % (dim + 1)};
    fixed[r]    = (PetscBool)(r % (dim + 1) < dim && (i % n == 0 || j % n == 0 || (dim == 3 && k % n == 0)));
  }
  for (PetscInt r = 0; r < size; r++) {
    for (PetscInt c = 0; c < size; c++) {
      const PetscInt pressures = (r % (dim + 1) == dim) + (c % (dim + 1) == dim);

      values[r * size + c] = fixed[r] || fixed[c] ? r == c : unit[r * size + c] * (pressures == 0 ? eta : pressures == 1 ? 1 : 1 / eta);
    }
  }
  PetscCall(MatSetValuesStencil(K, size, unknowns, size, unknowns, values, ADD_VALUES));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateEqualOrder(const Flow *flow, Problem *problem)
{
  const DMBoundaryType wall = DM_BOUNDARY_NONE;
  const PetscInt       dim = flow->dim, n = flow->cells, any = PETSC_DECIDE, size = (1 << dim) * (dim + 1);
  PetscReal            unit[32 * 32] = {0};
  PetscScalar         *load;
  DMDALocalInfo        own;

  PetscFunctionBeginUser;
  if (dim == 2) PetscCall(DMDACreate2d(PETSC_COMM_WORLD, wall, wall, DMDA_STENCIL_BOX, n + 1, n + 1, any, any, 3, 1, NULL, NULL, &problem->dm));
  else
    PetscCall(
      DMDACreate3d(PETSC_COMM_WORLD, wall, wall, wall, DMDA_STENCIL_BOX, n + 1, n + 1, n + 1, any, any, any, 4, 1, NULL, NULL, NULL, &problem->dm));
  PetscCall(DMSetUp(problem->dm));
  PetscCall(DMDASetFieldName(problem->dm, dim, "1"));
  PetscCall(DMCreateMatrix(problem->dm, &problem->K));
  PetscCall(DMCreateGlobalVector(problem->dm, &problem->b));
  PetscCall(DMDAGetLocalInfo(problem->dm, &own));
  for (PetscInt k = 0; k < size * size; k++) unit[k] = ElementEntry(dim, k / size, k % size);
  PetscCall(VecGetArray(problem->b, &load));
  for (PetscInt node = 0; node < own.xm * own.ym * own.zm; node++) {
    const PetscInt i = own.xs + node % own.xm, j = own.ys + node / own.xm % own.ym, k = own.zs + node / (own.xm * own.ym);

    if (i < n && j < n && k < n) PetscCall(AddElement(flow, problem->K, unit, (Place){{2 * i + 1, 2 * j + 1, 2 * k + 1}}));
    if (InBall(flow, (Place){{2 * i, 2 * j, 2 * k}})) load[node * (dim + 1) + 1] = -1.0 / (PetscReal)(n * n);
  }
  PetscCall(VecRestoreArray(problem->b, &load));
  PetscCall(MatAssemblyBegin(problem->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->K, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreatePressureMass(const Flow *flow, PetscBool staggered, Problem *problem)
{
  PetscInt first[3] = {0, 0, 0}, count[3] = {1, 1, 1}, *z[2] = {NULL, NULL}, row;

  PetscFunctionBeginUser;
  if (flow->dim == 3) {
    z[0] = &first[2];
    z[1] = &count[2];
  }
  if (staggered) PetscCall(DMStagGetCorners(problem->dm, &first[0], &first[1], z[0], &count[0], &count[1], z[1], NULL, NULL, NULL));
  else PetscCall(DMDAGetCorners(problem->dm, &first[0], &first[1], z[0], &count[0], &count[1], z[1]));
  const PetscInt rows = count[0] * count[1] * count[2], half = staggered ? 1 : 0;

  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &problem->Q));
  PetscCall(MatGetOwnershipRange(problem->Q, &row, NULL));
  for (PetscInt r = 0; r < rows; r++) {
    const Place place = {
      {2 * (first[0] + r % count[0]) + half, 2 * (first[1] + r / count[0] % count[1]) + half, 2 * (first[2] + r / (count[0] * count[1])) + half}};
    const PetscInt cells    = staggered ? 1 : 1 << flow->dim;
    PetscReal      fluidity = 0;

    for (PetscInt c = 0; c < cells; c++) { /* a node's cells */
      Place centre = place;

      for (PetscInt d = 0; d < flow->dim && !staggered; d++) centre = Moved(centre, d, 2 * (c >> d & 1) - 1);
      fluidity += 1 / Viscosity(flow, centre) / (PetscReal)cells;
    }
    PetscCall(MatSetValue(problem->Q, row + r, row + r, -fluidity / 2, INSERT_VALUES)); /* with the sign of the Schur complement */
  }
  PetscCall(MatAssemblyBegin(problem->Q, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->Q, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

PetscErrorCode CreateOnGrid(Setting setting, Problem *problem)
{
  const Flow      flow      = {setting.dim, setting.cells, setting.contrast};
  const PetscBool staggered = (PetscBool)(setting.discretisation == STAGGERED);

  PetscFunctionBeginUser;
  PetscCall(staggered ? CreateStaggeredStokes(&flow, &problem->dm, &problem->K, &problem->b) : CreateEqualOrder(&flow, problem));
  PetscCall(CreatePressureMass(&flow, staggered, problem));
  PetscFunctionReturn(0);
}
