/*
  The labels cycle, but a fixed multiplier looks like any fixed row and may have slipped in between two nodes, a rank's share may begin
  inside a node, and a boundary may have removed some of a node's rows. The rows of a node reach equally far, which tells where nodes end.
  Viterbi's method finds the labels that fit that best.
*/
#include "fields/components.h"
#include "fields/interleave.h"

enum { STRANGER = -1, UNKNOWN = -2 };

/* Rows of a node that reach unequally far; rows of two nodes that do not; a node with only some rows fixed; a stranger; a short node. */
enum { UNLIKE_COST = 10, ALIKE_COST = 3, MIXED_COST = 2, STRANGER_COST = 11, SHORT_COST = 4 };

/* What it costs to put row i in the same node as the row before it, and in another. */
static void PriceRow(const CsrView *view, PetscInt size, PetscInt i, PetscInt64 costs[2])
{
  const PetscInt *start = view->owned.start;

  costs[0] = costs[1] = 0;
  if (!i || CsrViewRowIsCoupled(view, i - 1) != CsrViewRowIsCoupled(view, i)) costs[0] = MIXED_COST;
  else if (CsrViewRowIsCoupled(view, i) && start[i - 1] < start[i] && start[i] < start[i + 1]) {
    if (RowsReachEquallyFar(&view->owned, i - 1, i, size)) costs[1] = ALIKE_COST;
    else costs[0] = UNLIKE_COST;
  }
}

/* Notes for each row how the best labels get there: twice the rows of a short node before it, plus 1 if it is a stranger. Gives the last slot. */
static PetscInt PriceLabels(const CsrView *view, PetscInt size, NodeKind kind, PetscInt way[])
{
  PetscInt64 total[MOST_COMPONENTS] = {0, STRANGER_COST, STRANGER_COST}; /* of the best labels after which the next row has each slot */
  PetscInt   slot                   = 0;

  for (PetscInt i = 0; i < view->rows; i++) {
    PetscInt64 costs[2], next[MOST_COMPONENTS] = {0, 0, 0};

    way[i] = 0;
    for (PetscInt a = 1; a < size && a < MOST_COMPONENTS && kind == NODES_SHORT && i; a++) {
      if (total[a] + SHORT_COST >= total[0]) continue;
      total[0] = total[a] + SHORT_COST;
      way[i]   = 2 * a;
    }
    const PetscInt64 skipped = total[0] + (kind == NODES_ALIKE ? ALIKE_COST : STRANGER_COST); /* then two are cheaper than one split node */

    PriceRow(view, size, i, costs);
    for (PetscInt a = 0; a < size && a < MOST_COMPONENTS; a++) next[a + 1 < size ? a + 1 : 0] = total[a] + costs[!a];
    for (PetscInt a = 0; a < size && a < MOST_COMPONENTS; a++) total[a] = next[a];
    if (CsrViewRowIsCoupled(view, i) || skipped >= total[0]) continue;
    total[0] = skipped;
    way[i]++;
  }
  for (PetscInt a = 1; a < size && a < MOST_COMPONENTS; a++)
    if (total[a] + STRANGER_COST < total[slot] + (slot ? STRANGER_COST : 0)) slot = a;
  return slot;
}

/* The component that attracts a row most, among its neighbours whose labels are known. */
static PetscInt FindAttractor(const CsrPart *part, PetscInt size, const PetscInt label[], PetscInt i)
{
  PetscReal pull[MOST_COMPONENTS] = {0, 0, 0};
  PetscInt  best                  = 0;

  for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++)
    if (label[part->column[k]] >= 0) pull[label[part->column[k]]] -= PetscRealPart(CsrPartValue(part, k));
  for (PetscInt a = 1; a < size && a < MOST_COMPONENTS; a++)
    if (pull[a] > pull[best]) best = a;
  return best;
}

/* A row that belongs to no node gets the label -1. Gives the number of rows in short nodes. */
PetscInt LabelInterleaved(const CsrView *view, PetscInt size, NodeKind kind, PetscInt label[])
{
  PetscInt slot = PriceLabels(view, size, kind, label), unknown = 0;

  for (PetscInt i = view->rows - 1, left = 0; i >= 0; i--) {
    const PetscInt  way      = label[i];
    const PetscBool stranger = (PetscBool)(!slot && way % 2);

    if (!stranger) slot = (slot ? slot : size) - 1;
    label[i] = stranger ? STRANGER : left ? UNKNOWN : slot;
    unknown += left > 0;
    left -= left > 0;
    if (!slot) left = slot = way / 2;
  }
  for (PetscInt i = 0; i < view->rows && unknown; i++)
    if (label[i] == UNKNOWN) label[i] = UNKNOWN - 1 - FindAttractor(&view->owned, size, label, i);
  for (PetscInt i = 0; i < view->rows && unknown; i++)
    if (label[i] < UNKNOWN) label[i] = UNKNOWN - 1 - label[i];
  return unknown;
}
