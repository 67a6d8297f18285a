/* The rows of one node are gathered into dense blocks, which stay in the cache while they are weighed and copied. */
#include "sys/bulk.h"
#include "sys/dispatch.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "sys/sorted.h"
#include "system/extract.h"
#include "system/sift.h"

/* Where a column goes. Nodes are numbered through all destinations, each with its owned ones and then its ghosts. */
typedef struct {
  PetscInt      node;
  unsigned char block, component;
  unsigned char leads; /* if the columns from here on make up that node: a bit for each that is not decoupled */
} Target;

/* The block that a node has in the row that is being gathered, if `round` is the present one. */
typedef struct {
  PetscInt round, place;
} Sighting;

typedef struct {
  const Pieces     *pieces;
  const Extraction *extraction;
  Destination     **destinations; /* of each piece */
  Target          **targets;
  Shape             shapeOfA;
  Stream            stream[DESTINATION_COUNT];
  Sighting         *sightings;
  PetscInt          round;
  Sieve             sieves[FIELD_COUNT][FIELD_COUNT];
  unsigned char    *lifted; /* whether each row has decoupled columns */
} Extractor;

/* Into row a of a node that is `height` rows high. */
UNROLLED void Put(int size, int height, int a, Target to, PetscScalar value, Extractor *self)
{
  Stream   *stream = &self->stream[to.block];
  const int values = to.block == PRIMAL ? height * size : height;

  if (to.block == DECOUPLED) {
    stream->count = 1;
    return;
  }
  if (values == 1) {
    stream->node[stream->count]      = to.node;
    stream->entries[stream->count++] = value;
    return;
  }
  Sighting *sighting = &self->sightings[to.node];

  if (sighting->round != self->round) {
    *sighting                     = (Sighting){self->round, stream->count * PaddedLength(values)};
    stream->node[stream->count++] = to.node;
    for (int v = 0; v < PaddedLength(values); v += REGISTER) memset(stream->blocks + sighting->place + v, 0, REGISTER * sizeof(double));
  }
  stream->blocks[sighting->place + to.component * height + a] = (double)PetscRealPart(value);
}

UNROLLED void GatherPart(int size, int height, int a, CsrPart part, PetscInt row, const Target to[], Extractor *self)
{
  for (PetscInt k = part.start[row], end = part.start[row + 1]; k < end; k++) {
    __builtin_prefetch(part.exact + k + PREFETCH_BYTES / sizeof(PetscScalar));
    Put(size, height, a, to[part.column[k]], part.exact[k], self);
  }
}

/* The analyser does not see that the height bounds the rows. NOLINTBEGIN(clang-analyzer-core.NullDereference) */
UNROLLED void AppendBlock(int height, int width, const PetscScalar *const rows[], size_t k, PetscInt node, Stream *stream)
{
  const int registers                       = PaddedLength(height * width) / REGISTER;
  double    block[LARGEST_BLOCK + REGISTER] = {0};

  FOR_BLOCK (DenseShape(height, width), a, c) block[c * height + a] = (double)PetscRealPart(rows[a][k + c]);
  if (height * width == 1) stream->entries[stream->count] = rows[0][k];
  else
    FOR_SMALL (r, registers) {
      const double *lane = block + (ptrdiff_t)REGISTER * r;

      ((Lanes *)stream->blocks)[(ptrdiff_t)stream->count * registers + r] = (Lanes){lane[0], lane[1], lane[2], lane[3]};
    }
  stream->node[stream->count++] = node;
}
/* NOLINTEND(clang-analyzer-core.NullDereference) */

/* From the last block, where it has no bit. False if another block has the rest of its node. */
UNROLLED PetscBool ClearDecoupled(int size, int height, int bits, PetscInt count, const PetscInt nodes[], double blocks[])
{
  int repeated = 0;

  FOR_BLOCK (DenseShape(height, size), a, c)
    if (!(bits >> c & 1)) blocks[(count - 1) * PaddedLength(height * size) + c * height + a] = 0;
  for (PetscInt k = 0; k < count - 1; k++) repeated |= nodes[k] == nodes[count - 1];
  return (PetscBool)!repeated;
}

/* For rows with the same columns, which start at `first`. A whole block then takes one look at its index. False at a part of one. */
UNROLLED PetscBool GatherAlike(int size, int height, const CsrPart *part, const PetscInt first[], size_t length, const Target to[], Stream streams[])
{
  const PetscInt    *column = part->column + first[0];
  const PetscScalar *rows[LARGEST_NODE];
  Stream             primal = streams[PRIMAL], multiplier = streams[MULTIPLIER];

  FOR_SMALL (a, height) rows[a] = part->exact + first[a];
  for (size_t k = 0; k < length;) {
    const Target *target = to + column[k];

    FOR_SMALL (a, height) __builtin_prefetch(rows[a] + k + PREFETCH_BYTES / 2);
    __builtin_prefetch(column + height * k + PREFETCH_BYTES / 2);
    if (target->leads && k + size <= length && column[k + size - 1] == column[k] + size - 1) {
      AppendBlock(height, size, rows, k, target->node, &primal);
      k += size;
      if (target->leads == (1 << size) - 1) continue;
      if (!ClearDecoupled(size, height, target->leads, primal.count, primal.node, primal.blocks)) return PETSC_FALSE;
      streams[DECOUPLED].count = 1;
    } else if (target->block == MULTIPLIER) AppendBlock(height, 1, rows, k++, target->node, &multiplier);
    else if (target->block == PRIMAL) return PETSC_FALSE;
    else {
      streams[DECOUPLED].count = 1;
      k++;
    }
  }
  streams[PRIMAL].count     = primal.count;
  streams[MULTIPLIER].count = multiplier.count;
  return PETSC_TRUE;
}

DISPATCHED static PetscBool GatherAlikeInSize(int size, int height, const CsrPart *part, const PetscInt first[], size_t length, const Target to[],
                                              Stream streams[])
{
  if (height == 3) return GatherAlike(3, 3, part, first, length, to, streams);
  if (height == 2) return GatherAlike(2, 2, part, first, length, to, streams);
  return size == 3 ? GatherAlike(3, 1, part, first, length, to, streams) : GatherAlike(2, 1, part, first, length, to, streams);
}

/* Whether a row needs no filler on its diagonal. */
UNROLLED PetscBool IsOrdinary(const Extraction *extraction, int field, PetscInt i)
{
  return (PetscBool)(extraction->destination[i].block != DECOUPLED && (field != PRIMAL || extraction->diagonal[i] != 0));
}

/* False unless the matrix is one piece, and these rows of it are ordinary ones with the same columns, in whole blocks. */
UNROLLED PetscBool TryGatherAlike(int size, int height, int field, const PetscInt rows[], Extractor *self)
{
  const Extraction *extraction             = self->extraction;
  const Piece      *piece                  = self->pieces->piece;
  const CsrPart    *parts[]                = {&piece->csr.owned, &piece->csr.ghost};
  const int         count                  = piece->csr.ghosts ? 2 : 1;
  PetscInt          first[2][LARGEST_NODE] = {{0}}, length[2] = {0, 0};

  if (size == 1 || self->pieces->count > 1 || piece->rowAt) return PETSC_FALSE;
  FOR_SMALL (a, height) {
    if (!IsOrdinary(extraction, field, rows[a])) return PETSC_FALSE;
    for (int p = 0; p < count; p++) {
      first[p][a] = parts[p]->start[rows[a]];
      if (!a) length[p] = parts[p]->start[rows[a] + 1] - first[p][a];
      else if (parts[p]->start[rows[a] + 1] - first[p][a] != length[p] ||
               (length[p] && memcmp(parts[p]->column + first[p][a], parts[p]->column + first[p][0], (size_t)length[p] * sizeof(PetscInt)) != 0))
        return PETSC_FALSE;
    }
  }
  FOR_SMALL (g, DESTINATION_COUNT) self->stream[g].count = 0;
  for (int p = 0; p < count; p++)
    if (!GatherAlikeInSize(size, height, parts[p], first[p], (size_t)length[p], self->targets[0] + p * piece->csr.columns, self->stream))
      return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Row i of the whole is row a of its node, whose diagonal is at `own`. */
UNROLLED void GatherRow(int size, int height, int a, PetscInt i, Target own, Extractor *self)
{
  const Extraction *extraction = self->extraction;
  const PetscBool   decoupled  = (PetscBool)(extraction->destination[i].block == DECOUPLED);

  for (PetscInt p = 0; p < self->pieces->count && !decoupled; p++) {
    const Piece   *piece = &self->pieces->piece[p];
    const PetscInt row   = PieceRow(piece, i);

    if (row < 0) continue;
    GatherPart(size, height, a, piece->csr.owned, row, self->targets[p], self);
    if (piece->csr.ghosts) GatherPart(size, height, a, piece->csr.ghost, row, self->targets[p] + piece->csr.columns, self);
  }
  if (extraction->filler[own.block] != 0 && !IsOrdinary(extraction, own.block, i))
    Put(size, height, a, own, extraction->filler[own.block] / extraction->sign[i], self);
}

UNROLLED void AppendEntry(Stream *stream, PetscInt node, PetscScalar value, int weighed, PetscReal *size)
{
  stream->node[stream->count]      = node;
  stream->entries[stream->count++] = value;
  if (weighed) *size += PetscAbsScalar(value);
}

/* The short way for single entries. False, with nothing done, unless the matrix is one piece and this is an ordinary row without ghosts. */
DISPATCHED static PetscBool TryCopyRow(int field, PetscInt own, PetscInt i, Extractor *self)
{
  const Piece  *piece                = self->pieces->piece;
  const CsrPart part                 = piece->csr.owned;
  const Target *to                   = self->targets[0];
  Stream        streams[FIELD_COUNT] = {self->stream[PRIMAL], self->stream[MULTIPLIER]};
  PetscReal     size[FIELD_COUNT]    = {0, 0};

  if (self->pieces->count > 1 || piece->rowAt || self->extraction->patternOfA || self->extraction->keepsZeros ||
      !IsOrdinary(self->extraction, field, i))
    return PETSC_FALSE;
  if (piece->csr.ghosts && piece->csr.ghost.start[i] < piece->csr.ghost.start[i + 1]) return PETSC_FALSE;
  FOR_SMALL (g, FIELD_COUNT) streams[g].count = 0;
  for (PetscInt k = part.start[i], end = part.start[i + 1]; k < end; k++) {
    const PetscInt j = part.column[k];

    __builtin_prefetch(part.exact + k + PREFETCH_BYTES / sizeof(PetscScalar));
    if (to[j].block == PRIMAL) AppendEntry(&streams[PRIMAL], to[j].node, part.exact[k], j != i, &size[PRIMAL]);
    else if (to[j].block == MULTIPLIER) AppendEntry(&streams[MULTIPLIER], to[j].node, part.exact[k], j != i, &size[MULTIPLIER]);
    else self->lifted[i] = 1;
  }
  FOR_SMALL (g, FIELD_COUNT) {
    const PetscReal sign  = PetscRealPart(self->extraction->sign[i]);
    Sieve          *sieve = &self->sieves[field][g];

    if (!sieve->builder.owned.start) continue;
    if (sieve->builder.owned.rounded) (void)SiftEntries(PETSC_TRUE, PETSC_TRUE, streams[g], own, size[g], sign, sieve);
    else (void)SiftEntries(PETSC_FALSE, PETSC_TRUE, streams[g], own, size[g], sign, sieve);
    CsrBuilderCloseRow(&sieve->builder);
  }
  return PETSC_TRUE;
}

/* `rows` are those of the whole. */
UNROLLED PetscErrorCode ExtractNode(int size, int field, PetscInt node, const PetscInt rows[], Extractor *self)
{
  const int      height             = field == PRIMAL ? size : 1;
  const PetscInt own                = self->stream[field].first + node;
  PetscReal      sign[LARGEST_NODE] = {0};
  PetscErrorCode code               = PETSC_SUCCESS;

  if (!self->extraction->block[field][PRIMAL] && !self->extraction->block[field][MULTIPLIER]) return PETSC_SUCCESS;
  if (size == 1 && TryCopyRow(field, own, rows[0], self)) return PETSC_SUCCESS;
  if (!TryGatherAlike(size, height, field, rows, self)) {
    self->round++;
    FOR_SMALL (g, DESTINATION_COUNT) self->stream[g].count = 0;
    for (int a = 0; a < height; a++) GatherRow(size, height, a, rows[a], (Target){own, (unsigned char)field, (unsigned char)a, 0}, self);
  }
  FOR_SMALL (a, height) {
    sign[a] = PetscRealPart(self->extraction->sign[rows[a]]);
    if (self->stream[DECOUPLED].count) self->lifted[rows[a]] = 1;
  }
  FOR_SMALL (g, FIELD_COUNT)
    if (self->extraction->block[field][g] && !code) code = SiftRow(&self->stream[g], own, sign, &self->sieves[field][g]);
  return code;
}

UNROLLED PetscErrorCode ExtractNodes(int size, Extractor *self)
{
  const PetscInt nodes = self->stream[PRIMAL].owned;
  PetscErrorCode code  = PETSC_SUCCESS;

  for (PetscInt node = 0, i = 0, multiplier = 0; node <= nodes && !code; node++) {
    PetscInt rows[LARGEST_NODE] = {0}, first = self->pieces->size;

    for (int a = 0; a < size && node < nodes; a++) {
      rows[a] = self->extraction->primalRows[node * size + a];
      first   = PetscMin(first, rows[a]);
    }
    for (; i < first && !code; i++)
      if (self->extraction->field[i] != PRIMAL) code = ExtractNode(size, MULTIPLIER, multiplier++, &i, self);
    if (node < nodes && !code) code = ExtractNode(size, PRIMAL, node, rows, self);
  }
  return code;
}

static PetscErrorCode ExtractAllNodes(Extractor *self)
{
  const int size = HeightOf(self->shapeOfA);

  return size == 1 ? ExtractNodes(1, self) : size == 2 ? ExtractNodes(2, self) : ExtractNodes(3, self);
}

/* Numbers one field's nodes from `firstNode` on, and lists its ghosts. */
static PetscErrorCode ListNodes(const Extractor *self, int field, PetscInt size, PetscInt count, PetscInt firstNode, Stream *stream)
{
  PetscInt room = 0;

  PetscFunctionBegin;
  *stream = (Stream){.first = firstNode, .owned = count / size};
  for (PetscInt p = 0; p < self->pieces->count; p++) room += self->pieces->piece[p].csr.ghosts;
  PetscCall(BulkMalloc(room, &stream->ghostColumns));
  for (PetscInt p = 0; p < self->pieces->count; p++) {
    const CsrView *csr = &self->pieces->piece[p].csr;

    for (const Destination *to = self->destinations[p] + csr->columns; to < self->destinations[p] + csr->columns + csr->ghosts; to++)
      if (to->block == field) stream->ghostColumns[stream->ghosts++] = to->column / size;
  }
  PetscCall(SortWithoutRepeats(&stream->ghosts, &stream->ghostColumns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

UNROLLED Target TargetOf(PetscInt size, const Stream *stream, PetscInt first, Destination to, PetscBool ghost)
{
  const PetscInt node = ghost ? stream->owned + FindInSorted(stream->ghosts, stream->ghostColumns, to.column / size) : (to.column - first) / size;

  return (Target){stream->first + node, (unsigned char)to.block, (unsigned char)(to.column % size), 0};
}

UNROLLED void FindTargets(Shape shapeOfA, const Extractor *self, PetscInt p, const PetscInt first[])
{
  const CsrView *csr = &self->pieces->piece[p].csr;

  for (PetscInt j = 0; j < csr->columns + csr->ghosts; j++) {
    const Destination to    = self->destinations[p][j];
    const PetscBool   ghost = (PetscBool)(j >= csr->columns);

    if (to.block == PRIMAL) self->targets[p][j] = TargetOf(HeightOf(shapeOfA), &self->stream[PRIMAL], first[PRIMAL], to, ghost);
    else if (to.block == MULTIPLIER) self->targets[p][j] = TargetOf(1, &self->stream[MULTIPLIER], first[MULTIPLIER], to, ghost);
    else self->targets[p][j] = (Target){0, DECOUPLED, 0, 0};
  }
  for (PetscInt j = 0, size = HeightOf(shapeOfA); j + size <= csr->columns + csr->ghosts && size > 1; j++) {
    Target  *run  = self->targets[p] + j;
    PetscInt node = -1;
    int      bits = 0, fits = 1;

    FOR_SMALL (c, HeightOf(shapeOfA)) {
      if (run[c].block == DECOUPLED) continue;
      fits &= run[c].block == PRIMAL && run[c].component == c && (!bits || run[c].node == node);
      node = run[c].node;
      bits |= 1 << c;
    }
    if (fits && bits) *run = (Target){node, run->block, 0, (unsigned char)bits};
  }
}

static PetscErrorCode CreateStreams(Extractor *self, const PetscInt count[], const PetscInt first[])
{
  const PetscInt size    = HeightOf(self->shapeOfA);
  PetscInt       longest = 1, nodes = 0;

  PetscFunctionBegin;
  for (int f = 0; f < FIELD_COUNT; f++) {
    PetscCall(ListNodes(self, f, f == PRIMAL ? size : 1, count[f], nodes, &self->stream[f]));
    nodes += self->stream[f].owned + self->stream[f].ghosts;
  }
  for (PetscInt p = 0; p < self->pieces->count; p++) {
    const CsrView *csr  = &self->pieces->piece[p].csr;
    PetscInt       most = 0;

    for (PetscInt i = 0; i < csr->rows; i++) most = PetscMax(most, CsrViewRowLength(csr, i));
    longest += most;
    PetscCall(BulkMalloc(csr->columns + csr->ghosts, &self->targets[p]));
    FOR_SHAPE(self->shapeOfA, FindTargets, self, p, first);
  }
  const size_t room = (size_t)longest * (size_t)size;

  PetscCall(BulkCalloc(size > 1 ? nodes : 0, &self->sightings));
  PetscCall(BulkCalloc(self->pieces->size, &self->lifted));
  for (int g = 0; g < FIELD_COUNT; g++) {
    PetscCall(BulkMalloc(room, &self->stream[g].node));
    PetscCall(BulkMalloc(room, &self->stream[g].entries));
    PetscCall(BulkMalloc(size > 1 ? room * (size_t)PaddedLength((int)(size * size)) : 0, &self->stream[g].blocks));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The room is enough for single entries, and for blocks that are full. */
static PetscErrorCode RunAll(Extractor *self)
{
  const PetscInt size               = HeightOf(self->shapeOfA);
  PetscInt       owned[FIELD_COUNT] = {self->pieces->size, self->pieces->size}, ghost = 0;

  PetscFunctionBegin;
  for (const Piece *piece = self->pieces->piece; piece < self->pieces->piece + self->pieces->count; piece++) {
    for (PetscInt i = 0; i < self->pieces->size; i++) {
      const PetscInt row = PieceRow(piece, i);

      if (row >= 0) owned[self->extraction->field[i]] += piece->csr.owned.start[row + 1] - piece->csr.owned.start[row];
    }
    ghost += piece->csr.ghost.start[piece->csr.rows];
  }
  for (int f = 0; f < FIELD_COUNT; f++) {
    for (int g = 0; g < FIELD_COUNT; g++) {
      const Shape shape = f == PRIMAL && g == PRIMAL ? self->shapeOfA : DenseShape(f == PRIMAL ? size : 1, g == PRIMAL ? size : 1);

      CsrBuilder *builder = &self->sieves[f][g].builder;

      PetscCall(CsrBuilderDestroy(builder));
      self->sieves[f][g] = (Sieve){.keepsAll = (PetscBool)(self->extraction->patternOfA || self->extraction->keepsZeros >> (FIELD_COUNT * f + g) & 1),
                                   .patternOnly = self->extraction->patternOfA};
      if (!self->extraction->block[f][g]) continue;
      PetscCall(CsrBuilderCreateInShape(CommOf(self->pieces->matrix), shape, self->stream[f].owned, self->stream[g].owned, owned[f] / ValuesOf(shape),
                                        ghost, builder));
      if (self->extraction->rounded && (f == PRIMAL || g == PRIMAL)) PetscCall(CsrBuilderRound(builder, (PetscBool)(f == g)));
    }
  }
  PetscCall(ExtractAllNodes(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shape came from a sample, and the range was only known of the diagonal. If either was wrong, a second pass has both right. */
static PetscErrorCode RunUntilItFits(Extractor *self, Extraction *extraction)
{
  PetscReal misfits[2];

  PetscFunctionBegin;
  PetscCall(RunAll(self));
  misfits[0] = self->sieves[PRIMAL][PRIMAL].crossed;
  misfits[1] = extraction->rounded &&
               (self->sieves[PRIMAL][PRIMAL].extreme || self->sieves[PRIMAL][MULTIPLIER].extreme || self->sieves[MULTIPLIER][PRIMAL].extreme);
  if (extraction->rounded || IsDiagonalShape(self->shapeOfA)) PetscCall(MaxOverRanks(CommOf(self->pieces->matrix), 2, misfits));
  if (misfits[0] > 0) self->shapeOfA = DenseShape(extraction->nodeSize, extraction->nodeSize);
  if (misfits[1] > 0) extraction->rounded = PETSC_FALSE;
  if (misfits[0] + misfits[1] > 0) PetscCall(RunAll(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An optional block with no entries becomes NULL. */
static PetscErrorCode Deliver(CsrBuilder *builder, PetscBool optional, Mat *block)
{
  PetscBool wanted = (PetscBool)(!optional || builder->owned.count || builder->ghost.count);

  PetscFunctionBegin;
  if (optional) PetscCall(AnyRank(builder->comm, &wanted));
  PetscCall(wanted ? CsrBuilderUpdate(builder, block) : CsrBuilderDestroy(builder));
  if (!wanted) PetscCall(MatDestroy(block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The few rows beside decoupled ones are read again. */
static PetscErrorCode LiftRow(Extractor *self, PetscInt i, CsrBuilder *builder)
{
  PetscFunctionBeginHot;
  for (PetscInt p = 0; p < self->pieces->count; p++) {
    const Piece   *piece = &self->pieces->piece[p];
    const PetscInt row   = PieceRow(piece, i);

    if (row < 0) continue;
    PetscCall(CsrBuilderReserve(builder, CsrViewRowLength(&piece->csr, row)));
    FOR_SCALAR_ROW (entry, &piece->csr, row) {
      const Destination to = self->destinations[p][entry.column];

      if (to.block != DECOUPLED || entry.value == 0) continue;
      CsrBuilderAdd(builder, to.column, entry.value);
      self->sieves[PRIMAL][PRIMAL].total += 0 * PetscAbsScalar(entry.value);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExtractLift(Extractor *self, Lift *lift)
{
  const Destination *destination = self->extraction->destination;
  const PetscInt     size        = self->pieces->size;
  PetscInt           count       = 0;
  CsrBuilder         builder;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < size; i++) count += self->lifted[i];
  PetscCall(BulkMalloc(count, &lift->rows));
  PetscCall(CsrBuilderCreate(CommOf(self->pieces->matrix), count, size, 0, 0, &builder));
  for (PetscInt i = 0; i < size; i++) {
    if (!self->lifted[i]) continue;
    lift->rows[builder.row] = destination[i];
    if (destination[i].block != DECOUPLED) PetscCall(LiftRow(self, i, &builder));
    PetscCall(CsrBuilderEndRow(&builder));
  }
  lift->count = count;
  PetscCall(Deliver(&builder, PETSC_TRUE, &lift->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExtractorDestroy(Extractor *self)
{
  PetscFunctionBegin;
  for (PetscInt p = 0; p < self->pieces->count; p++) {
    PetscCall(PetscFree(self->destinations[p]));
    PetscCall(PetscFree(self->targets[p]));
  }
  for (int g = 0; g < DESTINATION_COUNT; g++) {
    PetscCall(PetscFree(self->stream[g].ghostColumns));
    PetscCall(PetscFree(self->stream[g].node));
    PetscCall(PetscFree(self->stream[g].entries));
    PetscCall(PetscFree(self->stream[g].blocks));
  }
  PetscCall(PetscFree2(self->destinations, self->targets));
  PetscCall(PetscFree(self->sightings));
  PetscCall(PetscFree(self->lifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the size of a node in the extraction. */
PetscErrorCode PiecesExtract(Pieces *pieces, const PetscInt count[FIELD_COUNT], Extraction *extraction)
{
  Extractor self = {.pieces = pieces, .extraction = extraction};
  PetscInt  first[DESTINATION_COUNT];

  PetscFunctionBegin;
  for (int f = 0; f < DESTINATION_COUNT; f++) PetscCall(OffsetOfRank(CommOf(pieces->matrix), f < FIELD_COUNT ? count[f] : pieces->size, &first[f]));
  PetscCall(PetscMalloc2(pieces->count, &self.destinations, pieces->count, &self.targets));
  for (PetscInt p = 0; p < pieces->count; p++)
    PetscCall(PieceGetDestinations(&pieces->piece[p], pieces->size, extraction->destination, first, &self.destinations[p]));
  if (extraction->patternOfA) self.shapeOfA = DiagonalShape(extraction->nodeSize);
  else PetscCall(ChooseShapeOfA(pieces, self.destinations, extraction->primalRows, count[PRIMAL], extraction->nodeSize, &self.shapeOfA));
  extraction->nodeSize = HeightOf(self.shapeOfA);
  PetscCall(CreateStreams(&self, count, first));
  PetscCall(RunUntilItFits(&self, extraction));
  for (int f = 0; f < FIELD_COUNT; f++)
    for (int g = 0; g < FIELD_COUNT; g++)
      if (extraction->block[f][g])
        PetscCall(Deliver(&self.sieves[f][g].builder, (PetscBool)(f == MULTIPLIER && g == MULTIPLIER), extraction->block[f][g]));
  if (extraction->lift) PetscCall(ExtractLift(&self, extraction->lift));
  extraction->thinned = self.sieves[PRIMAL][PRIMAL].thinned;
  extraction->finite  = PETSC_TRUE;
  for (int b = 0; b < FIELD_COUNT * FIELD_COUNT; b++)
    if (PetscIsInfOrNanReal(self.sieves[b / FIELD_COUNT][b % FIELD_COUNT].total)) extraction->finite = PETSC_FALSE;
  PetscCall(ExtractorDestroy(&self));
  PetscFunctionReturn(PETSC_SUCCESS);
}
