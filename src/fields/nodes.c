#include "fields/components.h"
#include "fields/nodes.h"
#include "sparse/accumulator.h"
#include "sparse/builder.h"
#include "sparse/probe.h"
#include "sys/bulk.h"
#include "sys/dispatch.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* Gives the slot of this rank's first row if the slots cycle, and else -1. A rank's share may begin inside a node. */
static PetscInt FindPhase(PetscInt rows, const unsigned char coupled[], const Nodes *nodes)
{
  PetscInt first = 0;

  while (first < rows && !coupled[first]) first++;
  if (first == rows) return 0;
  for (PetscInt i = first, slot = nodes->slot[first]; i < rows; i++, slot = slot + 1 < nodes->size ? slot + 1 : 0)
    if (coupled[i] && nodes->slot[i] != slot) return -1;
  return (nodes->slot[first] + nodes->size - first % nodes->size) % nodes->size;
}

static PetscBool IsOneComponentAfterAnother(PetscInt rows, const unsigned char coupled[], const Nodes *nodes)
{
  if (rows % nodes->size) return PETSC_FALSE;
  for (PetscInt i = 0; i < rows; i++)
    if (coupled[i] && nodes->slot[i] != i / (rows / nodes->size)) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* A node's first block mostly settles all its rows. */
UNROLLED void FindCoupledRows(Shape shape, const CsrView *view, unsigned char coupled[])
{
  for (PetscInt node = 0; node < view->rows; node++) {
    const PetscInt k     = view->owned.start[node];
    const int      other = shape != SHAPE_1X1 && k < view->owned.start[node + 1] && view->owned.column[k] != node;

    if (node + 8 < view->rows) CsrPartFetchAhead(&view->owned, shape, view->owned.start[node + 8], 0);
    FOR_SMALL (a, HeightOf(shape))
      coupled[node * HeightOf(shape) + a] = (other && a < WidthOf(shape) && CsrPartValueIn(&view->owned, shape, k, PlaceInBlock(shape, a, a)) != 0) ||
                                            CsrViewRowIsCoupled(view, node * HeightOf(shape) + a);
  }
}

static PetscErrorCode ListRowsOfNodes(PetscInt rows, Nodes *nodes)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(nodes->row));
  PetscCall(BulkMalloc(nodes->count * nodes->size, &nodes->row));
  for (PetscInt k = 0; k < nodes->count * nodes->size; k++) nodes->row[k] = -1;
  for (PetscInt i = 0; i < rows; i++)
    if (nodes->node[i] >= 0) nodes->row[nodes->node[i] * nodes->size + nodes->slot[i]] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where nothing simpler holds, a node ends when the slots stop rising. Fixed rows help to tell that, and then lose their slots. */
static PetscErrorCode GroupRows(const CsrView *view, Nodes *nodes)
{
  const PetscInt rows = ScalarRows(view), size = nodes->size;
  unsigned char *coupled;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(rows, &coupled));
  FOR_SHAPE(view->shape, FindCoupledRows, view, coupled);
  const PetscInt  phase       = FindPhase(rows, coupled, nodes);
  const PetscBool stacked     = (PetscBool)(phase < 0 && IsOneComponentAfterAnother(rows, coupled, nodes));
  PetscReal       irregular[] = {phase != 0 || rows % size, 0}; /* in the order, and in the rows of a node */

  PetscCall(BulkMalloc(rows, &nodes->node));
  nodes->count = phase >= 0 ? (rows + phase + size - 1) / size : stacked ? rows / size : 0;
  for (PetscInt i = 0, previous = size; i < rows; i++) {
    if (phase >= 0 || stacked) nodes->node[i] = stacked ? i % nodes->count : (i + phase) / size;
    else if (nodes->slot[i] >= 0) {
      nodes->count += nodes->slot[i] <= previous;
      nodes->node[i] = nodes->count - 1;
      previous       = nodes->slot[i];
    }
    if (!coupled[i]) nodes->node[i] = nodes->slot[i] = -1;
  }
  nodes->interleaved = (PetscBool)(irregular[0] == 0);
  PetscCall(ListRowsOfNodes(rows, nodes));
  for (PetscInt i = 0; i < rows && nodes->interleaved; i += size)
    for (PetscInt a = 1; a < size; a++)
      if (coupled[i + a] != coupled[i]) irregular[1] = 1;
  PetscCall(PetscFree(coupled));
  PetscCall(MaxOverRanks(CommOf(view->matrix), 2, irregular));
  nodes->aligned = (PetscBool)(irregular[0] == 0);
  nodes->uniform = (PetscBool)(nodes->aligned && irregular[1] == 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows in no particular order fall into short runs by chance, which are no nodes. Each row then stands alone. */
static PetscErrorCode ScatterIfAccidental(const CsrView *view, Nodes *nodes)
{
  const PetscReal fewestInFullNodes = 0.7;
  PetscReal       rows[2]           = {0, 0}; /* all, and those in full nodes */

  PetscFunctionBegin;
  if (nodes->uniform) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt node = 0; node < nodes->count; node++) {
    const PetscInt count = NodeRowCount(nodes, node);

    rows[0] += (PetscReal)count;
    rows[1] += count == nodes->size || nodes->interleaved ? (PetscReal)count : 0;
  }
  PetscCall(SumOverRanks(CommOf(view->matrix), 2, rows));
  if (rows[1] >= fewestInFullNodes * rows[0]) PetscFunctionReturn(PETSC_SUCCESS);
  nodes->scattered   = PETSC_TRUE;
  nodes->interleaved = nodes->aligned = PETSC_FALSE;
  nodes->count                        = ScalarRows(view);
  for (PetscInt i = 0; i < nodes->count; i++) nodes->node[i] = nodes->slot[i] < 0 ? -1 : i;
  PetscCall(ListRowsOfNodes(nodes->count, nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slots follow the order of the labels. */
PetscErrorCode NodesFind(Mat A, const PetscInt component[], Nodes *nodes)
{
  PetscInt labels[MOST_COMPONENTS + 1], count;
  CsrView  view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(A, &view));
  PetscCall(ListLabels(&view, component, MOST_COMPONENTS + 1, labels, &count));
  *nodes = (Nodes){.size = count <= MOST_COMPONENTS ? count : 0};
  if (nodes->size) {
    PetscCall(BulkMalloc(ScalarRows(&view), &nodes->slot));
    for (PetscInt i = 0; i < ScalarRows(&view); i++) {
      nodes->slot[i] = -1;
      for (PetscInt a = 0; a < count; a++)
        if (component[i] == labels[a]) nodes->slot[i] = a;
    }
    PetscCall(GroupRows(&view, nodes));
    PetscCall(ScatterIfAccidental(&view, nodes));
  }
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a matrix that is known to have nodes of this size, which may be any. */
PetscErrorCode NodesInterleaved(Mat A, PetscInt size, Nodes *nodes)
{
  CsrView view;

  PetscFunctionBegin;
  *nodes = (Nodes){.size = size};
  PetscCall(CsrViewOpenNodes(A, &view));
  PetscCall(BulkMalloc(ScalarRows(&view), &nodes->slot));
  for (PetscInt i = 0; i < ScalarRows(&view); i++) nodes->slot[i] = i % size;
  PetscCall(GroupRows(&view, nodes));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodesDestroy(Nodes *nodes)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(nodes->node));
  PetscCall(PetscFree(nodes->slot));
  PetscCall(PetscFree(nodes->row));
  *nodes = (Nodes){.size = 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ghosts are few, so they are simply searched for in the row that is being built. */
static void AddGhost(CsrBuilder *builder, PetscInt column, PetscScalar value)
{
  CsrArrays *out   = &builder->ghost;
  PetscInt   place = out->start[builder->row];

  while (place < out->count && out->column[place] != column) place++;
  if (place == out->count) CsrArraysAdd(out, column, 0);
  out->value[place] += value;
}

static PetscErrorCode EndRow(Accumulator *sums, CsrBuilder *builder)
{
  PetscFunctionBeginHot;
  for (PetscInt k = 0; k < sums->count; k++) CsrArraysAdd(&builder->owned, sums->columns[k], AccumulatorTake(sums, sums->columns[k]));
  AccumulatorBegin(sums);
  PetscCall(CsrBuilderEndRow(builder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A fixed row has an entry in the diagonal block alone, and that does not count. */
UNROLLED void TracePart(Shape shape, const CsrPart *part, const PetscInt names[], const PetscInt slot[], PetscInt node, CsrArrays *out)
{
  PetscReal counts[LARGEST_NODE] = {0}, rows = 0;
  PetscInt  count = out->count;

  FOR_SMALL (a, HeightOf(shape)) rows += counts[a] = slot[node * HeightOf(shape) + a] >= 0;
  for (PetscInt k = part->start[node], end = part->start[node + 1]; k < end && rows > 0 && HeightOf(shape) == WidthOf(shape); k++) {
    PetscScalar trace = 0;

    CsrPartFetchAhead(part, shape, k, PREFETCH_BYTES);
    FOR_SMALL (a, HeightOf(shape)) trace += counts[a] * CsrPartValueIn(part, shape, k, PlaceInBlock(shape, a, a));
    out->column[count]  = names ? names[part->column[k]] : part->column[k];
    out->value[count++] = trace;
  }
  out->count = count;
}

static PetscErrorCode TraceBlocks(Mat matrix, const Nodes *nodes, Mat *nodal)
{
  CsrBuilder builder;
  CsrView    view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(matrix, &view));
  PetscCall(CsrBuilderCreate(CommOf(matrix), view.rows, view.rows, view.owned.start[view.rows], view.ghost.start[view.rows], &builder));
  for (PetscInt n = 0; n < view.rows; n++) {
    FOR_SHAPE(view.shape, TracePart, &view.owned, NULL, nodes->slot, n, &builder.owned);
    if (view.ghosts) FOR_SHAPE(view.shape, TracePart, &view.ghost, view.ghostColumns, nodes->slot, n, &builder.ghost);
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(CsrBuilderFinish(&builder, nodal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TraceEntries(Mat matrix, const Nodes *nodes, Mat *nodal)
{
  const PetscInt size = nodes->size, *node = nodes->node, *slot = nodes->slot;
  PetscInt      *place; /* the global node of each column, times the size, plus its slot */
  Accumulator    trace;
  CsrBuilder     builder;
  CsrView        view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(matrix, &view));
  PetscCall(CsrBuilderCreate(CommOf(matrix), nodes->count, nodes->count, view.owned.start[view.rows], view.ghost.start[view.rows], &builder));
  PetscCall(BulkMalloc(view.rows + view.ghosts, &place));
  for (PetscInt i = 0; i < view.rows && view.distributed; i++) place[i] = node[i] < 0 ? -1 : (builder.firstColumn + node[i]) * size + slot[i];
  PetscCall(CsrViewFetchGhosts(&view, MPIU_INT, place, place + view.rows));
  PetscCall(AccumulatorCreate(SHAPE_1X1, nodes->count, &trace));
  AccumulatorBegin(&trace);
  for (PetscInt n = 0; n < nodes->count; n++) {
    for (PetscInt a = 0; a < size; a++) {
      const PetscInt i = nodes->row[n * size + a];

      if (i < 0) continue;
      for (PetscInt k = view.owned.start[i]; k < view.owned.start[i + 1]; k++)
        if (slot[view.owned.column[k]] == a) Accumulate(&trace, node[view.owned.column[k]], CsrPartValue(&view.owned, k));
      for (PetscInt k = view.ghost.start[i]; k < view.ghost.start[i + 1]; k++) {
        const PetscInt other = place[view.rows + view.ghost.column[k]];

        if (other >= 0 && other % size == a) AddGhost(&builder, other / size, CsrPartValue(&view.ghost, k));
      }
    }
    PetscCall(EndRow(&trace, &builder));
  }
  PetscCall(AccumulatorDestroy(&trace));
  PetscCall(PetscFree(place));
  PetscCall(CsrViewClose(&view));
  PetscCall(CsrBuilderFinish(&builder, nodal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsStoredByNodes(Mat matrix, const Nodes *nodes, PetscBool *is)
{
  Shape shape;

  PetscFunctionBegin;
  PetscCall(GetShape(matrix, &shape));
  *is = (PetscBool)(nodes->aligned && HeightOf(shape) == nodes->size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The trace of each block. */
PetscErrorCode NodalMatrix(Mat matrix, const Nodes *nodes, Mat *nodal)
{
  PetscBool byNodes = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(IsStoredByNodes(matrix, nodes, &byNodes));
  PetscCall((byNodes ? TraceBlocks : TraceEntries)(matrix, nodes, nodal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal LargestInBlock(const CsrView *view, const CsrPart *part, PetscInt k)
{
  PetscReal largest = 0;

  for (int v = 0; v < ValuesOf(view->shape); v++) largest = PetscMax(largest, PetscAbsScalar(CsrPartValueIn(part, view->shape, k, v)));
  return largest;
}

/* Creates the size of a rounding error in each column, ghosts included. */
static PetscErrorCode FindNoise(CsrView *view, PetscReal **noise)
{
  const CsrPart *parts[] = {&view->owned, &view->ghost};

  PetscFunctionBegin;
  PetscCall(BulkCalloc(view->columns + view->ghosts, noise));
  for (int p = 0; p < 2; p++) {
    for (PetscInt k = 0; k < parts[p]->start[view->rows]; k++) {
      PetscReal *own = *noise + p * view->columns + parts[p]->column[k];

      *own = PetscMax(*own, PROBE_AGREEMENT * LargestInBlock(view, parts[p], k));
    }
  }
  PetscCall(CsrViewReturnGhosts(view, MPIU_REAL, *noise + view->columns, *noise, MPIU_MAX));
  PetscCall(CsrViewFetchGhosts(view, MPIU_REAL, *noise, *noise + view->columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row for each node, with an entry wherever one of its rows of B has more than a rounding error of that column's size. The values mean nothing. */
PetscErrorCode NodalCoupling(Mat B, const Nodes *nodes, Mat *nodal)
{
  PetscBool   byNodes = PETSC_FALSE;
  PetscReal  *noise   = NULL;
  Accumulator sums;
  CsrBuilder  builder;
  CsrView     view;

  PetscFunctionBegin;
  PetscCall(IsStoredByNodes(B, nodes, &byNodes));
  PetscCall((byNodes ? CsrViewOpenNodes : CsrViewOpen)(B, &view));
  PetscCall(FindNoise(&view, &noise));
  PetscCall(CsrBuilderCreate(CommOf(B), nodes->count, view.columns, view.owned.start[view.rows], view.ghost.start[view.rows], &builder));
  PetscCall(AccumulatorCreate(SHAPE_1X1, view.columns, &sums));
  AccumulatorBegin(&sums);
  for (PetscInt n = 0; n < nodes->count; n++) {
    for (PetscInt a = 0; a < (byNodes ? 1 : nodes->size); a++) {
      const PetscInt i = byNodes ? n : nodes->row[n * nodes->size + a];

      if (i < 0) continue;
      for (PetscInt k = view.owned.start[i]; k < view.owned.start[i + 1]; k++)
        if (LargestInBlock(&view, &view.owned, k) > noise[view.owned.column[k]]) Accumulate(&sums, view.owned.column[k], 1);
      for (PetscInt k = view.ghost.start[i]; k < view.ghost.start[i + 1]; k++)
        if (LargestInBlock(&view, &view.ghost, k) > noise[view.columns + view.ghost.column[k]])
          AddGhost(&builder, view.ghostColumns[view.ghost.column[k]], 1);
    }
    PetscCall(EndRow(&sums, &builder));
  }
  PetscCall(AccumulatorDestroy(&sums));
  PetscCall(PetscFree(noise));
  PetscCall(CsrViewClose(&view));
  PetscCall(CsrBuilderFinish(&builder, nodal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
