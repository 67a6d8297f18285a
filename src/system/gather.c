#include "sparse/recipe.h"
#include "sys/bulk.h"
#include "sys/dispatch.h"
#include "sys/reduce.h"
#include "system/gather.h"
#include "system/rows.h"

/* The walk over one piece. */
typedef struct {
  const System *system;
  Gather       *gather;
  const Piece  *piece;
  PartMap      *parts;
  int           matrix;
  PetscInt      number;
  PetscBool     reads[FIELD_COUNT][FIELD_COUNT]; /* whether this matrix gives those blocks, be they absent or not */
  Destination  *to;                              /* of each column of the piece */
  PetscInt     *liftRow;                         /* of each row of the whole, or -1 */
  PetscInt     *mark[FIELD_COUNT];               /* the position of each owned node in the present row of a block, if it is in that row */
  CsrView       views[FIELD_COUNT];              /* of the blocks in the present field's rows */
  BlockMap     *maps[FIELD_COUNT];               /* of those; NULL for an absent one */
  PetscBool     split;                           /* some block draws on two pieces */
} Walk;

static PetscErrorCode Append(Places *places, PetscInt place)
{
  if (places->count == places->capacity) {
    places->capacity = 2 * places->capacity + 1024;
    PetscCall(PetscRealloc((size_t)places->capacity * sizeof(PetscInt), &places->at));
  }
  places->at[places->count++] = place;
  return PETSC_SUCCESS;
}

static PetscErrorCode AppendPair(Places *places, PetscInt first, PetscInt second)
{
  PetscFunctionBeginHot;
  PetscCall(Append(places, first));
  PetscCall(Append(places, second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MapToLift(Walk *self, PetscInt i, int part, PetscInt entry, PetscInt column)
{
  PetscInt place = -1;
  CsrView  lift;

  PetscFunctionBeginHot;
  if (self->liftRow[i] >= 0) {
    PetscCall(CsrViewOpenNodes(self->system->lift.matrix, &lift));
    place = part == GHOST ? CsrViewFindGhost(&lift, self->liftRow[i], column) : CsrViewFindBlock(&lift, self->liftRow[i], column - lift.firstColumn);
    PetscCall(CsrViewClose(&lift));
  }
  PetscCall(place >= 0 ? AppendPair(&self->parts[part].lifted, entry, place) : Append(&self->parts[part].zeros, entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An entry in row a of a node, and in a column of field g. */
UNROLLED PetscErrorCode MapToBlock(int width, Walk *self, int g, PetscInt node, int a, int part, PetscInt entry, PetscInt column)
{
  const CsrView *view = &self->views[g];
  BlockMap      *map  = self->maps[g];

  if (!map) return Append(&self->parts[part].zeros, entry);
  const PetscInt other = column / width, local = other - view->firstColumn;
  const int      c = (int)(column % width);
  PetscInt       k = part == GHOST ? CsrViewFindGhost(view, node, other) : self->mark[g][local];

  if (map->piece >= 0 && map->piece != self->number) {
    self->split = PETSC_TRUE;
    return PETSC_SUCCESS;
  }
  map->piece = self->number;
  if (part == OWNED && k < view->owned.start[node]) k = -1;
  map->absent += k < 0 && ShapeHolds(view->shape, a, c);
  if (k < 0 || !ShapeHolds(view->shape, a, c)) return Append(&map->dropped[part], entry);
  if (map->diagonal && part == OWNED && local == node && a == c) map->diagonal[node * HeightOf(view->shape) + a] = entry;
  else map->from[part][(size_t)k * (size_t)ValuesOf(view->shape) + (size_t)PlaceInBlock(view->shape, a, c)] = entry;
  return PETSC_SUCCESS;
}

/* Row i of the whole is row a of a node of field f. */
UNROLLED PetscErrorCode MapRow(int size, Walk *self, int f, PetscInt node, int a, PetscInt i)
{
  const CsrView *csr  = &self->piece->csr;
  const PetscInt row  = PieceRow(self->piece, i);
  PetscErrorCode code = PETSC_SUCCESS;

  for (int part = 0; part < PARTS && row >= 0; part++) {
    const CsrPart      entries = part == OWNED ? csr->owned : csr->ghost;
    const Destination *to      = self->to + (part == OWNED ? 0 : csr->columns);

    for (PetscInt k = entries.start[row]; k < entries.start[row + 1] && !code; k++) {
      const Destination there = to[entries.column[k]];

      if (there.block == DECOUPLED) code = self->matrix == OPERATOR ? MapToLift(self, i, part, k, there.column) : PETSC_SUCCESS;
      else if (!self->reads[f][there.block]) continue;
      else if (there.block == PRIMAL) code = MapToBlock(size, self, PRIMAL, node, a, part, k, there.column);
      else code = MapToBlock(1, self, MULTIPLIER, node, a, part, k, there.column);
    }
  }
  return code;
}

static PetscErrorCode MapNode(Walk *self, int f, PetscInt node)
{
  const System *system = self->system;
  const int     size = (int)system->nodeSize, height = f == PRIMAL ? size : 1;

  PetscFunctionBeginHot;
  for (int g = 0; g < FIELD_COUNT; g++)
    for (PetscInt k = self->maps[g] ? self->views[g].owned.start[node] : 0; self->maps[g] && k < self->views[g].owned.start[node + 1]; k++)
      self->mark[g][self->views[g].owned.column[k]] = k;
  for (int a = 0; a < height; a++) {
    const PetscInt i = system->fields.unknowns.rows[f][node * height + a];

    if (system->scale[f][node * height + a] == 0) continue;
    PetscCall(size == 1 ? MapRow(1, self, f, node, a, i) : size == 2 ? MapRow(2, self, f, node, a, i) : MapRow(3, self, f, node, a, i));
  }
  for (int g = 0; g < FIELD_COUNT; g++)
    for (int part = 0; part < PARTS && self->maps[g] && self->maps[g]->piece == self->number; part++)
      self->maps[g]->leftOut[part][node + 1] = self->maps[g]->dropped[part].count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MapField(Walk *self, int f, int second)
{
  const Unknowns *unknowns = &self->system->fields.unknowns;

  PetscFunctionBegin;
  for (int g = 0; g < FIELD_COUNT; g++) {
    const int block = f == MULTIPLIER && g == MULTIPLIER && second ? BLOCK_P22 : FIELD_COUNT * f + g;

    self->maps[g] = self->reads[f][g] && SystemBlock(self->system, block) ? &self->gather->block[block] : NULL;
    if (self->maps[g]) PetscCall(CsrViewOpenNodes(SystemBlock(self->system, block), &self->views[g]));
    if (self->maps[g]) self->maps[g]->matrix = self->matrix;
    for (PetscInt j = 0; j < unknowns->count[g]; j++) self->mark[g][j] = -1;
  }
  for (PetscInt node = 0; node < unknowns->count[f] / (f == PRIMAL ? self->system->nodeSize : 1); node++) PetscCall(MapNode(self, f, node));
  for (int g = 0; g < FIELD_COUNT; g++)
    if (self->maps[g]) PetscCall(CsrViewClose(&self->views[g]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MapDecoupledRows(Walk *self)
{
  const CsrView *csr = &self->piece->csr;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < self->system->decoupledCount; d++) {
    const PetscInt i = self->system->decoupledRows[d], row = PieceRow(self->piece, i);

    if (row < 0) continue;
    for (PetscInt k = csr->owned.start[row]; k < csr->owned.start[row + 1]; k++)
      PetscCall(csr->owned.column[k] == PieceColumn(self->piece, i) ? AppendPair(&self->parts[OWNED].decoupled, k, d)
                                                                    : Append(&self->parts[OWNED].zeros, k));
    for (PetscInt k = csr->ghost.start[row]; k < csr->ghost.start[row + 1]; k++) PetscCall(Append(&self->parts[GHOST].zeros, k));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePlaces(size_t count, PetscInt **places)
{
  PetscFunctionBegin;
  PetscCall(BulkMalloc(count, places));
  for (size_t k = 0; k < count; k++) (*places)[k] = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlockMapCreate(Mat block, PetscBool square, BlockMap *map)
{
  CsrView view;
  Stored *stored;

  PetscFunctionBegin;
  map->piece = -1;
  PetscCall(StampPattern(block, &map->pattern));
  if (!block) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StoredGet(block, &stored));
  if (square && stored->owned.rounded && !stored->owned.remainder)
    PetscCall(BulkCalloc((size_t)stored->rows * (size_t)ValuesOf(stored->shape), &stored->owned.remainder));
  PetscCall(CsrViewOpenNodes(block, &view));
  for (int part = 0; part < PARTS; part++) {
    PetscCall(CreatePlaces((size_t)(part == OWNED ? view.owned : view.ghost).start[view.rows] * (size_t)ValuesOf(view.shape), &map->from[part]));
    PetscCall(BulkCalloc(view.rows, &map->leftOut[part]));
  }
  if (square) PetscCall(CreatePlaces((size_t)ScalarRows(&view), &map->diagonal));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORISED static uint64_t Checksum(PetscInt count, const PetscInt indices[])
{
  uint64_t sum = 0;

  for (PetscInt k = 0; k < count; k++) sum += (uint64_t)(uint32_t)(indices[k] + 1) * (uint32_t)((uint32_t)k * 0x9E3779B1U | 1);
  return sum;
}

/* Tells whether the part has the pattern that the map has noted, and notes the present one. */
static PetscErrorCode NotePattern(const Pieces *pieces, PetscInt part, PartMap *map, PetscBool *same)
{
  const CsrView *csr  = &pieces->piece[part / PARTS].csr;
  const CsrPart *rows = part % PARTS == OWNED ? &csr->owned : &csr->ghost;
  const PartMap  old  = *map;

  PetscFunctionBegin;
  map->entries = rows->start[csr->rows];
  PetscCall(StampPattern(csr->matrix, &map->pattern));
  if (map->pattern.id != old.pattern.id || map->pattern.state != old.pattern.state)
    map->checksum = Checksum(map->entries, rows->column) + 3 * Checksum(csr->rows, rows->start) + 5 * Checksum(csr->ghosts, csr->ghostColumns);
  *same = (PetscBool)(map->entries == old.entries && map->checksum == old.checksum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MapMatrix(Walk *self, Pieces *pieces, PetscBool twoMatrices, const Destination whole[], const PetscInt first[])
{
  Gather   *gather = self->gather;
  const int m      = self->matrix;
  PetscBool same;

  PetscFunctionBegin;
  self->reads[PRIMAL][PRIMAL]     = (PetscBool)(!twoMatrices || self->system->fromAmat == (m == OPERATOR));
  self->reads[PRIMAL][MULTIPLIER] = self->reads[MULTIPLIER][PRIMAL] = (PetscBool)(m == OPERATOR);
  self->reads[MULTIPLIER][MULTIPLIER]                               = PETSC_TRUE;
  gather->pieces[m]                                                 = pieces->count;
  PetscCall(PetscCalloc1(PARTS * pieces->count, &gather->parts[m]));
  for (PetscInt part = 0; part < PARTS * pieces->count; part++) PetscCall(NotePattern(pieces, part, &gather->parts[m][part], &same));
  for (self->number = 0; self->number < pieces->count; self->number++) {
    self->piece = &pieces->piece[self->number];
    self->parts = gather->parts[m] + PARTS * self->number;
    PetscCall(PieceGetDestinations(&pieces->piece[self->number], pieces->size, whole, first, &self->to));
    for (int f = 0; f < FIELD_COUNT; f++) PetscCall(MapField(self, f, twoMatrices ? m == PRECONDITIONING : self->system->P22 != NULL));
    if (m == OPERATOR) PetscCall(MapDecoupledRows(self));
    PetscCall(PetscFree(self->to));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL if some block draws on several pieces, as in a nest with a block for each component. */
PetscErrorCode GatherCreate(const System *system, Pieces *const pieces[MATRIX_COUNT], Gather **gather)
{
  const Unknowns *unknowns    = &system->fields.unknowns;
  const PetscBool twoMatrices = (PetscBool)(pieces[OPERATOR] != pieces[PRECONDITIONING]);
  const Lift     *lift        = &system->lift;
  Walk            self        = {.system = system};
  PetscInt        first[DESTINATION_COUNT];
  Destination    *whole;

  PetscFunctionBegin;
  PetscCall(PetscNew(gather));
  self.gather = *gather;
  for (int b = 0; b < BLOCK_COUNT; b++)
    PetscCall(BlockMapCreate(SystemBlock(system, b), (PetscBool)(b == BLOCK_A || b >= BLOCK_C), &self.gather->block[b]));
  PetscCall(BulkMalloc(PetscMax(unknowns->count[PRIMAL], unknowns->count[MULTIPLIER]), &self.gather->coupled));
  PetscCall(SystemCreateDestinations(system, &whole));
  for (int f = 0; f < DESTINATION_COUNT; f++) PetscCall(OffsetOfRank(system->comm, f < FIELD_COUNT ? unknowns->count[f] : unknowns->size, &first[f]));
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(BulkMalloc(unknowns->count[f], &self.mark[f]));
  PetscCall(CreatePlaces((size_t)unknowns->size, &self.liftRow));
  for (PetscInt r = 0; lift->matrix && r < lift->count; r++)
    if (lift->rows[r].block != DECOUPLED) self.liftRow[unknowns->rows[lift->rows[r].block][lift->rows[r].column]] = r;
  for (self.matrix = 0; self.matrix < (twoMatrices ? MATRIX_COUNT : 1); self.matrix++)
    PetscCall(MapMatrix(&self, pieces[self.matrix], twoMatrices, whole, first));
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(PetscFree(self.mark[f]));
  PetscCall(PetscFree(self.liftRow));
  PetscCall(PetscFree(whole));
  PetscCall(AnyRank(system->comm, &self.split));
  if (self.split) PetscCall(GatherDestroy(gather));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On this rank: whether the blocks and the pieces still have the patterns that it was made for. */
PetscErrorCode GatherFits(Gather *gather, const System *system, Pieces *const pieces[MATRIX_COUNT], PetscBool *fits)
{
  PetscFunctionBegin;
  *fits = PETSC_TRUE;
  for (int b = 0; b < BLOCK_COUNT; b++) PetscCall(PatternHolds(gather->block[b].pattern, SystemBlock(system, b), fits));
  for (int m = 0; m < MATRIX_COUNT; m++) {
    if (gather->pieces[m] != (m == OPERATOR || pieces[m] != pieces[OPERATOR] ? pieces[m]->count : 0)) *fits = PETSC_FALSE;
    for (PetscInt part = 0; part < PARTS * gather->pieces[m] && *fits; part++) PetscCall(NotePattern(pieces[m], part, &gather->parts[m][part], fits));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GatherDestroy(Gather **gather)
{
  Gather *self = *gather;

  PetscFunctionBegin;
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  for (BlockMap *map = self->block; map < self->block + BLOCK_COUNT; map++) {
    for (int part = 0; part < PARTS; part++) {
      PetscCall(PetscFree(map->from[part]));
      PetscCall(PetscFree(map->leftOut[part]));
      PetscCall(PetscFree(map->dropped[part].at));
    }
    PetscCall(PetscFree(map->diagonal));
  }
  for (int m = 0; m < MATRIX_COUNT; m++) {
    for (PetscInt part = 0; part < PARTS * self->pieces[m]; part++) {
      PetscCall(PetscFree(self->parts[m][part].zeros.at));
      PetscCall(PetscFree(self->parts[m][part].lifted.at));
      PetscCall(PetscFree(self->parts[m][part].decoupled.at));
    }
    PetscCall(PetscFree(self->parts[m]));
  }
  PetscCall(PetscFree(self->coupled));
  PetscCall(MatDestroy(&self->corner));
  PetscCall(PetscFree(*gather));
  PetscFunctionReturn(PETSC_SUCCESS);
}
