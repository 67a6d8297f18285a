#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/destinations.h"

/* Creates the destination of each owned column of a piece, then of each ghost. `first` makes the columns global. */
PetscErrorCode PieceGetDestinations(Piece *piece, PetscInt size, const Destination whole[], const PetscInt first[], Destination **destinations)
{
  const PetscInt columns = piece->csr.columns;
  Destination   *to;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(columns + piece->csr.ghosts, &to));
  for (PetscInt j = 0; j < size; j++)
    if (PieceColumn(piece, j) >= 0) to[PieceColumn(piece, j)] = (Destination){whole[j].block, whole[j].column + first[whole[j].block]};
  PetscCall(CsrViewFetchGhosts(&piece->csr, MPIU_2INT, to, to + columns));
  *destinations = to;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* So many rows in a row are whole nodes of any size. Longer rows than the second are passed over. */
enum { GROUP = 6, LONGEST = 1000 };

/* The columns of one row that count, in A and in B. */
typedef struct {
  PetscInt count[FIELD_COUNT], column[FIELD_COUNT][LONGEST];
} Pattern;

static void ReadPattern(const Pieces *pieces, Destination *const destinations[], PetscInt i, Pattern *pattern)
{
  PetscReal sums[DESTINATION_COUNT] = {0};

  pattern->count[PRIMAL] = pattern->count[MULTIPLIER] = 0;
  for (int pass = 0; pass < 2 && i < pieces->size; pass++) {
    for (PetscInt p = 0; p < pieces->count; p++) {
      const Piece   *piece = &pieces->piece[p];
      const PetscInt row   = PieceRow(piece, i);

      if (row < 0 || CsrViewRowLength(&piece->csr, row) > LONGEST / pieces->count) continue;
      FOR_ROW (entry, &piece->csr, row) {
        const Destination to   = destinations[p][entry.column];
        const PetscReal   size = PetscAbsScalar(entry.value);

        if (!pass && entry.column != PieceColumn(piece, i)) sums[to.block] += size;
        if (pass && to.block != DECOUPLED && size > assemblyRounding * sums[to.block])
          pattern->column[to.block][pattern->count[to.block]++] = to.column;
      }
    }
  }
}

static PetscErrorCode CountBlocks(const Pattern rows[], PetscInt height, int field, PetscInt width, PetscReal *blocks)
{
  PetscInt nodes[LARGEST_NODE * LONGEST], count = 0;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < height; a++)
    for (PetscInt k = 0; k < rows[a].count[field]; k++) nodes[count++] = rows[a].column[field][k] / width;
  if (height > 1) PetscCall(PetscSortRemoveDupsInt(&count, nodes));
  *blocks += (PetscReal)count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For each size of a node. */
enum { BLOCKS_OF_A, BLOCKS_OF_B, CROSS_LINKS, MISFITS, TALLIES };

static PetscErrorCode TallyGroup(const Pattern rows[GROUP], PetscInt size, PetscReal tally[TALLIES])
{
  PetscFunctionBegin;
  for (PetscInt r = 0; r < GROUP; r++) {
    if (r % size == 0) PetscCall(CountBlocks(rows + r, size, PRIMAL, size, &tally[BLOCKS_OF_A]));
    if (r % size == 0) PetscCall(CountBlocks(rows + r, size, MULTIPLIER, 1, &tally[BLOCKS_OF_B]));
    for (PetscInt k = 0; k < rows[r].count[PRIMAL]; k++) tally[CROSS_LINKS] += rows[r].column[PRIMAL][k] % size != r % size;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a sample of the rows, the shape in which the sweeps read least of A, B and D. `nodeSize` is 0, or fixes the size. */
PetscErrorCode ChooseShapeOfA(const Pieces *pieces, Destination *const destinations[], const PetscInt primalRows[], PetscInt primal,
                              PetscInt nodeSize, Shape *shape)
{
  const PetscInt stride                       = GROUP * (1 + primal / GROUP / 37);
  PetscReal      tally[LARGEST_NODE][TALLIES] = {{0}}, least = PETSC_MAX_REAL;
  Pattern       *rows;

  PetscFunctionBegin;
  *shape = SHAPE_1X1;
  if (nodeSize == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(GROUP, &rows));
  for (PetscInt k = 0; k + GROUP <= primal; k += stride) {
    for (PetscInt r = 0; r < GROUP; r++) ReadPattern(pieces, destinations, primalRows[k + r], &rows[r]);
    for (PetscInt size = 1; size <= LARGEST_NODE; size++) PetscCall(TallyGroup(rows, size, tally[size - 1]));
  }
  PetscCall(PetscFree(rows));
  for (PetscInt size = 1; size <= LARGEST_NODE; size++) tally[size - 1][MISFITS] = primal % size || (nodeSize && size != nodeSize);
  PetscCall(SumOverRanks(CommOf(pieces->matrix), LARGEST_NODE * TALLIES, tally[0]));
  for (PetscInt size = 1; size <= LARGEST_NODE; size++) {
    const PetscReal *counts    = tally[size - 1];
    const Shape      candidate = counts[CROSS_LINKS] > 0 ? DenseShape(size, size) : DiagonalShape(size);
    const PetscReal  cost      = CostOfBlocks(candidate, counts[BLOCKS_OF_A]) + 2 * CostOfBlocks(DenseShape(size, 1), counts[BLOCKS_OF_B]);

    if (counts[MISFITS] > 0 || cost >= least) continue;
    least  = cost;
    *shape = candidate;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
