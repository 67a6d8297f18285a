#include "sparse/builder.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/extract.h"

/* Assembly leaves entries that should have cancelled; they would cost as much as real ones in every sweep. */
static const PetscReal rounding = 2000 * PETSC_MACHINE_EPSILON;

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

/* Raises `sizes` to a row's largest entry for each field, and adds up the others. The diagonal is left out, since a penalty may be on it. */
static inline void WeighRow(const CsrPart *part, PetscInt row, const Destination to[], PetscInt diagonal, PetscReal sizes[DESTINATION_COUNT],
                            PetscReal *total)
{
  static const PetscReal goes[][DESTINATION_COUNT] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {0, 0, 0}}; /* no branch could be predicted */
  PetscReal              primal = sizes[PRIMAL], multiplier = sizes[MULTIPLIER], decoupled = 0;

  for (PetscInt k = part->start[row], end = part->start[row + 1]; k < end; k++) {
    const PetscReal *mask = goes[to[part->column[k]].block | (part->column[k] == diagonal ? 3 : 0)], size = PetscAbsScalar(part->value[k]);
    const PetscReal  first = size * mask[PRIMAL], second = size * mask[MULTIPLIER];

    primal     = first > primal ? first : primal;
    multiplier = second > multiplier ? second : multiplier;
    decoupled += size * mask[DECOUPLED]; /* NaN for any entry that is not finite */
  }
  sizes[PRIMAL]     = primal;
  sizes[MULTIPLIER] = multiplier;
  sizes[DECOUPLED] += decoupled;
  *total += decoupled;
}

/* Appends the scaled entries that go to one block and are not rounding errors. */
static inline void CopyRow(const CsrPart *part, PetscInt row, const Destination to[], PetscInt block, PetscInt diagonal, PetscReal negligible,
                           PetscScalar scale, CsrArrays *out)
{
  const PetscInt *restrict from     = part->column;
  const PetscScalar *restrict given = part->value;
  PetscInt *restrict column = out->column, count = out->count;
  PetscScalar *restrict value = out->value;

  for (PetscInt k = part->start[row], end = part->start[row + 1]; k < end; k++) {
    const Destination destination = to[from[k]];

    column[count] = destination.column;
    value[count]  = scale * given[k];
    count += (destination.block == block) & (PetscAbsScalar(given[k]) > (from[k] == diagonal ? 0 : negligible));
  }
  out->count = count;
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

/* `total` collects what it takes to notice a NaN or an Inf. One piece keeps the order of its columns. */
static inline PetscErrorCode ExtractRow(const Pieces *pieces, const Extraction *extraction, PetscInt i, Builders *builders, PetscReal *total)
{
  const PetscInt  f         = extraction->field[i];
  const PetscBool decoupled = (PetscBool)(extraction->destination[i].block == DECOUPLED);
  const PetscBool fill =
    (PetscBool)(extraction->filler[f] != 0 && (decoupled || (f == PRIMAL && extraction->diagonal && extraction->diagonal[i] == 0)));
  const PetscBool sorted                   = (PetscBool)(pieces->count == 1 && !pieces->piece[0].columnAt && !fill);
  PetscReal       sizes[DESTINATION_COUNT] = {0, 0, 0};

  PetscFunctionBeginHot;
  for (PetscInt p = 0; p < pieces->count && !decoupled; p++) {
    const Piece   *piece = &pieces->piece[p];
    const PetscInt row   = PieceRow(piece, i);

    if (row < 0) continue;
    WeighRow(&piece->csr.owned, row, builders->destinations[p], PieceColumn(piece, i), sizes, total);
    if (piece->csr.ghosts) WeighRow(&piece->csr.ghost, row, builders->destinations[p] + piece->csr.columns, -1, sizes, total);
  }
  for (int g = 0; g < DESTINATION_COUNT; g++) {
    CsrBuilder       *builder    = builders->into[f][g];
    const PetscScalar scale      = g == DECOUPLED ? 1 : extraction->scale[i];
    const PetscReal   negligible = extraction->keepZeros ? -1 : rounding * sizes[g];
    const PetscBool   empty      = (PetscBool)(decoupled || (sizes[g] == 0 && (g != f || (extraction->diagonal && extraction->diagonal[i] == 0))));

    if (!builder) continue;

    for (PetscInt p = 0; p < pieces->count && !empty; p++) {
      const Piece   *piece = &pieces->piece[p];
      const PetscInt row   = PieceRow(piece, i);

      if (row < 0) continue;
      CopyRow(&piece->csr.owned, row, builders->destinations[p], g, PieceColumn(piece, i), negligible, scale, &builder->owned);
      if (piece->csr.ghosts)
        CopyRow(&piece->csr.ghost, row, builders->destinations[p] + piece->csr.columns, g, -1, negligible, scale, &builder->ghost);
    }
    if (fill && g == f) CsrArraysAdd(&builder->owned, builder->row, extraction->filler[f]);
    if (sorted) CsrBuilderCloseRow(builder);
    else PetscCall(CsrBuilderEndRow(builder));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PiecesExtract(Pieces *pieces, const PetscInt count[FIELD_COUNT], Extraction *extraction)
{
  Builders builders;

  PetscReal total = 0;

  PetscFunctionBegin;
  PetscCall(BuildersCreate(pieces, count, extraction, &builders));
  for (PetscInt i = 0; i < pieces->size; i++) PetscCall(ExtractRow(pieces, extraction, i, &builders, &total));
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
