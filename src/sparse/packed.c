#include "sparse/builder.h"
#include "sparse/packed.h"
#include "sparse/work.h"
#include "sys/bulk.h"
#include "sys/dispatch.h"

/* Values and pivots must lie within this factor of the unit. Other entries may underflow harmlessly. */
static const float singleRange = 1e34F;

/* A power of two that is typical of the values, or 0 in a build that has no use for single precision. */
PetscReal PackedUnit(const CsrView *view)
{
  const CsrPart *part      = view->owned.start[view->rows] ? &view->owned : &view->ghost;
  const size_t   count     = (size_t)part->start[view->rows] * (size_t)ValuesOf(view->shape);
  const double   range     = part->rounded ? singleRange : 1e290; /* in which a unit has an inverse */
  double         exponents = 0, sampled = 0;

  if (!HAVE_SINGLE) return 0;
  for (size_t k = 0; k<count; k += sampled> 0 ? count / 499 + 1 : 1) {
    const double size = (double)PetscAbsScalar(part->rounded ? part->rounded[k] : part->exact[k]);

    if (!(size > 1 / range && size < range)) continue;
    exponents += ilogb(size);
    sampled++;
  }
  return (PetscReal)ldexp(1, sampled > 0 ? (int)(exponents / sampled) : 0);
}

PetscErrorCode PackedDestroy(PackedMatrix *matrix)
{
  PackedRows *parts[] = {&matrix->lower, &matrix->upper};

  PetscFunctionBegin;
  PetscCall(PetscFree(matrix->lower.list));
  matrix->upper.list = NULL;
  for (int p = 0; p < 2; p++) {
    PetscCall(PetscFree(parts[p]->start));
    PetscCall(PetscFree(parts[p]->column));
    PetscCall(PetscFree(parts[p]->value));
    parts[p]->count = 0;
  }
  PetscCall(PetscFree(matrix->lane));
  PetscCall(PetscFree(matrix->length));
  PetscCall(PetscFree(matrix->diagonal));
  PetscCall(PetscFree(matrix->inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* False if the block, with `factor` times `damping` on its diagonal, is too small or too near to singular for single precision. */
UNROLLED PetscBool InvertBlock(Shape shape, const float block[], PetscReal factor, const PetscScalar damping[], float inverse[])
{
  const int n       = HeightOf(shape);
  double    m[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, cofactor[3][3];

  FOR_BLOCK (shape, a, c) m[a][c] = block[PlaceInBlock(shape, a, c)];
  FOR_SMALL (a, n) {
    if (!(fabs(m[a][a]) * singleRange > 1)) return PETSC_FALSE;
    if (damping) m[a][a] += (double)(factor * PetscRealPart(damping[a]));
  }
  if (n == 1 || IsDiagonalShape(shape)) {
    FOR_SMALL (a, n) inverse[a] = (float)(1 / m[a][a]);
    return PETSC_TRUE;
  }
  FOR_BLOCK (SHAPE_3X3, a, c)
    cofactor[a][c] = m[(a + 1) % 3][(c + 1) % 3] * m[(a + 2) % 3][(c + 2) % 3] - m[(a + 1) % 3][(c + 2) % 3] * m[(a + 2) % 3][(c + 1) % 3];
  const double determinant = m[0][0] * cofactor[0][0] + m[0][1] * cofactor[0][1] + m[0][2] * cofactor[0][2];

  if (!(determinant > 1e-4 * m[0][0] * m[1][1] * m[2][2]) || determinant == 0) return PETSC_FALSE;
  const double reciprocal = 1 / determinant;

  FOR_BLOCK (shape, a, c) inverse[PlaceInBlock(shape, a, c)] = (float)(cofactor[c][a] * reciprocal);
  return PETSC_TRUE;
}

PetscBool InvertSingleBlock(Shape shape, const float block[], float inverse[])
{
  return InvertBlock(shape, block, 0, NULL, inverse);
}

/* `part` is NULL for zeros. */
UNROLLED void CopyBlock(Shape shape, PetscBool single, PetscReal factor, const CsrPart *part, PetscInt k, void *values, size_t place)
{
  float block[LARGEST_BLOCK] = {0};

  if (!single) ((PetscScalar *)values)[place] = part ? CsrPartValue(part, k) : 0;
  else if (part && part->rounded)
    FOR_SMALL (v, ValuesOf(shape)) block[v] = (float)factor * part->rounded[(size_t)k * ValuesOf(shape) + v];
  else if (part)
    FOR_SMALL (v, ValuesOf(shape)) block[v] = (float)(factor * PetscRealPart(CsrPartValueIn(part, shape, k, v)));
  if (single)
    FOR_SMALL (v, ValuesOf(shape)) ((float *)values)[place * ValuesOf(shape) + v] = block[v];
}

/* One side of a slice. It is padded with zeros, in a column that one of its rows has, and that a sweep has therefore been through. */
UNROLLED void CopySide(Shape shape, PetscBool single, int lanes, int side, size_t slice, CsrPart part, int32_t length[][SIDES], PetscReal factor,
                       PackedRows rows)
{
  const size_t first = (size_t)rows.start[slice] * lanes, end = (size_t)rows.start[slice + 1] * lanes;
  size_t       filled[LANES];
  int32_t      column = 0;

  for (int lane = 0; lane < lanes; lane++) {
    const size_t   node  = NodeOfRow(&rows, slice * lanes + lane);
    const PetscInt count = lane && node == NodeOfRow(&rows, slice * lanes) ? 0 : length[node][side];
    PetscInt       k     = side == BEFORE ? part.start[node] : part.start[node + 1] - count;
    size_t         place = first + lane;

    CsrPartFetchAhead(&part, shape, k + 2 * count + 8, 0);
    __builtin_prefetch(part.column + k + 2 * count + 16);
    for (const PetscInt last = k + count; k < last; k++, place += lanes) {
      rows.column[place] = column = (int32_t)(part.column[k] * WidthOf(shape));
      CopyBlock(shape, single, factor, &part, k, rows.value, place);
    }
    filled[lane] = place;
  }
  for (int lane = 0; lane < lanes && lanes > 1; lane++) {
    for (size_t place = filled[lane]; place < end; place += lanes) {
      rows.column[place] = column;
      CopyBlock(shape, single, factor, NULL, 0, rows.value, place);
    }
  }
}

/* False if an inverse is wanted, and single precision cannot hold it. */
UNROLLED PetscBool CopyDiagonal(Shape shape, PetscBool single, size_t place, CsrPart part, int32_t length[][SIDES], PetscBool inverts,
                                const PetscScalar damping[], PetscReal factor, const PackedMatrix *matrix)
{
  const size_t      node   = NodeOfRow(&matrix->lower, place);
  const PetscInt    k      = part.start[node] + length[node][BEFORE];
  const PetscBool   stored = (PetscBool)(k + length[node][AFTER] < part.start[node + 1]);
  const PetscScalar pivot  = stored && !single ? CsrPartValue(&part, k) : 0;

  CopyBlock(shape, single, factor, stored ? &part : NULL, k, matrix->diagonal, place);
  if (matrix->lane) matrix->lane[node] = (int32_t)place;
  if (!single) ((PetscScalar *)matrix->inverse)[place] = pivot != 0 ? 1 / (pivot + (damping ? damping[node] : 0)) : 0;
  return (PetscBool)(!single || !inverts ||
                     InvertBlock(shape, (float *)matrix->diagonal + place * ValuesOf(shape), factor,
                                 damping ? damping + node * HeightOf(shape) : NULL, (float *)matrix->inverse + place * ValuesOf(shape)));
}

UNROLLED void CopySlices(Shape shape, PetscBool single, int lanes, CsrPart part, int32_t length[][SIDES], PetscBool inverts,
                         const PetscScalar damping[], PackedMatrix matrix, PetscBool *fits)
{
  const PetscReal factor = 1 / matrix.unit;

  for (size_t slice = 0; slice < (size_t)matrix.lower.count && (lanes == 1 || IsSmallShape(shape)); slice++) {
    CopySide(shape, single, lanes, BEFORE, slice, part, length, factor, matrix.lower);
    if (HeightOf(shape) != WidthOf(shape) || !matrix.upper.start) continue;
    CopySide(shape, single, lanes, AFTER, slice, part, length, factor, matrix.upper);
    for (int lane = lanes - 1; lane >= 0 && matrix.diagonal; lane--)
      if (!CopyDiagonal(shape, single, slice * lanes + lane, part, length, inverts, damping, factor, &matrix)) *fits = PETSC_FALSE;
  }
}

DISPATCHED static void CopyAllSlices(const CsrPart *part, int32_t length[][SIDES], PetscBool inverts, const PetscScalar damping[],
                                     const PackedMatrix *matrix, PetscBool *fits)
{
  const CsrPart rows  = *part;
  const Shape   shape = matrix->lower.shape;

  if (!matrix->single) CopySlices(SHAPE_1X1, PETSC_FALSE, 1, rows, length, inverts, damping, *matrix, fits);
  else if (matrix->lower.lanes == 1) FOR_PRECISION(rows, FOR_SHAPE(shape, CopySlices, PETSC_TRUE, 1, rows, length, inverts, damping, *matrix, fits));
  else FOR_PRECISION(rows, FOR_SHAPE(shape, CopySlices, PETSC_TRUE, LANES, rows, length, inverts, damping, *matrix, fits));
}

VECTORISED static PetscBool AreInRange(size_t count, const float values[])
{
  int beyond = 0;

  for (size_t k = 0; k < count; k++) beyond |= fabsf(values[k]) > singleRange;
  return (PetscBool)!beyond;
}

/* Into the arrays that the slices have been given. */
static void Fill(const CsrPart *part, int32_t length[][SIDES], const PetscScalar damping[], const PackedMatrix *matrix, PetscBool *fits)
{
  const PackedRows *lower = &matrix->lower;
  const size_t      step  = (size_t)ValuesOf(lower->shape) * (size_t)lower->lanes;

  *fits = PETSC_TRUE;
  CopyAllSlices(part, length, (PetscBool)(matrix->layout == LAYOUT_SWEEPS), damping, matrix, fits);
  if (!matrix->single || !*fits) return;
  *fits = AreInRange(step * (size_t)lower->start[lower->count], (const float *)lower->value);
  if (matrix->upper.start && *fits) *fits = AreInRange(step * (size_t)matrix->upper.start[lower->count], (const float *)matrix->upper.value);
  if (matrix->diagonal && *fits) *fits = AreInRange(step * (size_t)lower->count, (const float *)matrix->diagonal);
}

/* Zeros follow the entries. */
static PetscErrorCode AllocatePadded(size_t count, size_t size, void *pointer)
{
  char *array;

  PetscFunctionBegin;
  PetscCall(BulkAllocate((count + PADDING) * size, &array));
  PetscCall(PetscMemzero(array + count * size, PADDING * size));
  PetscCall(PetscMemcpy(pointer, &array, sizeof(array)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  In single precision, unless the unit is 0. `damping` is NULL, or what a sweep adds to each diagonal entry. Nothing is kept unless the
  values fit.
*/
PetscErrorCode PackedCreate(Shape shape, PetscInt rows, const CsrPart *part, Layout layout, PetscReal unit, const PetscScalar damping[],
                            PackedMatrix *matrix, PetscBool *fits)
{
  const PetscBool single = (PetscBool)(unit > 0), split = (PetscBool)(layout >= LAYOUT_TRIANGLES);
  const size_t    size     = (size_t)ValuesOf(shape);
  void          **values[] = {&matrix->lower.value, &matrix->upper.value, &matrix->diagonal, &matrix->inverse};
  size_t          blocks[4];
  Slices          slices;

  PetscFunctionBegin;
  *matrix = (PackedMatrix){.single = single, .unit = single ? unit : 1, .nodes = (int32_t)rows, .layout = layout};
  PetscCall(SlicesArrange(rows, part, layout, (PetscBool)(single && IsSmallShape(shape)), &slices));
  if (!split) PetscCall(PetscFree(slices.steps[AFTER]));
  for (int side = 0; side < (split ? SIDES : 1); side++) {
    PackedRows *packed = side == BEFORE ? &matrix->lower : &matrix->upper;

    *packed              = (PackedRows){shape, slices.lanes, slices.count, slices.row, slices.steps[side], NULL, NULL};
    blocks[side]         = (size_t)slices.steps[side][slices.count] * (size_t)slices.lanes;
    blocks[SIDES + side] = (size_t)slices.count * (size_t)slices.lanes;
    PetscCall(AllocatePadded(blocks[side], sizeof(int32_t), &packed->column));
  }
  for (int v = 0; v < (split ? 4 : 1); v++) PetscCall(AllocatePadded(blocks[v] * size, EntrySize(single), values[v]));
  if (layout == LAYOUT_TRIANGLES) PetscCall(PetscMemzero(matrix->inverse, blocks[SIDES] * size * EntrySize(single)));
  if (split && slices.row) PetscCall(BulkMalloc(rows, &matrix->lane));
  Fill(part, slices.length, damping, matrix, fits);
  PetscCall(PetscFree(slices.length));
  if (!*fits) PetscCall(PackedDestroy(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for the first and the last so many blocks of each row, in the natural order, and takes over `length`. PackedRefill() fills it. */
PetscErrorCode PackedCreateEnds(Shape shape, PetscInt rows, int32_t (*length)[SIDES], PetscReal unit, PackedMatrix *matrix)
{
  PetscFunctionBegin;
  *matrix =
    (PackedMatrix){.single = (PetscBool)(unit > 0), .unit = unit > 0 ? unit : 1, .nodes = (int32_t)rows, .layout = LAYOUT_ROWS, .length = length};
  for (int side = 0; side < SIDES; side++) {
    PackedRows *packed = side == BEFORE ? &matrix->lower : &matrix->upper;

    *packed = (PackedRows){.shape = shape, .lanes = 1, .count = (int32_t)rows};
    PetscCall(BulkCalloc(rows + 1, &packed->start));
    for (PetscInt i = 0; i < rows; i++) packed->start[i + 1] = packed->start[i] + length[i][side];
    PetscCall(AllocatePadded((size_t)packed->start[rows], sizeof(int32_t), &packed->column));
    PetscCall(AllocatePadded((size_t)packed->start[rows] * (size_t)ValuesOf(shape), EntrySize(matrix->single), &packed->value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values in the pattern that it was created for. It keeps its unit, so they do not fit if the one given is far from that. */
PetscErrorCode PackedRefill(const CsrPart *part, PetscReal unit, const PetscScalar damping[], PackedMatrix *matrix, PetscBool *fits)
{
  PetscFunctionBegin;
  *fits = (PetscBool)(!matrix->single || IsNearUnit(unit, matrix->unit));
  if (!*fits) PetscFunctionReturn(PETSC_SUCCESS);
  if (!matrix->length) PetscCall(SlicesMeasure(matrix->nodes, part, matrix->layout, &matrix->length));
  Fill(part, matrix->length, damping, matrix, fits);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves out a block of zeros, which may be padding, unless it is `needed`. */
UNROLLED void UnpackBlock(Shape shape, PetscBool rounded, PetscReal unit, PetscInt column, const float block[], int needed, CsrArrays *rows)
{
  const size_t first = (size_t)rows->count * ValuesOf(shape);

  FOR_SMALL (v, ValuesOf(shape)) {
    if (rounded) rows->rounded[first + v] = (float)unit * block[v];
    else rows->value[first + v] = unit * block[v];
    needed |= block[v] != 0;
  }
  rows->column[rows->count] = column;
  rows->count += needed;
}

/* `places` has the lane of each node, counted through all slices. */
UNROLLED void UnpackRows(Shape shape, PetscBool rounded, PackedMatrix matrix, const int32_t places[], CsrArrays *out)
{
  const int32_t lanes = matrix.lower.lanes;
  CsrArrays     rows  = *out;

  for (int32_t node = 0; node < matrix.nodes; node++) {
    const int32_t place = places[node], slice = lanes == 1 ? place : place / LANES, lane = place - slice * lanes;

    FOR_SMALL (side, SIDES) {
      const PackedRows part = side == BEFORE ? matrix.lower : matrix.upper;

      if (side == AFTER && !matrix.diagonal) break;
      if (side == AFTER) UnpackBlock(shape, rounded, matrix.unit, node, (const float *)matrix.diagonal + (size_t)place * ValuesOf(shape), 1, &rows);
      for (size_t k = (size_t)part.start[slice] * lanes + lane, end = (size_t)part.start[slice + 1] * lanes; k < end; k += lanes)
        UnpackBlock(shape, rounded, matrix.unit, (PetscInt)((uint32_t)part.column[k] / WidthOf(shape)),
                    (const float *)part.value + k * ValuesOf(shape), lanes == 1, &rows);
    }
    rows.start[node + 1] = rows.count;
  }
  out->count = rows.count;
}

/* Creates the rows of a matrix in single precision that has them all. They are `rounded` or in full precision. */
PetscErrorCode PackedUnpack(const PackedMatrix *matrix, PetscBool rounded, CsrArrays *rows)
{
  const PackedRows *parts[] = {&matrix->lower, &matrix->upper};
  const int32_t     count = matrix->lower.count, lanes = matrix->lower.lanes;
  const Shape       shape = matrix->lower.shape;
  int32_t          *places;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(matrix->nodes, &places));
  for (int32_t place = count * lanes - 1; place >= 0; place--) places[NodeOfRow(parts[0], (size_t)place)] = place;
  PetscCall(CsrArraysCreate(shape, matrix->nodes, lanes * (parts[0]->start[count] + (matrix->diagonal ? count + parts[1]->start[count] : 0)), rows));
  if (rounded) PetscCall(CsrArraysRound(shape, rows));
  if (rounded) FOR_SHAPE(shape, UnpackRows, PETSC_TRUE, *matrix, places, rows);
  else FOR_SHAPE(shape, UnpackRows, PETSC_FALSE, *matrix, places, rows);
  PetscCall(PetscFree(places));
  PetscFunctionReturn(PETSC_SUCCESS);
}
