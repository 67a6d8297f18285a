#include "fields/interleave.h"
#include "fields/strangers.h"
#include "fields/unknowns.h"
#include "sys/bulk.h"

/* The size of the nodes of these rows if a sample finds them out of step, and else 0. */
static PetscInt SizeIfOutOfStep(const Evidence *evidence, PetscInt count, const PetscInt rows[])
{
  const CsrPart *part  = &evidence->pieces->piece[0].csr.owned;
  PetscReal      pairs = 0, alike = 0, across[LARGEST_NODE + 1] = {0}; /* the last: alike, though in two blocks of that size */

  for (PetscInt k = 1; k < count; k += SampleStride(count)) {
    const PetscInt i = rows[k - 1], j = rows[k];

    if (evidence->kind[i] != ROW_COUPLED || evidence->kind[j] != ROW_COUPLED || part->start[i] == part->start[i + 1] ||
        part->start[j] == part->start[j + 1])
      continue;
    pairs++;
    if (!RowsReachEquallyFar(part, i, j, 1) || part->start[i + 1] - part->start[i] != part->start[j + 1] - part->start[j]) continue;
    alike++;
    for (PetscInt size = 2; size <= LARGEST_NODE; size++) across[size] += k % size == 0;
  }
  const PetscInt size = alike > 0.6 * pairs ? 3 : alike > 0.4 * pairs ? 2 : 0; /* two pairs in three, or one in two */

  return size && (count % size || across[size] > alike / 10) ? size : 0;
}

/* Gives to the multipliers the fixed rows that stand between two nodes. The matrix is one piece. Each rank decides for itself. */
PetscErrorCode MoveStrangers(const Evidence *evidence, PetscInt field[])
{
  const CsrPart *part = &evidence->pieces->piece[0].csr.owned;
  PetscInt      *rows, *start, *ends, *none, *label, count = 0, fixed = 0;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(evidence->pieces->size, &rows));
  for (PetscInt i = 0; i < evidence->pieces->size; i++) {
    rows[count] = i;
    count += field[i] == PRIMAL;
    fixed += field[i] == PRIMAL && evidence->kind[i] != ROW_COUPLED;
  }
  const PetscInt size = fixed ? SizeIfOutOfStep(evidence, count, rows) : 0;

  if (size) {
    PetscCall(PetscCalloc4(count + 1, &start, 2 * count, &ends, count + 1, &none, count, &label));
    for (PetscInt k = 0; k < count; k++) {
      const PetscInt first = part->start[rows[k]], end = part->start[rows[k] + 1];

      start[k + 1] = start[k];
      if (evidence->kind[rows[k]] != ROW_COUPLED || first == end) continue;
      ends[start[k + 1]++] = part->column[first];
      ends[start[k + 1]++] = part->column[end - 1];
    }
    (void)LabelInterleaved(&(CsrView){.rows = count, .owned = {start, ends, NULL}, .ghost = {.start = none}}, size, PETSC_FALSE, label);
    for (PetscInt k = 0; k < count; k++) /* a short node at either end holds strangers too */
      if ((label[k] < 0 || label[k] > k || k - label[k] + size > count) && evidence->kind[rows[k]] != ROW_COUPLED) field[rows[k]] = MULTIPLIER;
    PetscCall(PetscFree4(start, ends, none, label));
  }
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
