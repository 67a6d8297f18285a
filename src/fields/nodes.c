#include "fields/components.h"
#include "fields/nodes.h"
#include "sparse/accumulator.h"
#include "sparse/builder.h"
#include "sparse/probe.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* Gives the slot of this rank's first row if the slots cycle, and else -1. A rank's share may begin inside a node. */
static PetscInt FindPhase(const CsrView *view, const Nodes *nodes)
{
  PetscInt phase = -1;

  for (PetscInt i = 0; i < view->rows; i++) {
    if (!CsrViewRowIsCoupled(view, i)) continue;
    if (phase < 0) phase = (nodes->slot[i] + nodes->size - i % nodes->size) % nodes->size;
    if (nodes->slot[i] != (i + phase) % nodes->size) return -1;
  }
  return PetscMax(phase, 0);
}

static PetscBool IsOneComponentAfterAnother(const CsrView *view, const Nodes *nodes)
{
  if (view->rows % nodes->size) return PETSC_FALSE;
  for (PetscInt i = 0; i < view->rows; i++)
    if (CsrViewRowIsCoupled(view, i) && nodes->slot[i] != i / (view->rows / nodes->size)) return PETSC_FALSE;
  return PETSC_TRUE;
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
  const PetscInt  rows = view->rows, size = nodes->size, phase = FindPhase(view, nodes);
  const PetscBool stacked   = (PetscBool)(phase < 0 && IsOneComponentAfterAnother(view, nodes));
  PetscBool       irregular = (PetscBool)(phase != 0 || rows % size);

  PetscFunctionBegin;
  PetscCall(BulkMalloc(rows, &nodes->node));
  nodes->count = phase >= 0 ? (rows + phase + size - 1) / size : stacked ? rows / size : 0;
  for (PetscInt i = 0, previous = size; i < rows; i++) {
    if (phase >= 0 || stacked) nodes->node[i] = stacked ? i % nodes->count : (i + phase) / size;
    else if (nodes->slot[i] >= 0) {
      nodes->count += nodes->slot[i] <= previous;
      nodes->node[i] = nodes->count - 1;
      previous       = nodes->slot[i];
    }
    if (!CsrViewRowIsCoupled(view, i)) nodes->node[i] = nodes->slot[i] = -1;
  }
  nodes->interleaved = (PetscBool)!irregular;
  PetscCall(ListRowsOfNodes(rows, nodes));
  for (PetscInt node = 0; node < nodes->count && !irregular; node++) irregular = (PetscBool)(NodeRowCount(nodes, node) % size != 0);
  PetscCall(AnyRank(CommOf(view->matrix), &irregular));
  nodes->uniform = (PetscBool)!irregular;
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
  nodes->interleaved = PETSC_FALSE;
  nodes->count       = view->rows;
  for (PetscInt i = 0; i < view->rows; i++) nodes->node[i] = nodes->slot[i] < 0 ? -1 : i;
  PetscCall(ListRowsOfNodes(view->rows, nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slots follow the order of the labels. */
PetscErrorCode NodesFind(Mat A, const PetscInt component[], Nodes *nodes)
{
  PetscInt labels[MOST_COMPONENTS + 1], count;
  CsrView  view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(A, &view));
  PetscCall(ListLabels(&view, component, MOST_COMPONENTS + 1, labels, &count));
  *nodes = (Nodes){.size = count <= MOST_COMPONENTS ? count : 0};
  if (nodes->size) {
    PetscCall(BulkMalloc(view.rows, &nodes->slot));
    for (PetscInt i = 0; i < view.rows; i++) {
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
  PetscCall(CsrViewOpen(A, &view));
  PetscCall(BulkMalloc(view.rows, &nodes->slot));
  for (PetscInt i = 0; i < view.rows; i++) nodes->slot[i] = i % size;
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

/* The trace of each block. */
PetscErrorCode NodalMatrix(Mat matrix, const Nodes *nodes, Mat *nodal)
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
  for (PetscInt i = 0; i < view.rows && view.ghostBlock; i++) place[i] = node[i] < 0 ? -1 : (builder.firstColumn + node[i]) * size + slot[i];
  PetscCall(CsrViewFetchGhosts(&view, MPIU_INT, place, place + view.rows));
  PetscCall(AccumulatorCreate(nodes->count, &trace));
  AccumulatorBegin(&trace);
  for (PetscInt n = 0; n < nodes->count; n++) {
    for (PetscInt a = 0; a < size; a++) {
      const PetscInt i = nodes->row[n * size + a];

      if (i < 0) continue;
      for (PetscInt k = view.owned.start[i]; k < view.owned.start[i + 1]; k++)
        if (slot[view.owned.column[k]] == a) Accumulate(&trace, 1, &node[view.owned.column[k]], &view.owned.value[k], 0, 1, 0);
      for (PetscInt k = view.ghost.start[i]; k < view.ghost.start[i + 1]; k++) {
        const PetscInt other = place[view.rows + view.ghost.column[k]];

        if (other >= 0 && other % size == a) AddGhost(&builder, other / size, view.ghost.value[k]);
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

/* A row for each node, with an entry wherever one of its rows of B has more than a rounding error of that column's size. The values mean nothing. */
PetscErrorCode NodalCoupling(Mat B, Vec sizes, const Nodes *nodes, Mat *nodal)
{
  const PetscScalar *owned;
  PetscReal         *noise;
  Accumulator        sums;
  CsrBuilder         builder;
  CsrView            view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(B, &view));
  PetscCall(BulkMalloc(view.columns + view.ghosts, &noise));
  PetscCall(VecGetArrayRead(sizes, &owned));
  for (PetscInt j = 0; j < view.columns; j++) noise[j] = PROBE_AGREEMENT * PetscAbsScalar(owned[j]);
  PetscCall(VecRestoreArrayRead(sizes, &owned));
  PetscCall(CsrViewFetchGhosts(&view, MPIU_REAL, noise, noise + view.columns));
  PetscCall(CsrBuilderCreate(CommOf(B), nodes->count, view.columns, view.owned.start[view.rows], view.ghost.start[view.rows], &builder));
  PetscCall(AccumulatorCreate(view.columns, &sums));
  AccumulatorBegin(&sums);
  for (PetscInt n = 0; n < nodes->count; n++) {
    for (PetscInt a = 0; a < nodes->size; a++) {
      const PetscInt i = nodes->row[n * nodes->size + a];

      if (i < 0) continue;
      for (PetscInt k = view.owned.start[i]; k < view.owned.start[i + 1]; k++)
        if (PetscAbsScalar(view.owned.value[k]) > noise[view.owned.column[k]]) Accumulate(&sums, 1, view.owned.column, view.owned.value, k, k + 1, 0);
      for (PetscInt k = view.ghost.start[i]; k < view.ghost.start[i + 1]; k++)
        if (PetscAbsScalar(view.ghost.value[k]) > noise[view.columns + view.ghost.column[k]])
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
