#include "fields/components.h"
#include "fields/nodes.h"
#include "sparse/builder.h"
#include "sparse/product.h"
#include "sparse/view.h"
#include "sys/object.h"
#include "transfers/aggregate.h"
#include "transfers/prolongator.h"

static const PetscReal damping = 1.8, smallest = 0.08; /* of the smoothing step, and the smallest weight kept */

static const PetscReal strongPrimal = 0.35, strongMultiplier = 0.25; /* a strong link's share of the strongest */

typedef struct {
  PetscInt     count, *column;
  PetscScalar *weight; /* real */
} Row;

static inline void RowAdd(Row *row, PetscInt column, PetscReal weight)
{
  PetscInt k = row->count - 1;

  while (k >= 0 && row->column[k] != column) k--;
  if (k < 0) {
    row->column[k = row->count++] = column;
    row->weight[k]                = 0;
  }
  row->weight[k] += weight;
}

/*
  One Jacobi step on the aggregates' indicator functions, with the row's own component of A. Damping by the row's
  absolute sum needs no eigenvalue estimate.
*/
static void SmoothRow(const Graph *graph, PetscInt i, Row *row)
{
  PetscReal norm = 0, own = 0;

  RowAdd(row, graph->aggregate[i], 0);
  FOR_SCALAR_ROW (entry, &graph->view, i) {
    const PetscInt  j     = entry.column;
    const PetscReal value = PetscRealPart(entry.value);

    if (graph->component && graph->component[j] != graph->component[i]) own += value; /* keeps constants if a label is wrong */
    else {
      if (graph->aggregate[j] == row->column[0]) own += value;
      else if (graph->aggregate[j] >= 0) RowAdd(row, graph->aggregate[j], value);
      norm += PetscAbsReal(value);
    }
  }
  row->weight[0] = own;
  for (PetscInt k = 0; k < row->count; k++) row->weight[k] *= norm > 0 ? -damping / norm : 0;
  row->weight[0] += 1;
}

/* Small weights cost more in the coarse operator than they give; the others take their share. */
static void TruncateRow(Row *row)
{
  PetscReal before = 0, after = 0;
  PetscInt  kept = 0;

  for (PetscInt k = 0; k < row->count; k++) {
    before += PetscRealPart(row->weight[k]);
    if (k && PetscRealPart(row->weight[k]) < smallest) continue;
    after += PetscRealPart(row->weight[k]);
    row->column[kept]   = row->column[k];
    row->weight[kept++] = row->weight[k];
  }
  row->count = kept;
  for (PetscInt k = 0; k < kept && after > 0; k++) row->weight[k] *= before / after;
}

/* Each row of the graph stands for a node of `nodeSize` rows, and so does each aggregate. */
static PetscErrorCode BuildProlongator(Graph *graph, PetscBool smooth, PetscInt nodeSize, Mat *transfer)
{
  CsrView   *view = &graph->view;
  CsrBuilder builder;
  Row        row;
  PetscInt   longest = 1;

  PetscFunctionBegin;
  PetscCall(CsrBuilderCreateInShape(CommOf(view->matrix), DiagonalShape(nodeSize), view->rows, graph->aggregates, 4 * view->rows, 0, &builder));
  for (PetscInt i = 0; i < view->rows; i++) longest = PetscMax(longest, 1 + CsrViewRowLength(view, i));
  if (smooth) PetscCall(CsrViewFetchGhosts(view, MPIU_INT, graph->aggregate, graph->aggregate + view->rows));
  PetscCall(PetscMalloc2(longest, &row.column, longest, &row.weight));
  for (PetscInt i = 0; i < view->rows; i++) {
    row.count = 0;
    if (graph->aggregate[i] >= 0 && smooth) {
      SmoothRow(graph, i, &row);
      TruncateRow(&row);
    } else if (graph->aggregate[i] >= 0) RowAdd(&row, graph->aggregate[i], 1);
    SortShortRow(row.count, row.column, row.weight);
    PetscCall(CsrBuilderReserve(&builder, row.count));
    for (PetscInt k = 0; k < row.count; k++)
      CsrBuilderAddBlock(&builder, row.column[k], (const PetscScalar[LARGEST_BLOCK]){row.weight[k], row.weight[k], row.weight[k]});
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(PetscFree2(row.column, row.weight));
  PetscCall(CsrBuilderFinish(&builder, transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The share of its rows that a transfer keeps. */
PetscErrorCode TransferGetRatio(Mat transfer, PetscReal *ratio)
{
  PetscInt fine, coarse;

  PetscFunctionBegin;
  PetscCall(MatGetSize(transfer, &fine, &coarse));
  *ratio = (PetscReal)coarse / (PetscReal)PetscMax(fine, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unsmoothed, for a scalar matrix that stands for the field. */
PetscErrorCode AggregatePlainly(Mat matrix, int field, Mat *transfer)
{
  Graph graph;

  PetscFunctionBegin;
  PetscCall(GraphAggregate(matrix, NULL, field == PRIMAL ? strongPrimal : strongMultiplier, &graph));
  PetscCall(BuildProlongator(&graph, PETSC_FALSE, 1, transfer));
  PetscCall(GraphDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same, twice over if once keeps more than this share of the rows. */
PetscErrorCode AggregateWithin(Mat matrix, int field, PetscReal mostKept, Mat *transfer)
{
  PetscReal ratio;
  Mat       first, second, between = NULL;

  PetscFunctionBegin;
  PetscCall(AggregatePlainly(matrix, field, transfer));
  PetscCall(TransferGetRatio(*transfer, &ratio));
  if (ratio <= mostKept) PetscFunctionReturn(PETSC_SUCCESS);
  first = *transfer;
  PetscCall(GalerkinProduct(first, matrix, first, &between));
  PetscCall(AggregatePlainly(between, field, &second));
  *transfer = NULL;
  PetscCall(WeightedProduct(first, NULL, second, transfer));
  PetscCall(MatDestroy(&first));
  PetscCall(MatDestroy(&second));
  PetscCall(MatDestroy(&between));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Components that interleave share their aggregates, which is cheaper and keeps the coarse rows in blocks. */
static PetscErrorCode Next(Coarsener *coarsener, Mat A, Mat transfer[])
{
  Graph graph;
  Nodes nodes;
  Mat   nodal = NULL;

  PetscFunctionBegin;
  if (!coarsener->component) {
    Components found;

    PetscCall(FindComponents(A, NULL, &found));
    coarsener->component = found.label;
  }
  PetscCall(NodesFind(A, coarsener->component, &nodes));
  if (nodes.size > 1 && nodes.uniform) PetscCall(NodalMatrix(A, &nodes, &nodal));
  PetscCall(GraphAggregate(nodal ? nodal : A, nodal ? NULL : coarsener->component, strongPrimal, &graph));
  PetscCall(BuildProlongator(&graph, (PetscBool)!coarsener->unsmoothed, nodal ? nodes.size : 1, &transfer[PRIMAL]));
  if (!nodal) PetscCall(PetscArraycpy(coarsener->component, graph.coarseComponent, graph.aggregates));
  for (PetscInt j = 0; nodal && j < nodes.size * graph.aggregates; j++) coarsener->component[j] = j % nodes.size;
  PetscCall(GraphDestroy(&graph));
  PetscCall(NodesDestroy(&nodes));
  PetscCall(MatDestroy(&nodal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TransferType type = {PETSC_FALSE, Next, NULL, NULL};

/* Smoothed aggregates that hold a constant of each component. */
PetscErrorCode UseAggregates(Coarsener *coarsener)
{
  PetscFunctionBegin;
  PetscCall(CoarsenerUse(coarsener, &type, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool UsesAggregates(const Coarsener *coarsener)
{
  return (PetscBool)(coarsener->type == &type);
}
