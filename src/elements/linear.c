#include <petscdmplex.h>
#include "elements/corners.h"
#include "elements/linear.h"
#include "elements/stars.h"
#include "sparse/builder.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/assemble.h"

/* Vertices are a quarter of the nodes of quadratic triangles, and fewer for all else. Boundaries and doubtful nodes add to them. */
static const PetscReal mostKept = 0.42;

static PetscBool IsKept(const CsrView *weights, PetscInt node)
{
  return (PetscBool)(CsrPartEntry(&weights->owned, node, node) != 0);
}

/* A partition may cut a node in two, which the nodes around it then misread. They all stay on the coarse level. */
static PetscErrorCode KeepAroundCutNodes(Mat graph, const Nodes *nodes, Mat *weights)
{
  CsrView    near, old;
  CsrBuilder builder;
  PetscInt  *cut;

  PetscFunctionBegin;
  if (nodes->uniform || nodes->scattered || !IsDistributed(graph)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CsrViewOpen(graph, &near));
  PetscCall(CsrViewOpen(*weights, &old));
  PetscCall(BulkCalloc(near.rows + near.ghosts, &cut));
  for (PetscInt n = 0; n < near.rows; n += PetscMax(near.rows - 1, 1)) cut[n] = NodeRowCount(nodes, n) < nodes->size;
  PetscCall(CsrViewFetchGhosts(&near, MPIU_INT, cut, cut + near.rows));
  PetscCall(CsrBuilderCreate(CommOf(graph), old.rows, old.rows, old.owned.start[old.rows] + old.rows, old.ghost.start[old.rows], &builder));
  for (PetscInt n = 0; n < near.rows; n++) {
    PetscInt keep = 0;

    FOR_SCALAR_ROW (entry, &near, n) keep |= cut[entry.column];
    if (keep) CsrArraysAdd(&builder.owned, n, 1);
    else
      FOR_SCALAR_ROW (entry, &old, n) CsrBuilderAdd(&builder, CsrViewGlobalColumn(&old, entry.column), entry.value);
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(PetscFree(cut));
  PetscCall(CsrViewClose(&near));
  PetscCall(CsrViewClose(&old));
  PetscCall(MatDestroy(weights));
  PetscCall(CsrBuilderFinish(&builder, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Drops weights that keep too many nodes, or that leave too many without a value, for they have misread the elements. */
static PetscErrorCode Judge(const Nodes *nodes, Mat *weights)
{
  PetscReal tally[3] = {0, 0, 0}; /* nodes, those kept, the sum of all weights */
  CsrView   view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(*weights, &view));
  for (PetscInt n = 0; n < nodes->count; n++) {
    tally[0] += NodeRowCount(nodes, n) > 0;
    tally[1] += IsKept(&view, n);
  }
  for (PetscInt k = 0; k < view.owned.start[view.rows]; k++) tally[2] += PetscRealPart(CsrPartValue(&view.owned, k));
  for (PetscInt k = 0; k < view.ghost.start[view.rows]; k++) tally[2] += PetscRealPart(CsrPartValue(&view.ghost, k));
  PetscCall(CsrViewClose(&view));
  PetscCall(SumOverRanks(CommOf(*weights), 3, tally));
  PetscCall(PetscInfo(*weights, "Linear elements would keep %.0f of %.0f nodes, with weights of %.0f\n", (double)tally[1], (double)tally[0],
                      (double)tally[2]));
  if (tally[1] > mostKept * tally[0] || 2 * tally[2] <= tally[0]) PetscCall(MatDestroy(weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unless they are scattered, each coarse node gets all components, which then interleave. A fixed one has an empty column. */
static PetscErrorCode Expand(Mat weights, const Nodes *nodes, PetscInt rows, PetscInt storedSize, Mat *transfer)
{
  const PetscInt size = nodes->size, width = nodes->scattered ? 1 : size;
  PetscInt      *column, kept              = 0; /* of each slot of each node, ghosts included, or -1 */
  CsrBuilder     builder;
  CsrView        view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(weights, &view));
  for (PetscInt n = 0; n < view.rows; n++) kept += IsKept(&view, n) ? 1 : 0;
  const PetscInt entries = size * CsrViewBlocks(&view);

  const PetscInt height = nodes->aligned && nodes->size == storedSize ? size : 1; /* of the blocks */

  PetscCall(CsrBuilderCreateInShape(CommOf(weights), DiagonalShape(height), rows / height, width * kept / height, entries / height, entries / height,
                                    &builder));
  PetscCall(BulkMalloc(size * (view.rows + view.ghosts), &column));
  for (PetscInt n = 0, next = builder.firstColumn * height; n < view.rows; n++) {
    const PetscBool isKept = IsKept(&view, n);

    for (PetscInt a = 0; a < size; a++) column[n * size + a] = isKept && nodes->row[n * size + a] >= 0 ? next + a % width : -1;
    if (isKept) next += width;
  }
  PetscCall(CsrViewFetchGhostBlocks(&view, size, MPIU_INT, column, column + size * view.rows));
  for (PetscInt i = 0; i < rows; i += height) {
    const PetscInt n = height > 1 ? builder.row : nodes->node[i];

    if (n >= 0) {
      FOR_SCALAR_ROW (entry, &view, n) {
        const PetscInt *slots               = column + (ptrdiff_t)entry.column * size;
        PetscScalar     block[LARGEST_NODE] = {0};
        PetscInt        j                   = -1;

        for (PetscInt a = 0; a < height; a++) {
          if (nodes->slot[i + a] < 0 || slots[nodes->slot[i + a]] < 0) continue;
          block[a] = entry.value;
          j        = slots[nodes->slot[i + a]] - a;
        }
        if (j >= 0) CsrBuilderAddBlock(&builder, j / height, block);
      }
    }
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(PetscFree(column));
  PetscCall(CsrViewClose(&view));
  PetscCall(CsrBuilderFinish(&builder, transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Taylor-Hood simplices have fewer multipliers than this for each node, and their stored zeros need not be read. */
static PetscErrorCode TryCorners(const System *system, Mat graph, const Nodes *nodes, Mat *weights)
{
  const DM  dm        = system->fields.unknowns.dm;
  PetscBool simplices = PETSC_TRUE;
  PetscInt  primal, multipliers;
  Mat       coupling;

  PetscFunctionBegin;
  PetscCall(MatGetSize(system->B, &primal, &multipliers));
  if (!system->assembled || !multipliers || nodes->scattered || (PetscReal)(multipliers * nodes->size) > mostKept * (PetscReal)primal)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (dm && HasType(dm, DMPLEX)) PetscCall(DMPlexIsSimplex(dm, &simplices));
  PetscCall(AnyRank(system->comm, &simplices));
  if (!simplices) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NodalCoupling(system->B, nodes, &coupling));
  PetscCall(WeightsFromCorners(graph, coupling, nodes, weights));
  PetscCall(MatDestroy(&coupling));
  if (*weights) PetscCall(Judge(nodes, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the graph by one with the stored zeros, if it lacks any. */
static PetscErrorCode TryStars(System *system, Mat pmat, Mat *graph, const Nodes *nodes, Mat *weights)
{
  PetscBool lacks = (PetscBool)(system->thinned || !nodes->aligned || system->nodeSize != nodes->size);
  Mat       stored;

  PetscFunctionBegin;
  PetscCall(AnyRank(system->comm, &lacks));
  if (lacks) {
    PetscCall(MatDestroy(graph));
    PetscCall(SystemExtractStoredA(system, pmat, nodes->aligned ? nodes->size : 1, &stored));
    PetscCall(NodalMatrix(stored, nodes, graph));
    PetscCall(MatDestroy(&stored));
  }
  PetscCall(WeightsFromStars(*graph, weights, &system->elements.cubic));
  PetscCall(Judge(nodes, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the result in system->elements, where it lasts as long as the pattern. */
PetscErrorCode SystemFindLinear(System *system, Mat pmat)
{
  Elements    *elements = &system->elements;
  const Nodes *nodes;
  Mat          graph, weights = NULL;
  PetscBool    likely;

  PetscFunctionBegin;
  if (elements->linearSought) PetscFunctionReturn(PETSC_SUCCESS);
  elements->linearSought = PETSC_TRUE;
  PetscCall(StarsDifferInSize(system->A, &likely));
  if (!likely) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemGetNodes(system, &nodes));
  if (!nodes->size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NodalMatrix(system->A, nodes, &graph));
  PetscCall(TryCorners(system, graph, nodes, &weights));
  if (!weights) PetscCall(TryStars(system, pmat, &graph, nodes, &weights));
  if (weights) PetscCall(KeepAroundCutNodes(graph, nodes, &weights));
  PetscCall(MatDestroy(&graph));
  if (weights) PetscCall(Expand(weights, nodes, system->fields.unknowns.count[PRIMAL], system->nodeSize, &elements->linear));
  PetscCall(MatDestroy(&weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}
