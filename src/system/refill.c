#include <float.h>
#include "sparse/probe.h"
#include "sparse/recipe.h"
#include "sparse/scratch.h"
#include "sys/dispatch.h"
#include "sys/reduce.h"
#include "system/matrixfree.h"
#include "system/normalise.h"
#include "system/nullspace.h"
#include "system/refill.h"
#include "system/rows.h"

/* The two blocks of a field's rows take turns at so many nodes, whose entries then stay in the cache. */
enum { CHUNK = 64 };

/* A block may keep this many zeros for each entry. More would cost the sweeps what they save the set-ups. */
static const PetscReal mostZeros = 0.8;

/* The pass over one block. */
typedef struct {
  const BlockMap    *map;
  Stored            *block; /* NULL if it is absent */
  const PetscScalar *entries[PARTS], *scale;
  PetscScalar       *diagonal; /* NULL, or where to list that in full precision */
  unsigned char     *coupled;
  PetscReal          noise;  /* is negligible even beside nothing, as in a row of B that should have cancelled */
  PetscBool          rounds; /* it was read in single precision, even if it is not held so */
  int                changed, misfit, outgrown, negative, nonzero;
} Pass;

/* Tells whether that changes it. */
UNROLLED int Store(PetscBool rounded, PetscBool rounds, const CsrArrays *arrays, size_t place, PetscScalar value)
{
  const float near    = (float)PetscRealPart(value);
  const int   changes = rounded  ? arrays->rounded[place] != near
                        : rounds ? (float)PetscRealPart(arrays->value[place]) != near
                                 : arrays->value[place] != value;

  if (rounded) arrays->rounded[place] = near;
  else arrays->value[place] = value;
  return changes;
}

/* Leaves zeros on the diagonal. */
UNROLLED int FillPart(Shape shape, PetscBool rounded, const Pass *self, int part, PetscInt node, const PetscScalar scale[], PetscReal sizes[],
                      PetscReal lost[])
{
  const CsrArrays    arrays  = part == OWNED ? self->block->owned : self->block->ghost;
  const PetscScalar *entries = self->entries[part];
  const PetscInt    *from    = self->map->from[part];
  const PetscBool    rounds  = self->rounds;
  int                changed = 0;

  for (size_t k = (size_t)arrays.start[node], end = (size_t)arrays.start[node + 1]; k < end; k++) {
    __builtin_prefetch(from + k * ValuesOf(shape) + PREFETCH_BYTES / sizeof(PetscScalar));
    __builtin_prefetch(entries + from[k * ValuesOf(shape)] + PREFETCH_BYTES / 2);
    FOR_SMALL (v, ValuesOf(shape)) {
      const size_t      place = k * ValuesOf(shape) + v;
      const PetscScalar value = from[place] >= 0 ? scale[v % HeightOf(shape)] * entries[from[place]] : 0;

      sizes[v] += PetscAbsScalar(value);
      if (rounded && HeightOf(shape) == WidthOf(shape)) lost[v] += PetscRealPart(value) - (float)PetscRealPart(value);
      changed |= Store(rounded, rounds, &arrays, place, value);
    }
  }
  return changed;
}

/* Whether the entries of the node that have no place are still negligible. A NaN is not. */
static inline PetscBool DropsNoMore(const Pass *self, int part, PetscInt node, PetscReal negligible)
{
  const PetscInt    *at      = self->map->dropped[part].at;
  const PetscScalar *entries = self->entries[part];
  int                small   = 1;

  for (PetscInt k = self->map->leftOut[part][node], end = self->map->leftOut[part][node + 1]; k < end; k++)
    small &= PetscAbsScalar(entries[at[k]]) <= negligible;
  return (PetscBool)small;
}

UNROLLED size_t DiagonalPlace(Shape shape, const Stored *block, PetscInt node, int a)
{
  return (size_t)block->diagonal[node] * (size_t)ValuesOf(shape) + (size_t)PlaceInBlock(shape, a, a);
}

UNROLLED void FillNode(Shape shape, PetscBool rounded, Pass *self, PetscInt node)
{
  const Stored   *block  = self->block;
  const int       height = HeightOf(shape);
  const PetscBool square = (PetscBool)(height == WidthOf(shape) && self->map->diagonal), stored = (PetscBool)(square && block->diagonal[node] >= 0);
  PetscScalar     scale[LARGEST_NODE] = {0}, before[LARGEST_NODE] = {0};
  PetscReal       sizes[LARGEST_BLOCK] = {0}, lost[LARGEST_BLOCK] = {0}, size = 0, factor = 0;

  FOR_SMALL (a, height) scale[a] = self->scale[node * height + a];
  if (stored && !rounded)
    FOR_SMALL (a, height) {
      before[a]                                                = block->owned.value[DiagonalPlace(shape, block, node, a)];
      block->owned.value[DiagonalPlace(shape, block, node, a)] = 0;
    }
  self->changed |= FillPart(shape, rounded, self, OWNED, node, scale, sizes, lost);
  if (block->ghosts) self->changed |= FillPart(shape, (PetscBool)(block->ghost.rounded != NULL), self, GHOST, node, scale, sizes, lost);
  FOR_SMALL (v, ValuesOf(shape)) {
    self->coupled[node * height + v % height] |= sizes[v] > 0;
    size += sizes[v];
  }
  if (square)
    FOR_SMALL (a, height) {
      const PetscInt    from  = self->map->diagonal[node * height + a];
      const PetscScalar value = from >= 0 ? scale[a] * self->entries[OWNED][from] : 0;

      if (stored) (void)Store(rounded, PETSC_FALSE, &block->owned, DiagonalPlace(shape, block, node, a), value);
      if (self->diagonal) self->diagonal[node * height + a] = value;
      lost[PlaceInBlock(shape, a, a)] += rounded ? PetscRealPart(value) - (float)PetscRealPart(value) : 0;
      self->changed |= value != before[a];
      self->negative |= PetscRealPart(value) < 0;
      self->nonzero |= value != 0;
      self->misfit |= !(PetscAbsScalar(value) < PETSC_MAX_REAL);
    }
  if (rounded && block->owned.remainder)
    FOR_SMALL (v, ValuesOf(shape)) block->owned.remainder[(size_t)node * ValuesOf(shape) + v] = (float)lost[v];
  FOR_SMALL (a, height) factor = PetscMax(factor, PetscAbsScalar(scale[a]));
  self->nonzero |= size > 0;
  self->misfit |= self->rounds ? !(size < roundedRange) || (size < 1 / roundedRange && size > 0) : !(size < PETSC_MAX_REAL);
  const PetscReal negligible = (self->rounds ? FLT_EPSILON : assemblyRounding) * (factor == 1 || factor == 0 ? size : size / factor) + self->noise;

  FOR_SMALL (part, PARTS) self->outgrown |= self->map->dropped[part].count && !DropsNoMore(self, part, node, negligible);
}

UNROLLED void FillNodes(Shape shape, PetscBool rounded, Pass *pass, PetscInt first, PetscInt end)
{
  Pass self = *pass;

  if (HeightOf(shape) != WidthOf(shape) && HeightOf(shape) > 1 && WidthOf(shape) > 1) return;
  for (PetscInt node = first; node < end; node++) FillNode(shape, rounded, &self, node);
  *pass = self;
}

DISPATCHED static void FillInShape(Pass *self, PetscInt first, PetscInt end)
{
  if (self->block->owned.rounded) FOR_SHAPE(self->block->shape, FillNodes, PETSC_TRUE, self, first, end);
  else FOR_SHAPE(self->block->shape, FillNodes, PETSC_FALSE, self, first, end);
}

/* Of a sample of the new values. */
static PetscReal MeanMagnitude(const Pass *self)
{
  const size_t count = (size_t)self->block->owned.count * (size_t)ValuesOf(self->block->shape);
  PetscReal    sum = 0, sampled = 0;

  for (size_t k = 0; k < count; k += count / 499 + 1, sampled++)
    if (self->map->from[OWNED][k] >= 0) sum += PetscAbsScalar(self->entries[OWNED][self->map->from[OWNED][k]]);
  return sum / PetscMax(sampled, 1);
}

static PetscErrorCode PassCreate(const System *system, Pieces *const pieces[], int b, Pass *self)
{
  const BlockMap *map   = &system->gather->block[b];
  const Mat       block = SystemBlock(system, b);

  PetscFunctionBegin;
  *self = (Pass){.map = map, .scale = system->scale[b < BLOCK_D ? PRIMAL : MULTIPLIER], .coupled = system->gather->coupled};
  if (!block) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StoredGet(block, &self->block));
  PetscCall(IsRounded(block, &self->rounds));
  if (map->diagonal) PetscCall(StoredListDiagonal(self->block));
  if (map->piece < 0) PetscFunctionReturn(PETSC_SUCCESS);
  self->entries[OWNED] = pieces[map->matrix]->piece[map->piece].csr.owned.exact;
  self->entries[GHOST] = pieces[map->matrix]->piece[map->piece].csr.ghost.exact;
  if (b == BLOCK_B) self->noise = assemblyRounding * MeanMagnitude(self);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row with nothing off its diagonal in the blocks must still have something in a decoupled column, or it is decoupled itself. */
static void FillField(const System *system, const Pieces *pieces, int f, Pass passes[FIELD_COUNT], int *misfit)
{
  const Unknowns *unknowns = &system->fields.unknowns;
  const PetscInt  nodes    = unknowns->count[f] / (f == PRIMAL ? system->nodeSize : 1);

  memset(system->gather->coupled, 0, (size_t)unknowns->count[f]);
  for (PetscInt first = 0; first < nodes && !*misfit; first += CHUNK) {
    for (int g = 0; g < FIELD_COUNT; g++) {
      if (passes[g].block) FillInShape(&passes[g], first, PetscMin(first + CHUNK, nodes));
      *misfit |= passes[g].misfit | passes[g].outgrown;
    }
  }
  for (PetscInt k = 0; k < unknowns->count[f] && !*misfit; k++)
    if (unknowns->active[f][k] && !system->gather->coupled[k]) *misfit |= !PiecesRowIsCoupled(pieces, unknowns->rows[f][k]);
}

/* The decoupled rows and the lift. */
static PetscErrorCode FillRest(System *system, Pieces *const pieces[], int *misfit)
{
  const Gather *gather = system->gather;
  Stored       *lift   = NULL;

  PetscFunctionBegin;
  if (system->lift.matrix) PetscCall(StoredGet(system->lift.matrix, &lift));
  if (lift) PetscCall(PetscArrayzero(lift->owned.value, lift->owned.count));
  if (lift) PetscCall(PetscArrayzero(lift->ghost.value, lift->ghost.count));
  PetscCall(PetscArrayzero(system->decoupledInverse, system->decoupledCount));
  for (int m = 0; m < MATRIX_COUNT; m++) {
    for (PetscInt part = 0; part < PARTS * gather->pieces[m]; part++) {
      const CsrView     *csr     = &pieces[m]->piece[part / PARTS].csr;
      const PetscScalar *entries = part % PARTS == OWNED ? csr->owned.exact : csr->ghost.exact;
      const PartMap     *map     = &gather->parts[m][part];
      int                zero    = 1;

      for (PetscInt k = 0; k < map->zeros.count; k++) zero &= entries[map->zeros.at[k]] == 0;
      for (const PetscInt *pair = map->lifted.at; lift && pair < map->lifted.at + map->lifted.count; pair += 2) {
        (part % PARTS == OWNED ? lift->owned : lift->ghost).value[pair[1]] = entries[pair[0]];
        *misfit |= !(PetscAbsScalar(entries[pair[0]]) < PETSC_MAX_REAL);
      }
      for (const PetscInt *pair = map->decoupled.at; pair < map->decoupled.at + map->decoupled.count; pair += 2) {
        system->decoupledInverse[pair[1]] = entries[pair[0]] != 0 ? 1 / entries[pair[0]] : 0;
        *misfit |= !(PetscAbsScalar(entries[pair[0]]) < PETSC_MAX_REAL);
      }
      *misfit |= !zero;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes the fillers into A, unless the zeros on its diagonal have moved, or that no longer suits its precision. */
static PetscErrorCode FinishDiagonal(System *system, const Pass *pass, PetscReal roundedSpread, PetscBool *fits)
{
  const PetscInt     count = system->fields.unknowns.count[PRIMAL], size = system->nodeSize;
  const PetscScalar *filled = NULL, *diagonal;
  PetscScalar        typical;
  PetscReal          least = PETSC_MAX_REAL, largest = 0;
  PetscBool          moved = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(system->diagonal, &diagonal));
  if (system->filled) PetscCall(VecGetArrayRead(system->filled, &filled));
  for (PetscInt k = 0; k < count; k++) {
    if (system->scale[PRIMAL][k] == 0) continue;
    least   = PetscMin(least, PetscAbsScalar(diagonal[k]));
    largest = PetscMax(largest, PetscAbsScalar(diagonal[k]));
    if ((diagonal[k] == 0) != (filled && filled[k] != 0)) moved = PETSC_TRUE;
  }
  if (system->filled) PetscCall(VecRestoreArrayRead(system->filled, &filled));
  PetscCall(VecRestoreArrayRead(system->diagonal, &diagonal));
  PetscCall(AnyRank(system->comm, &moved));
  *fits = (PetscBool)!moved;
  if (*fits && pass->rounds) PetscCall(SpreadSuitsRounding(system->comm, least, largest, roundedSpread, fits));
  if (!*fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemFillDiagonal(system, &typical));
  filled = NULL;
  if (system->filled) PetscCall(VecGetArrayRead(system->filled, &filled));
  for (PetscInt k = 0; k < count; k++)
    if (system->scale[PRIMAL][k] == 0 || (filled && filled[k] != 0))
      (void)Store((PetscBool)(pass->block->owned.rounded != NULL), PETSC_FALSE, &pass->block->owned,
                  DiagonalPlace(pass->block->shape, pass->block, k / size, (int)(k % size)), typical);
  if (system->filled) PetscCall(VecRestoreArrayRead(system->filled, &filled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the ranks must agree on, with an entry for each block. */
enum { CHANGED, NONZERO = CHANGED + BLOCK_COUNT, OUTGROWN = NONZERO + BLOCK_COUNT, NEGATIVE_C = OUTGROWN + BLOCK_COUNT, MISFIT, FINDINGS };

static PetscErrorCode FillBlocks(System *system, Pieces *const pieces[], PetscReal roundedSpread, PetscReal found[FINDINGS])
{
  Pass      passes[BLOCK_COUNT];
  PetscBool fits   = PETSC_TRUE;
  int       misfit = 0;

  PetscFunctionBegin;
  for (int b = 0; b < BLOCK_COUNT; b++) PetscCall(PassCreate(system, pieces, b, &passes[b]));
  PetscCall(VecGetArray(system->diagonal, &passes[BLOCK_A].diagonal));
  FillField(system, pieces[OPERATOR], PRIMAL, passes + BLOCK_A, &misfit);
  PetscCall(VecRestoreArray(system->diagonal, &passes[BLOCK_A].diagonal));
  FillField(system, pieces[OPERATOR], MULTIPLIER, passes + BLOCK_D, &misfit);
  if (system->P22) FillInShape(&passes[BLOCK_P22], 0, passes[BLOCK_P22].block->rows);
  PetscCall(FillRest(system, pieces, &misfit));
  for (int b = 0; b < BLOCK_COUNT; b++) {
    found[CHANGED + b]  = passes[b].changed;
    found[NONZERO + b]  = passes[b].nonzero;
    found[OUTGROWN + b] = passes[b].outgrown;
  }
  found[NEGATIVE_C] = passes[BLOCK_C].negative;
  found[MISFIT]     = misfit || passes[BLOCK_P22].misfit || passes[BLOCK_P22].outgrown || passes[BLOCK_A].negative;
  PetscCall(MaxOverRanks(system->comm, FINDINGS, found));
  for (int b = BLOCK_B; b < BLOCK_COUNT; b++)
    if (SystemBlock(system, b) && found[NONZERO + b] == 0) found[MISFIT] = 1;
  if (found[MISFIT] == 0) PetscCall(FinishDiagonal(system, &passes[BLOCK_A], roundedSpread, &fits));
  if (!fits) found[MISFIT] = 1;
  system->precision = passes[BLOCK_A].rounds ? BLOCKS_ROUNDED : BLOCKS_EXACT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Repeats only those probes whose blocks have changed. A sample tells the symmetry of rounded blocks, which nothing exact relies on. */
static PetscErrorCode Conclude(System *system, Mat amat, Mat pmat, const PetscReal found[FINDINGS])
{
  PetscBool needsExact = PETSC_FALSE, hermitian = (PetscBool)!system->hermitianA, same = PETSC_FALSE;

  PetscFunctionBegin;
  for (int b = 0; b < BLOCK_COUNT; b++) {
    PetscCall(StoredHold(SystemBlock(system, b)));
    if (b == BLOCK_A || found[CHANGED + b] > 0) PetscCall(StoredNoteChange(SystemBlock(system, b)));
  }
  PetscCall(StoredHold(system->lift.matrix));
  PetscCall(SystemScaleLift(system));
  system->sameCoupling = (PetscBool)(found[CHANGED + BLOCK_B] + found[CHANGED + BLOCK_D] == 0);
  if (!system->sameCoupling || found[NEGATIVE_C] > 0 || (system->C && system->P22)) PetscCall(SystemNormalise(system, &needsExact));
  else {
    if (system->precision == BLOCKS_ROUNDED) PetscCall(IsHermitianOnSample(system->A, &hermitian));
    if (hermitian != system->hermitianA) PetscCall(IsHermitianOnProbe(system->A, system->diagonal, &system->hermitianA));
  }
  if (needsExact) system->needsExact = PETSC_TRUE;
  system->refilled   = (PetscBool)!needsExact;
  system->nullWeight = 0;
  if (system->sameCoupling) PetscCall(SystemKeepsNullSpaces(system, amat, pmat, (PetscBool)(found[CHANGED + BLOCK_C] > 0), &same));
  if (system->refilled && !same) PetscCall(SystemFindNullSpaces(system, amat, pmat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where coefficients move, what cancelled becomes an entry somewhere with every matrix. Such a block keeps its zeros, if they are few. */
static PetscErrorCode KeepZeros(System *system, int b, PetscBool *keeps)
{
  PetscReal absent = (PetscReal)system->gather->block[b].absent, entries;

  PetscFunctionBegin;
  PetscCall(SumOverRanks(system->comm, 1, &absent));
  PetscCall(CountEntries(SystemBlock(system, b), &entries));
  if (absent == 0 || absent > mostZeros * entries) PetscFunctionReturn(PETSC_SUCCESS);
  system->keepsZeros |= 1U << b;
  *keeps = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the pieces of each matrix by its joined copy. */
static PetscErrorCode Join(System *system, Pieces *pieces[MATRIX_COUNT], Pieces joined[MATRIX_COUNT])
{
  const PetscBool twoMatrices = (PetscBool)(pieces[OPERATOR] != pieces[PRECONDITIONING]);

  PetscFunctionBegin;
  for (int m = 0; m < (twoMatrices ? MATRIX_COUNT : 1); m++) {
    PetscCall(PiecesAssemble(pieces[m], &system->joined[m]));
    PetscCall(PiecesOpen(system->joined[m], system->A, pieces[m] = &joined[m]));
  }
  if (!twoMatrices) pieces[PRECONDITIONING] = pieces[OPERATOR];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the record of where the values lie, or makes a new one. */
static PetscErrorCode Locate(System *system, Pieces *pieces[MATRIX_COUNT], Pieces joined[MATRIX_COUNT], PetscBool *isNew)
{
  PetscBool fits = PETSC_FALSE;

  PetscFunctionBegin;
  if (system->spread) PetscCall(Join(system, pieces, joined));
  if (system->gather) PetscCall(GatherFits(system->gather, system, pieces, &fits));
  *isNew = (PetscBool)!fits;
  PetscCall(AnyRank(system->comm, isNew));
  if (!*isNew) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GatherDestroy(&system->gather));
  PetscCall(GatherCreate(system, pieces, &system->gather));
  if (system->gather) PetscFunctionReturn(PETSC_SUCCESS);
  system->spread = PETSC_TRUE;
  PetscCall(Join(system, pieces, joined));
  PetscCall(GatherCreate(system, pieces, &system->gather));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An operator without entries must still have the C that was read, or none. */
static PetscErrorCode KeepsCorner(System *system, Mat amat, PetscBool *keeps)
{
  Gather *gather = system->gather;

  PetscFunctionBegin;
  if (gather->wrapped != StampOf(amat).id) {
    PetscCall(SystemWrapOperator(system, amat, MULTIPLIER, MULTIPLIER, &gather->corner));
    PetscCall(ScratchKeep(gather->corner));
    gather->wrapped = StampOf(amat).id;
  }
  PetscCall(OperatorsAgree(gather->corner, system->C, keeps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a new record that was of no use, the next ones wait, unless a block can be mended. */
static PetscErrorCode NoteMisfit(System *system, PetscBool isNew, const PetscReal found[FINDINGS])
{
  PetscBool mended = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscInfo(system->A, "The new values do not fit the pattern of the blocks, which are read anew\n"));
  for (int b = 0; b < BLOCK_P22; b++)
    if (found[OUTGROWN + b] > 0) PetscCall(KeepZeros(system, b, &mended));
  if (!isNew || mended) PetscFunctionReturn(PETSC_SUCCESS);
  RestBegin(&system->refillRest, 1);
  system->refillRest.left--;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `given` are the same pieces twice unless the two matrices are both read. */
static PetscErrorCode RefillFromPieces(System *system, const FieldRequest *request, Pieces *const given[MATRIX_COUNT], Mat amat, Mat pmat)
{
  Pieces   *pieces[] = {given[OPERATOR], given[PRECONDITIONING]}, joined[MATRIX_COUNT] = {{.count = 0}, {.count = 0}};
  PetscReal found[FINDINGS];
  PetscBool isNew = PETSC_TRUE, fits = PETSC_TRUE;

  PetscFunctionBegin;
  if (system->twin) system->P22 = system->twin;
  system->twin = NULL;
  PetscCall(Locate(system, pieces, joined, &isNew));
  PetscCall(FillBlocks(system, pieces, request->roundedSpread, found));
  for (int m = 0; m < MATRIX_COUNT; m++) PetscCall(PiecesClose(&joined[m]));
  if (found[MISFIT] == 0 && !system->described.id) PetscCall(KeepsCorner(system, amat, &fits));
  if (found[MISFIT] == 0 && fits) PetscCall(Conclude(system, amat, pmat, found));
  if (!system->refilled) PetscCall(NoteMisfit(system, isNew, found));
  else if (!isNew) system->refillRest.length = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets system->refilled if it succeeds. Otherwise the blocks may be spoilt, and must be read anew. */
PetscErrorCode SystemRefill(System *system, const FieldRequest *request, Mat amat, Mat pmat, PetscBool useAmat)
{
  const PetscBool twoMatrices = (PetscBool)(amat != pmat), hadEntries = (PetscBool)(system->described.id != 0);
  Pieces          own[MATRIX_COUNT] = {{.count = 0}, {.count = 0}};
  Pieces *const   pieces[]          = {&own[twoMatrices && hadEntries ? OPERATOR : PRECONDITIONING], &own[PRECONDITIONING]};
  PetscInt        rows;

  PetscFunctionBegin;
  system->refilled = PETSC_FALSE;
  if (!system->assembled || twoMatrices != system->twoMatrices || system->fromAmat != (useAmat || !twoMatrices)) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->refillRest.left) {
    system->refillRest.left--;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetLocalSize(amat, &rows, NULL));
  PetscCall(PiecesOpen(pmat, system->A, &own[PRECONDITIONING]));
  if (twoMatrices) PetscCall(PiecesOpen(amat, system->A, &own[OPERATOR]));
  PetscBool unreadable =
    (PetscBool)(!own[PRECONDITIONING].complete || (!twoMatrices || own[OPERATOR].complete) != hadEntries || rows != system->fields.unknowns.size);

  PetscCall(AnyRank(system->comm, &unreadable));
  if (!unreadable) PetscCall(RefillFromPieces(system, request, pieces, amat, pmat));
  if (system->refilled) system->sample.rows = system->sample.entries = 0;
  for (int m = PRECONDITIONING; m >= OPERATOR; m--) {
    if (system->refilled && request->sampled) PetscCall(SampleAdd(&system->sample, &own[m], system->fields.field));
    PetscCall(PiecesClose(&own[m]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
