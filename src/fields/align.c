#include "fields/align.h"
#include "fields/interleave.h"
#include "sys/bulk.h"
#include "sys/reduce.h"

/* The size of the nodes of these rows, from a sample, or 0. */
static PetscInt FindNodeSize(const Evidence *evidence, PetscInt count, const PetscInt rows[])
{
  const CsrPart *part  = &evidence->pieces->piece[0].csr.owned;
  PetscReal      pairs = 0, alike = 0;

  for (PetscInt k = 1; k < count; k += SampleStride(count)) {
    const PetscInt i = rows[k - 1], j = rows[k], length = part->start[i + 1] - part->start[i];

    if (evidence->kind[i] != ROW_COUPLED || evidence->kind[j] != ROW_COUPLED || !length) continue;
    pairs++;
    alike += length == part->start[j + 1] - part->start[j] && RowsReachEquallyFar(part, i, j, 1);
  }
  return alike > 0.6 * pairs ? 3 : alike > 0.4 * pairs ? 2 : 0; /* two pairs in three, or one in two */
}

static PetscBool FixedRowsFillNodes(const Evidence *evidence, PetscInt count, const PetscInt rows[], PetscInt size)
{
  PetscInt fixed = 0;

  for (PetscInt k = 0; k < count; k++) {
    if (evidence->kind[rows[k]] != ROW_COUPLED) fixed = fixed + 1 < size ? fixed + 1 : 0;
    else if (fixed) return PETSC_FALSE;
  }
  return (PetscBool)!fixed;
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
  const PetscInt size = fixed ? FindNodeSize(evidence, count, rows) : 0;

  if (size && !FixedRowsFillNodes(evidence, count, rows, size)) {
    PetscCall(PetscCalloc4(count + 1, &start, 2 * count, &ends, count + 1, &none, count, &label));
    for (PetscInt k = 0; k < count; k++) {
      const PetscInt first = part->start[rows[k]], end = part->start[rows[k] + 1];

      start[k + 1] = start[k];
      if (evidence->kind[rows[k]] != ROW_COUPLED || first == end) continue;
      ends[start[k + 1]++] = part->column[first];
      ends[start[k + 1]++] = part->column[end - 1];
    }
    (void)LabelInterleaved(&(CsrView){.rows = count, .owned = {.start = start, .column = ends}, .ghost = {.start = none}}, size, NODES_ALIKE, label);
    for (PetscInt k = 0; k < count; k++) /* a short node at either end holds strangers too */
      if ((label[k] < 0 || label[k] > k || k - label[k] + size > count) && evidence->kind[rows[k]] != ROW_COUPLED) field[rows[k]] = MULTIPLIER;
    PetscCall(PetscFree4(start, ends, none, label));
  }
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists each row at its component's place in its node, if `rows` is not NULL. A node ends when the components stop rising. Gives their number. */
static PetscInt PlaceRows(const Unknowns *unknowns, PetscInt size, const PetscInt labels[], PetscInt rows[])
{
  PetscInt nodes = 0;

  for (PetscInt k = 0, previous = size; k < unknowns->count[PRIMAL]; k++) {
    const PetscInt row  = unknowns->rows[PRIMAL][k];
    PetscInt       slot = 0;

    while (labels[slot] != unknowns->component[row]) slot++;
    nodes += slot <= previous;
    previous = slot;
    if (rows) rows[(nodes - 1) * size + slot] = row;
  }
  return nodes;
}

/* A DMPlex removes the components that a boundary fixes, as under free slip. They come back as padding, if they are few. */
PetscErrorCode PadShortNodes(MPI_Comm comm, Unknowns *unknowns)
{
  const PetscReal mostPadding = 0.2;
  PetscInt        labels[LARGEST_NODE + 1], size = 0, *rows;

  PetscFunctionBegin;
  for (; size <= LARGEST_NODE; size++) {
    PetscInt next = PETSC_MAX_INT;

    for (PetscInt k = 0; k < unknowns->count[PRIMAL]; k++) {
      const PetscInt label = unknowns->component[unknowns->rows[PRIMAL][k]];

      if (!size || label > labels[size - 1]) next = PetscMin(next, label);
    }
    PetscCallMPI(MPI_Allreduce(&next, &labels[size], 1, MPIU_INT, MPI_MIN, comm));
    if (labels[size] == PETSC_MAX_INT) break;
  }
  if (size < 2 || size > LARGEST_NODE) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscInt count    = size * PlaceRows(unknowns, size, labels, NULL);
  PetscReal      tally[2] = {(PetscReal)unknowns->count[PRIMAL], (PetscReal)(count - unknowns->count[PRIMAL])};

  PetscCall(SumOverRanks(comm, 2, tally));
  if (tally[1] == 0 || tally[1] > mostPadding * tally[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BulkMalloc(count, &rows));
  for (PetscInt k = 0; k < count; k++) rows[k] = unknowns->size;
  (void)PlaceRows(unknowns, size, labels, rows);
  PetscCall(PetscFree(unknowns->rows[PRIMAL]));
  unknowns->rows[PRIMAL]  = rows;
  unknowns->count[PRIMAL] = count;
  unknowns->padded        = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
