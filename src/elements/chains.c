#include "elements/chains.h"
#include "sparse/accumulator.h"
#include "sparse/builder.h"
#include "sparse/exchange.h"
#include "sparse/scratch.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* A link is at least this strong against the two diagonals, and a node is flat if its two strongest make up this share of its own. */
static const PetscReal weakestLink = 0.15, flatShare = 0.8;

/* Where a node stands. All members are integers, so that it travels as an array of them. */
typedef struct {
  PetscInt priority, leader, distance; /* of the chain's first node, and from it */
} Place;

typedef struct {
  PetscInt  node[2];
  PetscReal strength[2];
} Strongest;

static void Offer(Strongest *best, PetscInt node, PetscReal strength)
{
  if (strength <= best->strength[1]) return;
  const int place = strength <= best->strength[0];

  if (!place) *best = (Strongest){{node, best->node[0]}, {strength, best->strength[0]}};
  best->node[place]     = node;
  best->strength[place] = strength;
}

/* Whether two neighbours outweigh nearly all of a node's diagonal, in the trace of its blocks. Ghosts are left out. */
static PetscBool IsFlat(const CsrView *view, const Nodes *nodes, PetscInt node, Accumulator *trace, PetscInt *partner)
{
  Strongest best     = {{-1, -1}, {0, 0}};
  PetscReal diagonal = 0;

  AccumulatorBegin(trace);
  for (PetscInt a = 0; a < nodes->size; a++) {
    const PetscInt i = nodes->row[node * nodes->size + a];

    if (i < 0) continue;
    FOR_ROW (entry, view, i)
      if (!entry.ghost && nodes->slot[entry.column] == a) Accumulate(trace, nodes->node[entry.column], entry.value);
  }
  for (PetscInt k = 0; k < trace->count; k++) {
    const PetscReal pull = -PetscRealPart(AccumulatorTake(trace, trace->columns[k]));

    if (trace->columns[k] == node) diagonal = -pull;
    else Offer(&best, trace->columns[k], pull);
  }
  *partner = best.node[0];
  return (PetscBool)(*partner >= 0 && best.strength[0] + best.strength[1] >= flatShare * diagonal);
}

/* The share of a sample of nodes that are flat, and whose strongest neighbour is too. */
PetscErrorCode MeasureFlatness(Mat A, const Nodes *nodes, PetscReal *share)
{
  PetscReal   tally[2] = {0, 0};
  Accumulator trace    = {.round = 0};
  CsrView     view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(A, &view));
  PetscCall(ScratchCalloc(A, nodes->count, &trace.sum));
  PetscCall(ScratchCalloc(A, 2 * nodes->count, &trace.listed));
  trace.columns = trace.listed + nodes->count;
  for (PetscInt node = 0; node < nodes->count; node += SampleStride(nodes->count)) {
    PetscInt partner;

    if (!NodeRowCount(nodes, node)) continue;
    tally[IsFlat(&view, nodes, node, &trace, &partner) && IsFlat(&view, nodes, partner, &trace, &partner)] += (PetscReal)SampleStride(nodes->count);
  }
  PetscCall(ScratchFree(A, &trace.sum));
  PetscCall(ScratchFree(A, &trace.listed));
  PetscCall(CsrViewClose(&view));
  PetscCall(SumOverRanks(CommOf(A), 2, tally));
  *share = tally[1] / PetscMax(tally[0] + tally[1], 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two nodes are linked if each is among the other's two strongest. Gives two local nodes for each owned one, or -1 in their place. */
static PetscErrorCode FindLinks(CsrView *graph, PetscInt first, PetscInt links[])
{
  const PetscInt count = graph->rows;
  PetscReal     *scale;
  PetscInt      *chosen; /* global nodes */

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count + graph->ghosts + 1, &scale, 2 * (count + graph->ghosts + 1), &chosen));
  for (PetscInt i = 0; i < count; i++) {
    const PetscReal diagonal = PetscAbsScalar(CsrPartEntry(&graph->owned, i, i));

    scale[i] = diagonal > 0 ? 1 / PetscSqrtReal(diagonal) : 0;
  }
  PetscCall(CsrViewFetchGhosts(graph, MPIU_REAL, scale, scale + count));
  for (PetscInt i = 0; i < count; i++) {
    Strongest best = {{-1, -1}, {weakestLink, weakestLink}};

    FOR_SCALAR_ROW (entry, graph, i)
      if (entry.column != i) Offer(&best, entry.column, -PetscRealPart(entry.value) * scale[i] * scale[entry.column]);
    for (int e = 0; e < 2; e++) {
      const PetscInt j = links[2 * i + e] = best.node[e];

      chosen[2 * i + e] = j < 0 ? -1 : j < count ? first + j : graph->ghostColumns[j - count];
    }
  }
  PetscCall(CsrViewFetchGhosts(graph, MPIU_2INT, chosen, chosen + 2 * count));
  for (PetscInt k = 0; k < 2 * count; k++)
    if (links[k] >= 0 && chosen[2 * links[k]] != first + k / 2 && chosen[2 * links[k] + 1] != first + k / 2) links[k] = -1;
  PetscCall(PetscFree2(scale, chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether node j takes its place from its neighbour i. */
static PetscBool Follows(Place places[], PetscInt j, PetscInt i)
{
  const Place     offer = {places[i].priority, places[i].leader, places[i].distance + 1}, own = places[j];
  const PetscBool better = (PetscBool)(offer.priority != own.priority ? offer.priority < own.priority
                                       : offer.leader != own.leader   ? offer.leader < own.leader
                                                                      : offer.distance < own.distance);

  if (better) places[j] = offer;
  return better;
}

/* Passes the place of node i along both of its links, as far as this rank's nodes take it. */
static void PassOn(PetscInt count, const PetscInt links[], Place places[], PetscInt i)
{
  for (int e = 0; e < 2; e++) {
    for (PetscInt from = i, to = links[2 * i + e]; to >= 0 && to < count && Follows(places, to, from);) {
      const PetscInt next = links[2 * to + (links[2 * to] == from)];

      from = to;
      to   = next;
    }
  }
}

/*
  An end leads its chain, and any node a ring. Each rank's own slow wave along its numbering decides between them. So two ranks divide
  the chains that they share about evenly, and in wide strips, within which the sweeps are Gauss-Seidel's.
*/
static PetscErrorCode FindPlaces(CsrView *graph, PetscInt first, const PetscInt links[], Place places[])
{
  const PetscInt count = graph->rows, range = 1 << 24;
  PetscBool      moved = PETSC_TRUE;
  PetscMPIInt    rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(CommOf(graph->matrix), &rank));
  for (PetscInt i = 0; i < count; i++) {
    const PetscBool end  = (PetscBool)(links[2 * i] < 0 || links[2 * i + 1] < 0);
    const PetscReal wave = PetscCosReal(PETSC_PI * ((PetscReal)(1 + rank % 3) * (PetscReal)i / (PetscReal)count + (PetscReal)(rank / 3 % 2)));

    places[i] = (Place){(PetscInt)((wave + (end ? 1 : 4)) * (PetscReal)range), first + i, 0};
  }
  for (PetscInt i = 0; i < count; i++) PassOn(count, links, places, i);
  while (moved) {
    moved = PETSC_FALSE;
    PetscCall(CsrViewFetchGhostBlocks(graph, sizeof(Place) / sizeof(PetscInt), MPIU_INT, places, places + count));
    for (PetscInt k = 0; k < 2 * count; k++) {
      if (links[k] < count || !Follows(places, k / 2, links[k])) continue;
      PassOn(count, links, places, k / 2);
      moved = PETSC_TRUE;
    }
    PetscCall(AnyRank(CommOf(graph->matrix), &moved));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fixed rows stay in their nodes where that keeps the rows in blocks. */
static PetscInt NodeOfRow(const Nodes *nodes, PetscInt row)
{
  return nodes->interleaved ? row / nodes->size : nodes->node[row];
}

/* A matrix with a row for each node, which lists the rows of A in the chain that the node leads, with their distances as values. */
static PetscErrorCode ListMembers(Mat A, const Nodes *nodes, const Place places[], Mat *members)
{
  CsrBuilder builder;
  PetscInt   rows;
  Mat        leaders;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(CsrBuilderCreate(CommOf(A), rows, nodes->count, rows, rows, &builder));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscInt node = NodeOfRow(nodes, i);

    if (node >= 0) CsrBuilderAdd(&builder, places[node].leader, (PetscReal)places[node].distance);
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(CsrBuilderFinish(&builder, &leaders));
  PetscCall(Transpose(leaders, members));
  PetscCall(MatDestroy(&leaders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row that belongs to no node is a chain of its own. */
static PetscErrorCode ListRows(Mat members, const Nodes *nodes, IS *order, PetscInt *count, PetscInt **start)
{
  CsrView   view;
  PetscInt *rows, *keys, next = 0;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(members, &view));
  const PetscInt most = CsrViewBlocks(&view) + view.columns;

  PetscCall(BulkMalloc(most, &rows));
  PetscCall(BulkMalloc(most, &keys));
  PetscCall(BulkCalloc(most, start));
  *count = 0;
  for (PetscInt n = 0; n < view.rows; n++) {
    const PetscInt begin = next;

    FOR_SCALAR_ROW (entry, &view, n) {
      keys[next]   = (PetscInt)PetscRealPart(entry.value);
      rows[next++] = CsrViewGlobalColumn(&view, entry.column);
    }
    PetscCall(PetscSortIntWithArray(next - begin, keys + begin, rows + begin));
    for (PetscInt k = begin, end = begin; k < next; k = end) { /* in a ring, two nodes are equally far from the leader */
      while (end < next && keys[end] == keys[k]) end++;
      PetscCall(PetscSortInt(end - k, rows + k));
    }
    if (next > begin) (*start)[++*count] = next;
  }
  for (PetscInt i = 0; i < view.columns; i++) {
    if (NodeOfRow(nodes, i) >= 0) continue;
    rows[next++]       = view.firstColumn + i;
    (*start)[++*count] = next;
  }
  PetscCall(ISCreateGeneral(CommOf(members), next, rows, PETSC_COPY_VALUES, order));
  PetscCall(PetscRealloc(((size_t)*count + 1) * sizeof(PetscInt), start));
  PetscCall(PetscFree(rows));
  PetscCall(PetscFree(keys));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives all rows of A, chain after chain, with each chain whole on one rank; and where each of this rank's starts. */
PetscErrorCode OrderByChains(Mat A, const Nodes *nodes, IS *order, PetscInt *count, PetscInt **start)
{
  PetscInt *links, first;
  Place    *places;
  CsrView   graph;
  Mat       nodal, members;

  PetscFunctionBegin;
  PetscCall(NodalMatrix(A, nodes, &nodal));
  PetscCall(CsrViewOpen(nodal, &graph));
  PetscCall(MatGetOwnershipRange(nodal, &first, NULL));
  PetscCall(PetscMalloc2(2 * graph.rows + 1, &links, graph.rows + graph.ghosts + 1, &places));
  PetscCall(FindLinks(&graph, first, links));
  PetscCall(FindPlaces(&graph, first, links, places));
  PetscCall(ListMembers(A, nodes, places, &members));
  PetscCall(ListRows(members, nodes, order, count, start));
  PetscCall(MatDestroy(&members));
  PetscCall(PetscFree2(links, places));
  PetscCall(CsrViewClose(&graph));
  PetscCall(MatDestroy(&nodal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
