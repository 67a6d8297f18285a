#include "sys/bulk.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "transfers/aggregate.h"

/* Relaxation alone settles a row whose diagonal outweighs the rest by this much, as a penalty's does. */
static const PetscReal dominance = 20;

/* With more than this share of the entries on other ranks, aggregates that stay on their own would be too small. */
static const PetscReal scatteredShare = 0.3;

static inline PetscReal Strength(const Graph *graph, const PetscReal scale[], PetscInt i, PetscInt j, PetscScalar value)
{
  return !graph->component || graph->component[i] == graph->component[j] ? -PetscRealPart(value) * scale[i] * scale[j] : 0;
}

/* Finds the isolated rows, each other row's strongest coupling, and the row at its far end. */
static PetscErrorCode FindStrongest(Graph *graph, int partCount, PetscReal scale[], PetscReal strongest[], PetscInt favourite[])
{
  CsrView       *view    = &graph->view;
  const CsrPart *parts[] = {&view->owned, &view->ghost};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < view->rows; i++) {
    const PetscReal diagonal = PetscAbsScalar(CsrPartEntry(&view->owned, i, i)), limit = diagonal * (1 + 1 / dominance);
    PetscReal       sum = 0;

    for (int p = 0; p < 2; p++)
      for (PetscInt k = parts[p]->start[i]; k < parts[p]->start[i + 1] && sum <= limit; k++) sum += PetscAbsScalar(CsrPartValue(parts[p], k));
    graph->aggregate[i] = sum > limit ? UNASSIGNED : ISOLATED;
    scale[i]            = sum > limit && diagonal > 0 ? 1 / PetscSqrtReal(diagonal) : 0;
  }
  if (partCount > 1) PetscCall(CsrViewFetchGhosts(view, MPIU_REAL, scale, scale + view->rows));
  for (PetscInt i = 0; i < view->rows; i++) {
    PetscReal best = 0;

    favourite[i] = -1;
    for (int p = 0; p < partCount; p++) {
      for (PetscInt k = parts[p]->start[i]; k < parts[p]->start[i + 1]; k++) {
        const PetscInt  j        = p * view->rows + parts[p]->column[k];
        const PetscReal strength = Strength(graph, scale, i, j, CsrPartValue(parts[p], k));

        if (strength <= (1 + PETSC_SQRT_MACHINE_EPSILON) * best) continue; /* rounding must not break ties */
        best         = strength;
        favourite[i] = j;
      }
    }
    strongest[i] = best;
  }
  if (partCount > 1) PetscCall(CsrViewFetchGhosts(view, MPIU_REAL, strongest, strongest + view->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A coupling is strong when it is a fair share of the geometric mean of its two rows' strongest. */
static PetscErrorCode FindStrongCouplings(Graph *graph, PetscReal share, PetscBool withGhosts)
{
  const CsrView *view    = &graph->view;
  const CsrPart *parts[] = {&view->owned, &view->ghost};
  const PetscInt rows    = view->rows;
  PetscReal     *scale, *strongest;
  PetscInt      *favourite, count = 0;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(rows + view->ghosts, &scale));
  PetscCall(BulkMalloc(rows + view->ghosts, &strongest));
  PetscCall(BulkMalloc(rows, &favourite));
  PetscCall(BulkMalloc(rows + 1, &graph->start));
  PetscCall(BulkMalloc(view->owned.start[rows] + view->ghost.start[rows], &graph->neighbour));
  PetscCall(FindStrongest(graph, withGhosts ? 2 : 1, scale, strongest, favourite));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscReal bar = share * share * strongest[i];

    graph->start[i] = count;
    if (favourite[i] < 0) continue;
    graph->neighbour[count++] = favourite[i];
    for (int p = 0; p < (withGhosts ? 2 : 1); p++) {
      for (PetscInt k = parts[p]->start[i]; k < parts[p]->start[i + 1]; k++) {
        const PetscInt  j        = p * rows + parts[p]->column[k];
        const PetscReal strength = Strength(graph, scale, i, j, CsrPartValue(parts[p], k));

        graph->neighbour[count] = j;
        count += (strength > 0) & (j != favourite[i]) & (strength * strength >= bar * strongest[j]);
      }
    }
  }
  graph->start[rows] = count;
  PetscCall(PetscFree(scale));
  PetscCall(PetscFree(strongest));
  PetscCall(PetscFree(favourite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first strong neighbour of row i whose entry in `values` is not negative, or -1. */
static inline PetscInt FirstAssigned(const Graph *graph, const PetscInt values[], PetscInt i)
{
  for (PetscInt k = graph->start[i]; k < graph->start[i + 1]; k++)
    if (values[graph->neighbour[k]] >= 0) return graph->neighbour[k];
  return -1;
}

static void MakeCentre(Graph *graph, PetscInt i)
{
  if (graph->component) graph->coarseComponent[graph->aggregates] = graph->component[i];
  graph->aggregate[i] = graph->aggregates++;
}

/* Each row that is left takes the first aggregate that it touches. */
static PetscErrorCode JoinNeighbours(Graph *graph)
{
  const PetscInt rows = graph->view.rows;
  PetscInt      *joined;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(rows, &joined));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscInt j = graph->aggregate[i] == UNASSIGNED ? FirstAssigned(graph, graph->aggregate, i) : i;

    joined[i] = graph->aggregate[j < 0 ? i : j];
  }
  PetscCall(PetscArraycpy(graph->aggregate, joined, rows));
  PetscCall(PetscFree(joined));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NumberGlobally(Graph *graph)
{
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(OffsetOfRank(CommOf(graph->view.matrix), graph->aggregates, &first));
  for (PetscInt i = 0; i < graph->view.rows; i++)
    if (graph->aggregate[i] >= 0) graph->aggregate[i] += first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In order, each row whose strong neighbours are all free becomes a centre. */
static PetscErrorCode AggregateWithinRanks(Graph *graph)
{
  PetscInt *aggregate = graph->aggregate;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < graph->view.rows; i++) {
    if (aggregate[i] != UNASSIGNED || FirstAssigned(graph, aggregate, i) >= 0) continue;
    for (PetscInt k = graph->start[i]; k < graph->start[i + 1]; k++) aggregate[graph->neighbour[k]] = graph->aggregates;
    MakeCentre(graph, i);
  }
  PetscCall(JoinNeighbours(graph));
  PetscCall(NumberGlobally(graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets `to` to the largest of `from` on each row and its strong neighbours. */
static PetscErrorCode SpreadMaximum(Graph *graph, PetscReal from[], PetscReal to[])
{
  PetscFunctionBegin;
  PetscCall(CsrViewFetchGhosts(&graph->view, MPIU_REAL, from, from + graph->view.rows));
  for (PetscInt i = 0; i < graph->view.rows; i++) {
    to[i] = from[i];
    for (PetscInt k = graph->start[i]; k < graph->start[i + 1]; k++) to[i] = PetscMax(to[i], from[graph->neighbour[k]]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Luby's method: in each round, the free rows with the highest random priority within two steps become centres. */
static PetscErrorCode AggregateAcrossRanks(Graph *graph)
{
  CsrView       *view = &graph->view;
  const PetscInt rows = view->rows, size = rows + view->ghosts;
  PetscReal     *priority, *near, *far;
  PetscInt       first;
  PetscBool      anyFree = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(view->matrix, &first, NULL));
  PetscCall(PetscMalloc3(size + 1, &priority, size + 1, &near, size + 1, &far));
  while (anyFree) {
    for (PetscInt i = 0; i < rows; i++) priority[i] = graph->aggregate[i] >= 0;
    PetscCall(SpreadMaximum(graph, priority, near));
    PetscCall(SpreadMaximum(graph, near, far));
    anyFree = PETSC_FALSE;
    for (PetscInt i = 0; i < rows; i++) {
      priority[i] = graph->aggregate[i] == UNASSIGNED && far[i] == 0 ? 2 + NoiseAt(first + i, 14) : 0;
      if (priority[i] > 0) anyFree = PETSC_TRUE;
    }
    PetscCall(SpreadMaximum(graph, priority, near));
    PetscCall(SpreadMaximum(graph, near, far));
    for (PetscInt i = 0; i < rows; i++)
      if (priority[i] > 0 && priority[i] == far[i]) MakeCentre(graph, i);
    PetscCall(AnyRank(CommOf(view->matrix), &anyFree));
  }
  PetscCall(PetscFree3(priority, near, far));
  PetscCall(NumberGlobally(graph));
  for (int step = 0; step < 2; step++) {
    PetscCall(CsrViewFetchGhosts(view, MPIU_INT, graph->aggregate, graph->aggregate + rows));
    PetscCall(JoinNeighbours(graph));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `component` may be NULL. A coupling is strong from `share` of the strongest. */
PetscErrorCode GraphAggregate(Mat matrix, const PetscInt component[], PetscReal share, Graph *graph)
{
  CsrView  *view = &graph->view;
  PetscReal entries[2];

  PetscFunctionBegin;
  *graph = (Graph){.aggregates = 0};
  PetscCall(CsrViewOpen(matrix, view));
  PetscCall(BulkMalloc(view->rows + view->ghosts, &graph->aggregate));
  if (component) {
    PetscCall(BulkMalloc(view->rows + view->ghosts, &graph->component));
    PetscCall(BulkMalloc(view->rows, &graph->coarseComponent));
    PetscCall(PetscArraycpy(graph->component, component, view->rows));
    PetscCall(CsrViewFetchGhosts(view, MPIU_INT, graph->component, graph->component + view->rows));
  }
  entries[0] = (PetscReal)(view->owned.start[view->rows] - view->rows);
  entries[1] = (PetscReal)view->ghost.start[view->rows];
  PetscCall(SumOverRanks(CommOf(matrix), 2, entries));
  const PetscBool scattered = (PetscBool)(entries[1] > 0 && entries[1] > scatteredShare * (entries[0] + entries[1]));

  PetscCall(FindStrongCouplings(graph, share, scattered));
  PetscCall(scattered ? AggregateAcrossRanks(graph) : AggregateWithinRanks(graph));
  PetscCall(PetscFree(graph->start));
  PetscCall(PetscFree(graph->neighbour));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GraphDestroy(Graph *graph)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(graph->component));
  PetscCall(PetscFree(graph->coarseComponent));
  PetscCall(PetscFree(graph->aggregate));
  PetscCall(CsrViewClose(&graph->view));
  PetscFunctionReturn(PETSC_SUCCESS);
}
