/* The rows of one node are gathered into dense blocks, which stay in the cache while they are weighed and copied. */
#include "sparse/builder.h"
#include "sys/bulk.h"
#include "sys/dispatch.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "sys/sorted.h"
#include "system/extract.h"

/* Where a column goes. Nodes are numbered through all destinations, each with its owned ones and then its ghosts. */
typedef struct {
  PetscInt      node;
  unsigned char block, component;
  unsigned char leads; /* the columns that follow it make up its node */
} Target;

/* The block that a node has in the row that is being gathered, if `round` is the present one. */
typedef struct {
  PetscInt round, place;
} Sighting;

/* One destination's nodes, and its part of the row that is being gathered. */
typedef struct {
  PetscInt     first, owned, ghosts, *ghostColumns;
  PetscInt     count, *node;
  PetscScalar *value;
} Stream;

typedef struct {
  const Pieces     *pieces;
  const Extraction *extraction;
  Destination     **destinations; /* of each piece */
  Target          **targets;
  Shape             shapeOfA;
  Stream            stream[DESTINATION_COUNT];
  Sighting         *sightings;
  PetscScalar      *blocks; /* of all streams */
  PetscInt          round;
  CsrBuilder        builders[FIELD_COUNT][FIELD_COUNT];
  unsigned char    *lifted;  /* whether each row has decoupled columns */
  PetscReal         total;   /* what it takes to notice a NaN or an Inf */
  PetscBool         thinned; /* some stored block of A was left out */
  PetscBool         misfit;  /* a diagonal shape has no place for some entry */
} Extractor;

UNROLLED void Put(int size, int height, int a, Target to, PetscScalar value, Extractor *self)
{
  Stream *stream = &self->stream[to.block];

  if (size == 1) {
    stream->node[stream->count]    = to.node;
    stream->value[stream->count++] = value;
    return;
  }
  Sighting *sighting = &self->sightings[to.node];

  if (sighting->round != self->round) {
    PetscScalar *block = stream->value + (ptrdiff_t)stream->count * size * height;

    *sighting                     = (Sighting){self->round, (PetscInt)(block - self->blocks)};
    stream->node[stream->count++] = to.node;
    FOR_SMALL (v, size * height) block[v] = 0;
  }
  self->blocks[sighting->place + to.component * height + a] = value;
}

UNROLLED void GatherPart(int size, int height, int a, CsrPart part, PetscInt row, const Target to[], Extractor *self)
{
  for (PetscInt k = part.start[row], end = part.start[row + 1]; k < end; k++) {
    __builtin_prefetch(part.value + k + PREFETCH_BYTES / sizeof(PetscScalar));
    Put(size, height, a, to[part.column[k]], part.value[k], self);
  }
}

UNROLLED void AppendBlock(int stride, int height, int width, const PetscScalar *const rows[], PetscInt k, PetscInt node, Stream *stream)
{
  PetscScalar block[LARGEST_BLOCK] = {0};

  FOR_SMALL (a, height) {
    __builtin_prefetch(rows[a] + k + PREFETCH_BYTES / sizeof(PetscScalar));
    FOR_SMALL (c, width) block[c * height + a] = rows[a][k + c];
  }
  FOR_SMALL (v, height * width) stream->value[(ptrdiff_t)stream->count * stride + v] = block[v];
  stream->node[stream->count++] = node;
}

/* For rows with the same columns, which start at `first` and are `length` long. A whole block then takes one look at its index. */
UNROLLED void GatherAlike(int size, int height, CsrPart part, const PetscInt first[], PetscInt length, const Target to[], Mat *const wanted[],
                          Extractor *self)
{
  const PetscInt    *column = part.column + first[0];
  const PetscScalar *rows[LARGEST_NODE];
  const int          wantsPrimal = wanted[PRIMAL] != NULL, wantsMultiplier = wanted[MULTIPLIER] != NULL;
  Stream             primal = self->stream[PRIMAL], multiplier = self->stream[MULTIPLIER];

  FOR_SMALL (a, height) rows[a] = part.value + first[a];
  for (PetscInt k = 0; k < length; k++) {
    const Target target = to[column[k]];

    __builtin_prefetch(column + k + PREFETCH_BYTES / sizeof(PetscInt) / 2);
    if (target.leads && k + size <= length && column[k + size - 1] == column[k] + size - 1) {
      if (wantsPrimal) AppendBlock(size * height, height, size, rows, k, target.node, &primal);
      k += size - 1;
    } else if (target.block != MULTIPLIER) {
      self->stream[PRIMAL].count = primal.count;
      FOR_SMALL (a, height) Put(size, height, a, target, rows[a][k], self);
      primal.count = self->stream[PRIMAL].count;
    } else if (wantsMultiplier) AppendBlock(size * height, height, 1, rows, k, target.node, &multiplier);
  }
  self->stream[PRIMAL].count     = primal.count;
  self->stream[MULTIPLIER].count = multiplier.count;
}

/* Whether a row needs no filler on its diagonal. */
UNROLLED PetscBool IsOrdinary(const Extraction *extraction, int field, PetscInt i)
{
  return (PetscBool)(extraction->destination[i].block != DECOUPLED && (field != PRIMAL || extraction->diagonal[i] != 0));
}

/* False, with nothing done, unless the matrix is one piece and these rows of it are ordinary ones with the same columns. */
UNROLLED PetscBool TryGatherAlike(int size, int height, int field, const PetscInt rows[], Extractor *self)
{
  const Extraction *extraction             = self->extraction;
  const Piece      *piece                  = self->pieces->piece;
  const CsrPart     parts[]                = {piece->csr.owned, piece->csr.ghost};
  const int         count                  = piece->csr.ghosts ? 2 : 1;
  PetscInt          first[2][LARGEST_NODE] = {{0}}, length[2] = {0, 0};

  if (size == 1 || self->pieces->count > 1 || piece->rowAt) return PETSC_FALSE;
  FOR_SMALL (a, height) {
    if (!IsOrdinary(extraction, field, rows[a])) return PETSC_FALSE;
    for (int p = 0; p < count; p++) {
      first[p][a] = parts[p].start[rows[a]];
      if (!a) length[p] = parts[p].start[rows[a] + 1] - first[p][a];
      else if (parts[p].start[rows[a] + 1] - first[p][a] != length[p] ||
               (length[p] && memcmp(parts[p].column + first[p][a], parts[p].column + first[p][0], (size_t)length[p] * sizeof(PetscInt)) != 0))
        return PETSC_FALSE;
    }
  }
  for (int p = 0; p < count; p++)
    GatherAlike(size, height, parts[p], first[p], length[p], self->targets[0] + p * piece->csr.columns, extraction->block[field], self);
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
    Put(size, height, a, own, extraction->filler[own.block] / extraction->scale[i], self);
}

/* Finds the rounding errors of each row. The diagonal block is left out of that, since a penalty may be on it. */
UNROLLED void Weigh(Shape dense, int stride, const Stream *stream, PetscInt own, PetscReal negligible[LARGEST_NODE], PetscReal *total)
{
  PetscReal largest[LARGEST_BLOCK] = {0}, sums[LARGEST_BLOCK] = {0};

  for (PetscInt k = 0; k < stream->count; k++) {
    const PetscReal counts = stream->node[k] != own;

    FOR_SMALL (v, ValuesOf(dense)) {
      const PetscReal size = counts * PetscAbsScalar(stream->value[k * stride + v]);

      largest[v] = size > largest[v] ? size : largest[v];
      sums[v] += size;
    }
  }
  FOR_BLOCK (dense, a, c) {
    negligible[a] = PetscMax(negligible[a], assemblyRounding * largest[PlaceInBlock(dense, a, c)]);
    *total += 0 * sums[PlaceInBlock(dense, a, c)];
  }
}

/* Appends the scaled entries that are not rounding errors, and tells whether the row is sorted. */
UNROLLED PetscBool Emit(Shape shape, int stride, const Stream *stream, PetscInt own, const PetscScalar scale[], CsrBuilder *builder, Extractor *self)
{
  const Shape dense                    = DenseShape(HeightOf(shape), WidthOf(shape));
  const int   keepsAll                 = self->extraction->patternOfA;
  PetscReal   negligible[LARGEST_NODE] = {0};
  PetscInt    last = -1, owned = builder->owned.count;
  int         sorted = 1, misfit = 0;

  Weigh(dense, stride, stream, own, negligible, &self->total);
  for (PetscInt k = 0; k < stream->count; k++) {
    const PetscInt  node                 = stream->node[k] - stream->first;
    const PetscReal cut                  = stream->node[k] != own;
    PetscScalar     block[LARGEST_BLOCK] = {0};
    PetscReal       kept                 = 0;

    FOR_BLOCK (dense, a, c) {
      const PetscScalar value = stream->value[k * stride + PlaceInBlock(dense, a, c)];
      const PetscReal   size  = PetscAbsScalar(value);

      if (!ShapeHolds(shape, a, c)) misfit |= size > negligible[a];
      else {
        const PetscReal keeps = size > (a == c ? cut : 1) * negligible[a] ? 1 : 0;

        block[PlaceInBlock(shape, a, c)] = keeps * scale[a] * value;
        kept += keeps;
      }
    }
    if (node < stream->owned) {
      builder->owned.column[owned] = node;
      FOR_SMALL (v, ValuesOf(shape)) builder->owned.value[(size_t)owned * ValuesOf(shape) + v] = block[v];
      owned += (kept > 0) | keepsAll;
    } else if (kept > 0 || keepsAll) CsrArraysAddBlock(&builder->ghost, shape, stream->ghostColumns[node - stream->owned], block);
    sorted &= node > last;
    last = node;
  }
  const PetscInt appended = owned - builder->owned.count + builder->ghost.count - builder->ghost.start[builder->row];

  if (builder == &self->builders[PRIMAL][PRIMAL] && appended < stream->count) self->thinned = PETSC_TRUE;
  builder->owned.count = owned;
  if (misfit && !keepsAll) self->misfit = PETSC_TRUE;
  return (PetscBool)sorted;
}

/* One field's part of a row that is written straight to its block. */
typedef struct {
  PetscInt    *column, count;
  PetscScalar *value;
  PetscReal    largest;
} Run;

UNROLLED void RunAdd(Run *run, PetscInt column, PetscScalar value, int weighed)
{
  run->column[run->count]  = column;
  run->value[run->count++] = value;
  if (weighed) run->largest = PetscMax(run->largest, PetscAbsScalar(value));
}

/* Gives the number of entries that are not rounding errors. `own` is the column of the diagonal, or -1. */
UNROLLED PetscInt RunThin(Run run, PetscInt own, PetscReal *total)
{
  PetscInt  kept = 0;
  PetscReal sum  = 0;

  for (PetscInt k = 0; k < run.count; k++) {
    const PetscReal size = PetscAbsScalar(run.value[kept] = run.value[k]);

    run.column[kept] = run.column[k];
    kept += size > (run.column[k] == own ? 0 : assemblyRounding * run.largest);
    sum += size;
  }
  *total += 0 * sum;
  return kept;
}

/* The short way for single entries. False, with nothing done, unless the matrix is one piece and this is an ordinary row without ghosts. */
UNROLLED PetscBool TryCopyRow(int field, PetscInt node, PetscInt i, Extractor *self)
{
  const Piece      *piece    = self->pieces->piece;
  const CsrPart     part     = piece->csr.owned;
  const Target     *to       = self->targets[0];
  const PetscInt    first    = self->stream[MULTIPLIER].first;
  const PetscScalar scale    = self->extraction->scale[i];
  CsrBuilder       *builders = self->builders[field];
  Run               runs[FIELD_COUNT];

  if (self->pieces->count > 1 || piece->rowAt || self->extraction->patternOfA || !IsOrdinary(self->extraction, field, i)) return PETSC_FALSE;
  if (piece->csr.ghosts && piece->csr.ghost.start[i] < piece->csr.ghost.start[i + 1]) return PETSC_FALSE;
  FOR_SMALL (g, FIELD_COUNT) {
    const CsrArrays *out = &builders[g].owned;

    runs[g] = out->start ? (Run){out->column + out->count, 0, out->value + out->count, 0} : (Run){self->stream[g].node, 0, self->stream[g].value, 0};
  }
  for (PetscInt k = part.start[i], end = part.start[i + 1]; k < end; k++) {
    const PetscInt j = part.column[k];

    __builtin_prefetch(part.value + k + PREFETCH_BYTES / sizeof(PetscScalar));
    if (to[j].block == PRIMAL) RunAdd(&runs[PRIMAL], to[j].node, scale * part.value[k], j != i);
    else if (to[j].block == MULTIPLIER) RunAdd(&runs[MULTIPLIER], to[j].node - first, scale * part.value[k], j != i);
    else self->lifted[i] = 1;
  }
  FOR_SMALL (g, FIELD_COUNT) {
    if (!builders[g].owned.start) continue;
    const PetscInt kept = RunThin(runs[g], g == field ? node : -1, &self->total);

    if (field == PRIMAL && g == PRIMAL && kept < runs[g].count) self->thinned = PETSC_TRUE;
    builders[g].owned.count += kept;
    CsrBuilderCloseRow(&builders[g]);
  }
  return PETSC_TRUE;
}

/* `rows` are those of the whole. */
UNROLLED PetscErrorCode ExtractNode(Shape shapeOfA, int field, PetscInt node, const PetscInt rows[], Extractor *self)
{
  const int      size = HeightOf(shapeOfA), height = field == PRIMAL ? size : 1;
  const PetscInt own                 = self->stream[field].first + node;
  PetscScalar    scale[LARGEST_NODE] = {0};

  if (size == 1 && TryCopyRow(field, node, rows[0], self)) return PETSC_SUCCESS;
  self->round++;
  FOR_SMALL (g, DESTINATION_COUNT) self->stream[g].count = 0;
  if (!TryGatherAlike(size, height, field, rows, self))
    for (int a = 0; a < height; a++) GatherRow(size, height, a, rows[a], (Target){own, (unsigned char)field, (unsigned char)a, 0}, self);
  FOR_SMALL (a, height) scale[a] = self->extraction->scale[rows[a]];
  for (int a = 0; a < height && self->stream[DECOUPLED].count; a++) self->lifted[rows[a]] = 1;
  FOR_SMALL (g, FIELD_COUNT) {
    const Shape    shape   = g == PRIMAL ? (field == PRIMAL ? shapeOfA : DenseShape(1, size)) : DenseShape(height, 1);
    CsrBuilder    *builder = &self->builders[field][g];
    PetscErrorCode code    = PETSC_SUCCESS;

    if (!builder->owned.start) continue;
    if (builder->owned.capacity - builder->owned.count < self->stream[g].count)
      code = CsrArraysReserve(&builder->owned, shape, self->stream[g].count);
    if (code) return code;
    if (Emit(shape, size * height, &self->stream[g], own, scale, builder, self)) CsrBuilderCloseRow(builder);
    else code = CsrBuilderEndRow(builder);
    if (code) return code;
  }
  return PETSC_SUCCESS;
}

UNROLLED void ExtractNodes(Shape shapeOfA, Extractor *self, PetscErrorCode *code)
{
  const PetscInt nodes = self->stream[PRIMAL].owned;

  for (PetscInt node = 0, i = 0, multiplier = 0; node <= nodes && !*code && HeightOf(shapeOfA) == WidthOf(shapeOfA); node++) {
    PetscInt rows[LARGEST_NODE] = {0}, first = self->pieces->size;

    for (int a = 0; a < HeightOf(shapeOfA) && node < nodes; a++) {
      rows[a] = self->extraction->primalRows[node * HeightOf(shapeOfA) + a];
      first   = PetscMin(first, rows[a]);
    }
    for (; i < first && !*code; i++)
      if (self->extraction->field[i] != PRIMAL) *code = ExtractNode(shapeOfA, MULTIPLIER, multiplier++, &i, self);
    if (node < nodes && !*code) *code = ExtractNode(shapeOfA, PRIMAL, node, rows, self);
  }
}

DISPATCHED static PetscErrorCode ExtractAllNodes(Extractor *self)
{
  PetscErrorCode code = PETSC_SUCCESS;

  FOR_SHAPE(self->shapeOfA, ExtractNodes, self, &code);
  return code;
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
    else self->targets[p][j] = (Target){self->stream[DECOUPLED].first, DECOUPLED, 0, 0};
  }
  for (PetscInt j = 0, size = HeightOf(shapeOfA); j + size <= csr->columns + csr->ghosts && size > 1; j++) {
    Target *run = self->targets[p] + j;

    run->leads = run->block == PRIMAL;
    FOR_SMALL (c, HeightOf(shapeOfA)) run->leads &= run[c].node == run->node && run[c].component == c;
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
  self->stream[DECOUPLED].first = nodes;
  for (PetscInt p = 0; p < self->pieces->count; p++) {
    const CsrView *csr  = &self->pieces->piece[p].csr;
    PetscInt       most = 0;

    for (PetscInt i = 0; i < csr->rows; i++) most = PetscMax(most, CsrViewRowLength(csr, i));
    longest += most;
    PetscCall(BulkMalloc(csr->columns + csr->ghosts, &self->targets[p]));
    FOR_SHAPE(self->shapeOfA, FindTargets, self, p, first);
  }
  const size_t room = (size_t)longest * (size_t)size;

  PetscCall(BulkCalloc(size > 1 ? nodes + 1 : 0, &self->sightings));
  PetscCall(BulkCalloc(self->pieces->size, &self->lifted));
  PetscCall(BulkMalloc(DESTINATION_COUNT * room * (size_t)(size * size), &self->blocks));
  for (size_t g = 0; g < DESTINATION_COUNT; g++) {
    PetscCall(BulkMalloc(room, &self->stream[g].node));
    self->stream[g].value = self->blocks + g * room * (size_t)(size * size);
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

      if (self->extraction->block[f][g])
        PetscCall(CsrBuilderCreateInShape(CommOf(self->pieces->matrix), shape, self->stream[f].owned, self->stream[g].owned,
                                          owned[f] / ValuesOf(shape), ghost, &self->builders[f][g]));
    }
  }
  self->misfit = PETSC_FALSE;
  PetscCall(ExtractAllNodes(self));
  if (IsDiagonalShape(self->shapeOfA)) PetscCall(AnyRank(CommOf(self->pieces->matrix), &self->misfit));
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
  PetscReal size = 0;

  PetscFunctionBeginHot;
  for (int pass = 0; pass < 2 && (!pass || size > 0); pass++) {
    for (PetscInt p = 0; p < self->pieces->count; p++) {
      const Piece   *piece = &self->pieces->piece[p];
      const PetscInt row   = PieceRow(piece, i);

      if (row < 0) continue;
      if (pass) PetscCall(CsrBuilderReserve(builder, CsrViewRowLength(&piece->csr, row)));
      FOR_SCALAR_ROW (entry, &piece->csr, row) {
        const Destination to    = self->destinations[p][entry.column];
        const PetscScalar value = to.block == DECOUPLED ? entry.value : 0;

        if (!pass) size += PetscAbsScalar(value);
        else if (PetscAbsScalar(value) > assemblyRounding * size) CsrBuilderAdd(builder, to.column, value);
      }
    }
  }
  self->total += 0 * size;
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
  }
  PetscCall(PetscFree2(self->destinations, self->targets));
  PetscCall(PetscFree(self->sightings));
  PetscCall(PetscFree(self->lifted));
  PetscCall(PetscFree(self->blocks));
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
  PetscCall(RunAll(&self));
  if (self.misfit) {
    for (int b = 0; b < FIELD_COUNT * FIELD_COUNT; b++) PetscCall(CsrBuilderDestroy(&self.builders[b / FIELD_COUNT][b % FIELD_COUNT]));
    self.shapeOfA = DenseShape(extraction->nodeSize, extraction->nodeSize);
    PetscCall(RunAll(&self));
  }
  for (int f = 0; f < FIELD_COUNT; f++)
    for (int g = 0; g < FIELD_COUNT; g++)
      if (extraction->block[f][g]) PetscCall(Deliver(&self.builders[f][g], (PetscBool)(f == MULTIPLIER && g == MULTIPLIER), extraction->block[f][g]));
  if (extraction->lift) PetscCall(ExtractLift(&self, extraction->lift));
  extraction->thinned = self.thinned;
  extraction->finite  = (PetscBool)!PetscIsInfOrNanReal(self.total);
  PetscCall(ExtractorDestroy(&self));
  PetscFunctionReturn(PETSC_SUCCESS);
}
