/* The heavy ball with P2-P1 elements on an irregular mesh, as a finite element code with no DM passes it. */
#include "../../tests/support/elements.h"
#include "taylorhood.h"

typedef struct {
  Mesh mesh;
  int *firstRow;
  int  first, end; /* this rank's nodes */
} Space;

static int IsOwned(const Space *space, int node)
{
  return node >= space->first && node < space->end;
}

static PetscInt PressuresBefore(const Space *space, int node)
{
  return space->firstRow[node] - space->mesh.dim * node;
}

/* Bounds each row's length by the nodes that its cells could bring: all of the first cell's, and then at most those off one face. */
static PetscErrorCode CreateMatrices(const Space *space, Problem *problem)
{
  const Mesh    *mesh   = &space->mesh;
  const PetscInt offset = space->firstRow[space->first], rows = space->firstRow[space->end] - offset, size = space->firstRow[mesh->nodeCount];
  const PetscInt pressures = PressuresBefore(space, space->end) - PressuresBefore(space, space->first), dim = mesh->dim;
  PetscInt      *inside, *outside;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(rows, &inside, rows, &outside));
  for (int k = 0; k < mesh->cellCount * mesh->nodesPerCell; k++) {
    const int node = mesh->cellNodes[k];

    for (PetscInt r = space->firstRow[node] - offset; IsOwned(space, node) && r < space->firstRow[node + 1] - offset; r++) {
      const PetscInt added = dim + 1 + dim * mesh->nodesPerCell - (inside[r] ? dim + dim * dim * (dim + 1) / 2 : 0);

      inside[r]  = PetscMin(inside[r] + added, rows);
      outside[r] = PetscMin(outside[r] + added, size - rows);
    }
  }
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, size, size, 0, inside, 0, outside, &problem->K));
  PetscCall(PetscFree2(inside, outside));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, pressures, pressures, PETSC_DETERMINE, PETSC_DETERMINE, 27, NULL, 27, NULL, &problem->Q));
  PetscCall(MatCreateVecs(problem->K, NULL, &problem->b));
  PetscCall(MatSetOption(problem->K, MAT_IGNORE_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(MatSetOption(problem->Q, MAT_IGNORE_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(VecSetOption(problem->b, VEC_IGNORE_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscFunctionReturn(0);
}

/* Each rank that owns one of the cell's nodes adds to its own rows. */
static PetscErrorCode AddCell(const Space *space, const Physics *physics, int cell, Problem *problem)
{
  const Mesh *mesh  = &space->mesh;
  int         owned = 0;
  PetscInt    rows[MOST_UNKNOWNS];
  PetscScalar values[MOST_UNKNOWNS * MOST_UNKNOWNS];
  Element     element;
  FlowElement flow;

  PetscFunctionBeginUser;
  for (int a = 0; a < mesh->nodesPerCell; a++) owned |= IsOwned(space, mesh->cellNodes[cell * mesh->nodesPerCell + a]);
  if (!owned) PetscFunctionReturn(0);
  ElementCompute(mesh, cell, &element);
  FlowElementCompute(mesh, physics, space->firstRow, &element, &flow);
  for (int r = 0; r < flow.size; r++) rows[r] = flow.rows[r];
  for (int k = 0; k < flow.size * flow.size; k++) values[k] = flow.values[k];
  PetscCall(MatSetValues(problem->K, flow.size, rows, flow.size, rows, values, ADD_VALUES));
  for (int a = 0; a < mesh->nodesPerCell && flow.inBall; a++) {
    double weight = 0;

    for (int b = 0; b < mesh->nodesPerCell; b++) weight -= element.mass[a][b];
    PetscCall(VecSetValue(problem->b, flow.rows[a * mesh->dim + 1], weight, ADD_VALUES));
  }
  for (int v = 0; v <= mesh->dim; v++) {
    rows[v] = PressuresBefore(space, element.nodes[v]);
    for (int w = 0; w <= mesh->dim; w++)
      values[v * (mesh->dim + 1) + w] = -ElementLinearMass(mesh, &element, v, w) * (1 / (2 * flow.viscosity) + physics->compliance);
  }
  PetscCall(MatSetValues(problem->Q, mesh->dim + 1, rows, mesh->dim + 1, rows, values, ADD_VALUES));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateFields(const Space *space, IS fields[2])
{
  const int    dim       = space->mesh.dim;
  PetscInt     counts[2] = {0, 0}, *rows[2];
  PetscScalar *at;
  MatNullSpace motions;
  Vec          coordinates;

  PetscFunctionBeginUser;
  for (int f = 0; f < 2; f++) PetscCall(PetscMalloc1(dim * (space->end - space->first), &rows[f]));
  PetscCall(VecCreate(PETSC_COMM_WORLD, &coordinates));
  PetscCall(VecSetSizes(coordinates, dim * (space->end - space->first), PETSC_DETERMINE));
  PetscCall(VecSetBlockSize(coordinates, dim));
  PetscCall(VecSetType(coordinates, VECSTANDARD));
  PetscCall(VecGetArray(coordinates, &at));
  for (int node = space->first; node < space->end; node++) {
    for (int d = 0; d < dim; d++) {
      at[counts[0]]        = space->mesh.nodes[node].at[d];
      rows[0][counts[0]++] = space->firstRow[node] + d;
    }
    if (space->mesh.nodes[node].isVertex) rows[1][counts[1]++] = space->firstRow[node] + dim;
  }
  PetscCall(VecRestoreArray(coordinates, &at));
  for (int f = 0; f < 2; f++) PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, counts[f], rows[f], PETSC_OWN_POINTER, &fields[f]));
  PetscCall(ISSetBlockSize(fields[0], dim));
  PetscCall(MatNullSpaceCreateRigidBody(coordinates, &motions));
  PetscCall(PetscObjectCompose((PetscObject)fields[0], "nearnullspace", (PetscObject)motions));
  PetscCall(MatNullSpaceDestroy(&motions));
  PetscCall(VecDestroy(&coordinates));
  PetscFunctionReturn(0);
}

/* A fluid has an open top, and in Oseen's equations a vortex at a Reynolds number of 200. The solid is nearly incompressible, and held on one side. */
static Physics PhysicsOf(Setting setting)
{
  const int solid = setting.discretisation == SOLID;

  return (Physics){.viscosity  = 1,
                   .wind       = setting.discretisation == OSEEN ? 200 : 0,
                   .compliance = solid ? 1e-3 : 0,
                   .contrast   = (double)setting.contrast,
                   .strain     = 1,
                   .held       = solid ? LEFT : ALL_WALLS & ~TOP};
}

PetscErrorCode CreateTaylorHood(Setting setting, Problem *problem)
{
  const Physics physics = PhysicsOf(setting);
  Space         space   = {.mesh = MeshCreate((int)setting.dim, (int)setting.cells, 1)};
  PetscMPIInt   rank, ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  space.firstRow = FlowNumbering(&space.mesh);
  space.first    = (int)((long long)space.mesh.nodeCount * rank / ranks);
  space.end      = (int)((long long)space.mesh.nodeCount * (rank + 1) / ranks);
  PetscCall(CreateMatrices(&space, problem));
  for (int cell = 0; cell < space.mesh.cellCount; cell++) PetscCall(AddCell(&space, &physics, cell, problem));
  for (int k = 0; k < 2; k++) {
    PetscCall(MatAssemblyBegin(k ? problem->Q : problem->K, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(k ? problem->Q : problem->K, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(VecAssemblyBegin(problem->b));
  PetscCall(VecAssemblyEnd(problem->b));
  PetscCall(CreateFields(&space, problem->fields));
  free(space.firstRow);
  MeshFree(&space.mesh);
  PetscFunctionReturn(0);
}
