#include "multigrid/aggregate.h"
#include "sparse/builder.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"

static const PetscReal damping = 1.8, smallest = 0.08; /* of the smoothing step, and the smallest weight kept */

enum { UNASSIGNED = -1, ISOLATED = -2 };

typedef struct {
  CsrView   view;
  PetscInt *component, *aggregate; /* of the owned rows, then of the ghosts */
  PetscInt  aggregates;
  PetscInt *start, *neighbour; /* the strong couplings, strongest first */
} Graph;

static PetscReal Strength(const Graph *graph, const PetscReal scale[], PetscInt i, PetscInt k)
{
  const PetscInt j = graph->view.owned.column[k];

  return graph->component[i] == graph->component[j] ? -PetscRealPart(graph->view.owned.value[k]) * scale[i] * scale[j] : 0;
}

/* A coupling is strong when it is a fair share of the geometric mean of its two rows' strongest. */
static PetscErrorCode FindStrongCouplings(Graph *graph, PetscReal share)
{
  const CsrPart *part = &graph->view.owned;
  const PetscInt rows = graph->view.rows;
  PetscReal     *scale, *strongest;
  PetscInt      *favourite, count = 0;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(rows, &scale));
  PetscCall(BulkMalloc(rows, &strongest));
  PetscCall(BulkMalloc(rows, &favourite));
  PetscCall(BulkMalloc(rows + 1, &graph->start));
  PetscCall(BulkMalloc(part->start[rows], &graph->neighbour));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscReal diagonal = PetscAbsScalar(CsrPartEntry(part, i, i));

    scale[i] = diagonal > 0 ? 1 / PetscSqrtReal(diagonal) : 0;
  }
  for (PetscInt i = 0; i < rows; i++) {
    strongest[i] = 0;
    favourite[i] = -1;
    for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) {
      const PetscReal strength = Strength(graph, scale, i, k);

      if (strength <= (1 + PETSC_SQRT_MACHINE_EPSILON) * strongest[i]) continue; /* rounding must not break ties */
      strongest[i] = strength;
      favourite[i] = part->column[k];
    }
  }
  for (PetscInt i = 0; i < rows; i++) {
    graph->start[i] = count;
    if (favourite[i] >= 0) graph->neighbour[count++] = favourite[i];
    for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) {
      const PetscReal strength = Strength(graph, scale, i, k);
      const PetscInt  j        = part->column[k];

      if (strength > 0 && j != favourite[i] && strength * strength >= share * share * strongest[i] * strongest[j]) graph->neighbour[count++] = j;
    }
    graph->aggregate[i] =
      part->start[i + 1] - part->start[i] + graph->view.ghost.start[i + 1] - graph->view.ghost.start[i] > 1 ? UNASSIGNED : ISOLATED;
  }
  graph->start[rows] = count;
  PetscCall(PetscFree(scale));
  PetscCall(PetscFree(strongest));
  PetscCall(PetscFree(favourite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows whose strong neighbours are all free become centres; the others join the first of those aggregates that they touch. */
static PetscErrorCode FormAggregates(Graph *graph)
{
  const PetscInt rows      = graph->view.rows;
  PetscInt      *aggregate = graph->aggregate, *joined;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows; i++) {
    PetscInt k = graph->start[i];

    if (aggregate[i] != UNASSIGNED) continue;
    while (k < graph->start[i + 1] && aggregate[graph->neighbour[k]] < 0) k++;
    if (k < graph->start[i + 1]) continue;
    for (k = graph->start[i]; k < graph->start[i + 1]; k++) aggregate[graph->neighbour[k]] = graph->aggregates;
    aggregate[i] = graph->aggregates++;
  }
  PetscCall(BulkMalloc(rows, &joined));
  for (PetscInt i = 0; i < rows; i++) {
    joined[i] = aggregate[i];
    for (PetscInt k = graph->start[i]; k < graph->start[i + 1] && joined[i] == UNASSIGNED; k++)
      if (aggregate[graph->neighbour[k]] >= 0) joined[i] = aggregate[graph->neighbour[k]];
  }
  PetscCall(PetscArraycpy(aggregate, joined, rows));
  PetscCall(PetscFree(joined));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt   count, *column;
  PetscReal *weight;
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
  const CsrPart *parts[] = {&graph->view.owned, &graph->view.ghost};
  PetscReal      norm    = 0;

  RowAdd(row, graph->aggregate[i], 0);
  for (int p = 0; p < 2; p++) {
    for (PetscInt k = parts[p]->start[i]; k < parts[p]->start[i + 1]; k++) {
      const PetscInt  j     = p * graph->view.rows + parts[p]->column[k];
      const PetscReal value = PetscRealPart(parts[p]->value[k]);

      if (graph->component[j] != graph->component[i]) row->weight[0] += value; /* keeps constants if a label is wrong */
      else {
        if (graph->aggregate[j] >= 0) RowAdd(row, graph->aggregate[j], value);
        norm += PetscAbsReal(value);
      }
    }
  }
  for (PetscInt k = 0; k < row->count; k++) row->weight[k] *= norm > 0 ? -damping / norm : 0;
  row->weight[0] += 1;
}

/* Small weights cost more in the coarse operator than they give; the others take their share. */
static void TruncateRow(Row *row)
{
  PetscReal before = 0, after = 0;
  PetscInt  kept = 0;

  for (PetscInt k = 0; k < row->count; k++) {
    before += row->weight[k];
    if (k && row->weight[k] < smallest) continue;
    after += row->weight[k];
    row->column[kept]   = row->column[k];
    row->weight[kept++] = row->weight[k];
  }
  row->count = kept;
  for (PetscInt k = 0; k < kept && after > 0; k++) row->weight[k] *= before / after;
}

static PetscErrorCode BuildProlongator(Graph *graph, PetscBool smooth, Mat *transfer)
{
  CsrView   *view = &graph->view;
  CsrBuilder builder;
  Row        row;
  PetscInt   longest = 1;

  PetscFunctionBegin;
  PetscCall(CsrBuilderCreate(CommOf(view->matrix), view->rows, graph->aggregates, view->rows + (smooth ? view->owned.start[view->rows] : 0),
                             smooth ? view->ghost.start[view->rows] : 0, &builder));
  for (PetscInt i = 0; i < view->rows; i++) {
    if (graph->aggregate[i] >= 0) graph->aggregate[i] += builder.firstColumn;
    longest = PetscMax(longest, 1 + view->owned.start[i + 1] - view->owned.start[i] + view->ghost.start[i + 1] - view->ghost.start[i]);
  }
  if (smooth) {
    PetscCall(CsrViewFetchGhosts(view, MPIU_INT, graph->aggregate, graph->aggregate + view->rows));
    PetscCall(CsrViewFetchGhosts(view, MPIU_INT, graph->component, graph->component + view->rows));
  }
  PetscCall(PetscMalloc2(longest, &row.column, longest, &row.weight));
  for (PetscInt i = 0; i < view->rows; i++) {
    row.count = 0;
    if (graph->aggregate[i] >= 0 && smooth) {
      SmoothRow(graph, i, &row);
      TruncateRow(&row);
    } else if (graph->aggregate[i] >= 0) RowAdd(&row, graph->aggregate[i], 1);
    for (PetscInt k = 0; k < row.count; k++) CsrBuilderAdd(&builder, row.column[k], row.weight[k]);
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(PetscFree2(row.column, row.weight));
  for (PetscInt i = 0; i < view->rows; i++) graph->aggregate[i] -= builder.firstColumn;
  PetscCall(CsrBuilderFinish(&builder, transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `component` is NULL for a scalar field; otherwise its labels are replaced by those of the aggregates. */
PetscErrorCode Aggregate(Mat matrix, PetscBool smooth, PetscInt **component, Mat *transfer)
{
  Graph graph = {.aggregates = 0};

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(matrix, &graph.view));
  PetscCall(BulkCalloc(graph.view.rows + graph.view.ghosts, &graph.component));
  PetscCall(BulkCalloc(graph.view.rows + graph.view.ghosts, &graph.aggregate));
  if (component) PetscCall(PetscArraycpy(graph.component, *component, graph.view.rows));
  PetscCall(FindStrongCouplings(&graph, smooth ? 0.35 : 0.25));
  PetscCall(FormAggregates(&graph));
  PetscCall(PetscFree(graph.start));
  PetscCall(PetscFree(graph.neighbour));
  PetscCall(BuildProlongator(&graph, smooth, transfer));
  for (PetscInt i = 0; component && i < graph.view.rows; i++)
    if (graph.aggregate[i] >= 0) (*component)[graph.aggregate[i]] = graph.component[i];
  PetscCall(PetscFree(graph.component));
  PetscCall(PetscFree(graph.aggregate));
  PetscCall(CsrViewClose(&graph.view));
  PetscFunctionReturn(PETSC_SUCCESS);
}
