#include "sparse/builder.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/extract.h"

/* Assembly leaves entries that should have cancelled; they would cost as much as real ones in every sweep. */
static const PetscReal rounding = 500 * PETSC_MACHINE_EPSILON;

/* The destination of each owned column of a piece, then of each ghost. Owned columns are local in their block. */
static PetscErrorCode PieceGetDestinations(Piece *piece, PetscInt size, const Destination whole[], const PetscInt first[], Destination **destinations)
{
  const PetscInt columns = piece->csr.columns;
  Destination   *to;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(columns + piece->csr.ghosts, &to));
  for (PetscInt j = 0; j < size; j++)
    if (PieceColumn(piece, j) >= 0) to[PieceColumn(piece, j)] = (Destination){whole[j].block, whole[j].column + first[whole[j].block]};
  PetscCall(CsrViewFetchGhosts(&piece->csr, MPIU_2INT, to, to + columns));
  for (PetscInt j = 0; j < columns; j++) to[j].column -= first[to[j].block];
  *destinations = to;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void CopyRow(const CsrPart *part, PetscInt row, const Destination to[], CsrArrays *const out[DESTINATION_COUNT])
{
  for (PetscInt k = part->start[row], end = part->start[row + 1]; k < end; k++) {
    if (part->value[k] != 0) {
      const Destination destination = to[part->column[k]];

      if (out[destination.block]) CsrArraysAdd(out[destination.block], destination.column, part->value[k]);
    }
  }
}

/* Scales the row just copied and drops its rounding errors. `total` collects what it takes to notice a NaN or an Inf. */
static void FinishRow(CsrBuilder *builder, PetscInt diagonal, PetscScalar scale, PetscReal *total)
{
  CsrArrays *parts[] = {&builder->owned, &builder->ghost};
  PetscReal  sum     = 0;

  for (int p = 0; p < 2; p++) {
    for (PetscInt k = parts[p]->start[builder->row]; k < parts[p]->count; k++)
      sum += p || parts[p]->column[k] != diagonal ? PetscAbsScalar(parts[p]->value[k]) : 0;
  }
  for (int p = 0; p < 2; p++) {
    const PetscInt end    = parts[p]->count;
    PetscInt      *column = parts[p]->column, kept = parts[p]->start[builder->row];
    PetscScalar   *value = parts[p]->value;

    for (PetscInt k = kept; k < end; k++) {
      const int keep = (PetscAbsScalar(value[k]) > rounding * sum) | (!p && column[k] == diagonal);

      column[kept] = column[k];
      value[kept]  = scale * value[k];
      kept += keep;
    }
    parts[p]->count = kept;
  }
  *total += sum;
}

typedef struct {
  CsrBuilder    blocks[FIELD_COUNT][FIELD_COUNT], lift;
  CsrBuilder   *into[FIELD_COUNT][DESTINATION_COUNT];
  Destination **destinations; /* of each piece */
} Builders;

static PetscErrorCode BuildersCreate(Pieces *pieces, const PetscInt count[], const Extraction *extraction, Builders *builders)
{
  const MPI_Comm comm  = CommOf(pieces->matrix);
  PetscInt       owned = pieces->size, ghost = 0, first[DESTINATION_COUNT];

  PetscFunctionBegin;
  for (int f = 0; f < DESTINATION_COUNT; f++) PetscCall(OffsetOfRank(comm, f < FIELD_COUNT ? count[f] : pieces->size, &first[f]));
  PetscCall(PetscMalloc1(pieces->count, &builders->destinations));
  for (PetscInt p = 0; p < pieces->count; p++) {
    const CsrView *csr = &pieces->piece[p].csr;

    owned += csr->owned.start[csr->rows];
    ghost += csr->ghost.start[csr->rows];
    PetscCall(PieceGetDestinations(&pieces->piece[p], pieces->size, extraction->destination, first, &builders->destinations[p]));
  }
  if (extraction->lift) PetscCall(CsrBuilderCreate(comm, pieces->size, pieces->size, owned, ghost, &builders->lift));
  for (int f = 0; f < FIELD_COUNT; f++) {
    builders->into[f][DECOUPLED] = extraction->lift ? &builders->lift : NULL;
    for (int g = 0; g < FIELD_COUNT; g++) {
      builders->into[f][g] = extraction->block[f][g] ? &builders->blocks[f][g] : NULL;
      if (builders->into[f][g]) PetscCall(CsrBuilderCreate(comm, count[f], count[g], owned, ghost, builders->into[f][g]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An optional block with no entries becomes NULL. */
static PetscErrorCode Deliver(CsrBuilder *builder, PetscBool optional, Mat *block)
{
  PetscBool wanted = (PetscBool)(!optional || builder->owned.count || builder->ghost.count);

  PetscFunctionBegin;
  PetscCall(AnyRank(builder->comm, &wanted));
  if (wanted) PetscCall(CsrBuilderUpdate(builder, block));
  else {
    PetscCall(CsrArraysDestroy(&builder->owned));
    PetscCall(CsrArraysDestroy(&builder->ghost));
    PetscCall(MatDestroy(block));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PiecesExtract(Pieces *pieces, const PetscInt count[FIELD_COUNT], Extraction *extraction)
{
  Builders   builders;
  CsrArrays *owned[FIELD_COUNT][DESTINATION_COUNT], *ghost[FIELD_COUNT][DESTINATION_COUNT];
  PetscReal  total = 0;

  PetscFunctionBegin;
  PetscCall(BuildersCreate(pieces, count, extraction, &builders));
  for (int f = 0; f < FIELD_COUNT; f++) {
    for (int g = 0; g < DESTINATION_COUNT; g++) {
      owned[f][g] = builders.into[f][g] ? &builders.into[f][g]->owned : NULL;
      ghost[f][g] = builders.into[f][g] ? &builders.into[f][g]->ghost : NULL;
    }
  }
  for (PetscInt i = 0; i < pieces->size; i++) {
    const PetscInt  f         = extraction->field[i];
    const PetscBool decoupled = (PetscBool)(extraction->destination[i].block == DECOUPLED);
    const PetscBool fill      = (PetscBool)(decoupled || (f == PRIMAL && extraction->diagonal && extraction->diagonal[i] == 0));

    for (PetscInt p = 0; p < pieces->count && !decoupled; p++) {
      const Piece   *piece = &pieces->piece[p];
      const PetscInt row   = PieceRow(piece, i);

      if (row < 0) continue;
      CopyRow(&piece->csr.owned, row, builders.destinations[p], owned[f]);
      CopyRow(&piece->csr.ghost, row, builders.destinations[p] + piece->csr.columns, ghost[f]);
    }
    for (int g = 0; g < DESTINATION_COUNT; g++) {
      CsrBuilder *builder = builders.into[f][g];

      if (!builder) continue;
      if (!fill && builder->owned.count == builder->owned.start[builder->row] && builder->ghost.count == builder->ghost.start[builder->row]) {
        CsrBuilderCloseRow(builder);
        continue;
      }
      FinishRow(builder, g == f ? builder->row : -1, g == DECOUPLED ? 1 : extraction->scale[i], &total);
      if (fill && g == f && extraction->filler[f] != 0) CsrArraysAdd(&builder->owned, builder->row, extraction->filler[f]);
      PetscCall(CsrBuilderEndRow(builder));
    }
  }
  extraction->finite = (PetscBool)!PetscIsInfOrNanReal(total);
  for (int f = 0; f < FIELD_COUNT; f++)
    for (int g = 0; g < FIELD_COUNT; g++)
      if (extraction->block[f][g])
        PetscCall(Deliver(&builders.blocks[f][g], (PetscBool)(f == MULTIPLIER && g == MULTIPLIER), extraction->block[f][g]));
  if (extraction->lift) PetscCall(Deliver(&builders.lift, PETSC_TRUE, extraction->lift));
  for (PetscInt p = 0; p < pieces->count; p++) PetscCall(PetscFree(builders.destinations[p]));
  PetscCall(PetscFree(builders.destinations));
  PetscFunctionReturn(PETSC_SUCCESS);
}
