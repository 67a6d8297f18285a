#include "sys/dispatch.h"
#include "system/sift.h"

typedef int64_t Masks __attribute__((vector_size(REGISTER * sizeof(double))));
typedef float   RoundedLanes __attribute__((vector_size(REGISTER * sizeof(float))));

enum { MOST_REGISTERS = (LARGEST_BLOCK + REGISTER - 1) / REGISTER };

#define MAGNITUDES(lanes) ((Lanes)((Masks)(lanes)&INT64_MAX))

/* The entry of `ofRow` for each lane of a block's register. */
#define BY_LANES(ofRow, height, r) \
  ((Lanes){(ofRow)[REGISTER * (r) % (height)], (ofRow)[(REGISTER * (r) + 1) % (height)], (ofRow)[(REGISTER * (r) + 2) % (height)], \
           (ofRow)[(REGISTER * (r) + 3) % (height)]})

UNROLLED int RegistersOf(Shape shape)
{
  return PaddedLength(HeightOf(shape) * WidthOf(shape)) / REGISTER;
}

UNROLLED void FindNegligible(Shape shape, const Stream *stream, PetscInt own, double negligible[], Sieve *self)
{
  const Lanes *block                = (const Lanes *)stream->blocks;
  Lanes        sums[MOST_REGISTERS] = {{0}}, diagonal = {0};

  for (PetscInt k = 0; k < stream->count; k++, block += RegistersOf(shape)) {
    if (HeightOf(shape) == WidthOf(shape) && stream->node[k] == own)
      FOR_SMALL (r, RegistersOf(shape)) diagonal += 0 * block[r];
    else
      FOR_SMALL (r, RegistersOf(shape)) sums[r] += MAGNITUDES(block[r]);
  }
  FOR_SMALL (lane, REGISTER) self->total += (PetscReal)diagonal[lane];
  FOR_SMALL (a, HeightOf(shape)) {
    double size = 0;

    FOR_SMALL (c, WidthOf(shape)) size += sums[(c * HeightOf(shape) + a) / REGISTER][(c * HeightOf(shape) + a) % REGISTER];
    negligible[a] = (double)NegligibleIn((PetscReal)size, self);
  }
}

/* The values that the shape holds. */
UNROLLED void StoreBlock(Shape shape, PetscBool rounded, const Lanes block[], const CsrArrays *out, PetscInt place)
{
  const size_t first = (size_t)place * (size_t)ValuesOf(shape);

  FOR_SMALL (r, RegistersOf(shape)) {
    const RoundedLanes near   = __builtin_convertvector(block[r], RoundedLanes);
    const int          length = PetscMin(REGISTER, HeightOf(shape) * WidthOf(shape) - REGISTER * r);

    if (rounded && !IsDiagonalShape(shape)) memcpy(out->rounded + first + (size_t)(REGISTER * r), &near, (size_t)length * sizeof(float));
    else
      FOR_SMALL (lane, length) {
        const int a = (REGISTER * r + lane) % HeightOf(shape), c = (REGISTER * r + lane) / HeightOf(shape);

        if (ShapeHolds(shape, a, c) && rounded) out->rounded[first + PlaceInBlock(shape, a, c)] = near[lane];
        else if (ShapeHolds(shape, a, c)) out->value[first + PlaceInBlock(shape, a, c)] = block[r][lane];
      }
  }
}

/* All bits of the lanes that lie on a block's diagonal. */
#define ON_DIAGONAL(height, r) \
  ((Masks){-(REGISTER * (r) % ((height) + 1) == 0), -((REGISTER * (r) + 1) % ((height) + 1) == 0), -((REGISTER * (r) + 2) % ((height) + 1) == 0), \
           -((REGISTER * (r) + 3) % ((height) + 1) == 0)})

/* As SiftEntries(). */
UNROLLED void SiftBlocks(Shape shape, PetscBool rounded, Stream stream, PetscInt own, const PetscReal sign[], Sieve *self, PetscBool *sorted)
{
  const int       height = HeightOf(shape), keepsAll = self->keepsAll;
  const PetscBool square                   = (PetscBool)(height == WidthOf(shape));
  const CsrArrays owned                    = self->builder.owned;
  CsrArrays      *ghost                    = &self->builder.ghost;
  const Lanes    *given                    = (const Lanes *)stream.blocks;
  const PetscInt  before                   = owned.count + ghost->count;
  PetscInt        count                    = owned.count;
  double          negligible[LARGEST_NODE] = {0};
  Lanes           cut[MOST_REGISTERS], signs[MOST_REGISTERS], remainder[MOST_REGISTERS] = {{0}};
  Masks           crossed = {0};

  if (shape == SHAPE_1X1 || (!square && height > 1 && WidthOf(shape) > 1)) return;
  FindNegligible(shape, &stream, own, negligible, self);
  FOR_SMALL (r, RegistersOf(shape)) {
    cut[r]   = BY_LANES(negligible, height, r);
    signs[r] = BY_LANES(sign, height, r);
  }
  for (PetscInt k = 0; k < stream.count; k++, given += RegistersOf(shape)) {
    const PetscInt node = stream.node[k] - stream.first;
    Lanes          block[MOST_REGISTERS];
    Masks          kept = {0};

    FOR_SMALL (r, RegistersOf(shape)) {
      Masks keeps = (Masks)(MAGNITUDES(given[r]) > cut[r]);

      if (square && __builtin_expect(stream.node[k] == own, 0)) keeps |= ON_DIAGONAL(height, r) & (Masks)(given[r] != 0);
      if (IsDiagonalShape(shape)) {
        crossed |= keeps & ~ON_DIAGONAL(height, r);
        keeps &= ON_DIAGONAL(height, r);
      }
      block[r] = (Lanes)(keeps & (Masks)(given[r] * signs[r]));
      kept |= keeps;
      const RoundedLanes near = __builtin_convertvector(block[r], RoundedLanes);

      if (rounded && square) remainder[r] += block[r] - (Lanes){near[0], near[1], near[2], near[3]};
    }
    const int keeps = keepsAll | ((kept[0] | kept[1] | (height * WidthOf(shape) > 2 ? kept[2] | kept[3] : 0)) != 0);

    if (__builtin_expect(node < stream.owned, 1)) {
      owned.column[count] = node;
      StoreBlock(shape, rounded, block, &owned, count);
      count += keeps;
    } else if (keeps) {
      ghost->column[ghost->count] = stream.ghostColumns[node - stream.owned];
      StoreBlock(shape, rounded, block, ghost, ghost->count++);
    }
    if (__builtin_expect(k && stream.node[k] < stream.node[k - 1], 0)) *sorted = PETSC_FALSE;
  }
  if (count + ghost->count - before < stream.count) self->thinned = PETSC_TRUE;
  if (!self->patternOnly && (crossed[0] | crossed[1] | crossed[2] | crossed[3])) self->crossed = PETSC_TRUE;
  if (rounded && square) StoreBlock(shape, PETSC_TRUE, remainder, &(CsrArrays){.rounded = owned.remainder}, self->builder.row);
  self->builder.owned.count = count;
}

DISPATCHED static PetscBool SiftInShape(const Stream *stream, PetscInt own, const PetscReal sign[], Sieve *self)
{
  const Shape shape  = self->builder.shape;
  PetscBool   sorted = PETSC_TRUE;
  PetscReal   size   = 0;

  if (self->builder.owned.rounded) FOR_SHAPE(shape, SiftBlocks, PETSC_TRUE, *stream, own, sign, self, &sorted);
  else FOR_SHAPE(shape, SiftBlocks, PETSC_FALSE, *stream, own, sign, self, &sorted);
  if (shape != SHAPE_1X1) return sorted;
  for (PetscInt k = 0; k < stream->count; k++) size += stream->node[k] != own ? PetscAbsScalar(stream->entries[k]) : 0;
  return self->builder.owned.rounded ? SiftEntries(PETSC_TRUE, PETSC_FALSE, *stream, own, size, sign[0], self)
                                     : SiftEntries(PETSC_FALSE, PETSC_FALSE, *stream, own, size, sign[0], self);
}

/* Each of its scalar rows is multiplied by its `sign`. */
PetscErrorCode SiftRow(const Stream *stream, PetscInt own, const PetscReal sign[], Sieve *self)
{
  CsrBuilder *builder = &self->builder;

  PetscFunctionBeginHot;
  if (builder->owned.capacity - builder->owned.count < stream->count) PetscCall(CsrArraysReserve(&builder->owned, builder->shape, stream->count));
  if (SiftInShape(stream, own, sign, self)) CsrBuilderCloseRow(builder);
  else PetscCall(CsrBuilderEndRow(builder));
  PetscFunctionReturn(PETSC_SUCCESS);
}
