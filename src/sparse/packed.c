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
  double         exponents = 0, sampled = 0;

  if (!HAVE_SINGLE) return 0;
  for (size_t k = 0; k<count; k += sampled> 0 ? count / 499 + 1 : 1) {
    const double size = (double)PetscAbsScalar(part->value[k]);

    if (!(size > 1e-290 && size < 1e290)) continue;
    exponents += ilogb(size);
    sampled++;
  }
  return (PetscReal)ldexp(1, sampled > 0 ? (int)(exponents / sampled) : 0);
}

/* `most` collects the sizes of single values, place by place. */
UNROLLED void CopyBlock(Shape shape, PetscBool single, PetscReal factor, const PetscScalar *restrict block, void *restrict values, size_t place,
                        float most[])
{
  if (!single) ((PetscScalar *)values)[place] = block[0];
  else {
    FOR_SMALL (v, ValuesOf(shape)) {
      const float value = (float)(factor * PetscRealPart(block[v]));

      ((float *)values)[place * ValuesOf(shape) + v] = value;
      most[v]                                        = fabsf(value) > most[v] ? fabsf(value) : most[v];
    }
  }
}

UNROLLED void CopyRows(Shape shape, PetscBool single, PetscBool split, CsrPart part, PetscInt rows, PackedMatrix *matrix, PetscBool *fits)
{
  const PackedRows lower = matrix->lower, upper = matrix->upper;
  const PetscReal  factor     = 1 / matrix->unit;
  size_t           lowerCount = 0, upperCount = 0, filled = 0;
  float            most[LARGEST_BLOCK] = {0};

  for (size_t turn = 0; turn < (size_t)rows; turn++) {
    const size_t node = split ? NodeOfRow(&lower, turn) : turn;

    for (PetscInt k = part.start[node], end = part.start[node + 1]; k < end; k++) {
      const size_t    other   = (size_t)part.column[k];
      const PetscBool isUpper = (PetscBool)(split && other > node), isOwn = (PetscBool)(split && other == node);
      const size_t    place = isUpper ? upperCount : lowerCount;

      __builtin_prefetch(CsrPartBlock(&part, shape, k) + PREFETCH_BYTES / sizeof(PetscScalar));
      (isUpper ? upper.column : lower.column)[place] = (int32_t)(other * WidthOf(shape));
      CopyBlock(shape, single, factor, CsrPartBlock(&part, shape, k),
                isOwn     ? matrix->diagonal
                : isUpper ? upper.value
                          : lower.value,
                isOwn ? turn : place, most);
      upperCount += isUpper;
      lowerCount += !isUpper && !isOwn;
    }
    if (!split && lower.list && part.start[node] == part.start[node + 1]) continue;
    if (lower.list) lower.list[filled] = (int32_t)node;
    if (matrix->lane) matrix->lane[node] = (int32_t)turn;
    lower.start[++filled] = (int32_t)lowerCount;
    if (split) upper.start[filled] = (int32_t)upperCount;
  }
  matrix->lower.count = (int32_t)filled;
  FOR_SMALL (v, ValuesOf(shape))
    if (most[v] > singleRange) *fits = PETSC_FALSE;
}

UNROLLED void CopySingleRows(Shape shape, const CsrPart *part, PetscInt rows, PackedMatrix *matrix, PetscBool *fits)
{
  if (!matrix->diagonal) CopyRows(shape, PETSC_TRUE, PETSC_FALSE, *part, rows, matrix, fits);
  else if (HeightOf(shape) == WidthOf(shape)) CopyRows(shape, PETSC_TRUE, PETSC_TRUE, *part, rows, matrix, fits);
}

DISPATCHED static void CopyAllRows(const CsrPart *part, PetscInt rows, PackedMatrix *matrix, PetscBool *fits)
{
  if (matrix->single) FOR_SHAPE(matrix->lower.shape, CopySingleRows, part, rows, matrix, fits);
  else CopyRows(SHAPE_1X1, PETSC_FALSE, (PetscBool)(matrix->diagonal != NULL), *part, rows, matrix, fits);
}

/* Only the memory that is filled is ever touched. */
static PetscErrorCode RowsCreate(PetscBool single, size_t blocks, PackedRows *rows)
{
  PetscFunctionBegin;
  PetscCall(BulkMalloc(rows->count, &rows->start));
  PetscCall(BulkMalloc(blocks + PADDING, &rows->column));
  PetscCall(BulkAllocate((blocks * (size_t)ValuesOf(rows->shape) + PADDING) * EntrySize(single), &rows->value));
  rows->start[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RowsTrim(PetscBool single, PackedRows *rows)
{
  const size_t blocks = (size_t)rows->start[rows->count], bytes = blocks * (size_t)ValuesOf(rows->shape) * EntrySize(single);

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(rows->column + blocks, PADDING));
  PetscCall(PetscMemzero((char *)rows->value + bytes, PADDING * EntrySize(single)));
  PetscCall(PetscRealloc(((size_t)rows->count + 1) * sizeof(int32_t), &rows->start));
  PetscCall(PetscRealloc((blocks + PADDING) * sizeof(int32_t), &rows->column));
  PetscCall(PetscRealloc(bytes + PADDING * EntrySize(single), &rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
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

UNROLLED void InvertSingleDiagonal(Shape shape, const PetscScalar damping[], PackedMatrix *matrix, PetscBool *fits)
{
  const size_t    values = (size_t)ValuesOf(shape);
  const PetscReal factor = 1 / matrix->unit;

  for (size_t turn = 0; turn < (size_t)matrix->lower.count && *fits && HeightOf(shape) == WidthOf(shape); turn++)
    *fits = InvertBlock(shape, (float *)matrix->diagonal + turn * values, factor,
                        damping ? damping + NodeOfRow(&matrix->lower, turn) * HeightOf(shape) : NULL, (float *)matrix->inverse + turn * values);
}

static void InvertDiagonal(const PetscScalar damping[], PackedMatrix *matrix, PetscBool *fits)
{
  const PetscScalar *diagonal = (const PetscScalar *)matrix->diagonal;

  if (matrix->single) FOR_SHAPE(matrix->lower.shape, InvertSingleDiagonal, damping, matrix, fits);
  for (int32_t i = 0; i < matrix->lower.count && !matrix->single; i++)
    ((PetscScalar *)matrix->inverse)[i] = diagonal[i] != 0 ? 1 / (diagonal[i] + (damping ? damping[i] : 0)) : 0;
}

PetscBool InvertSingleBlock(Shape shape, const float block[], float inverse[])
{
  return InvertBlock(shape, block, 0, NULL, inverse);
}

/* Pads with zeros, in columns of the longest row, which a sweep has been through. Gives the largest size. */
static float CopySlice(const Slices *slices, const CsrPart *part, int32_t slice, int after, PetscReal factor, const PackedRows *rows)
{
  const int32_t *row   = slices->row + (size_t)slice * LANES;
  const PetscInt steps = rows->start[slice + 1] - rows->start[slice];
  PetscInt       ranges[LANES][2], longest = 0;
  float          most = 0;

  for (int lane = 0; lane < LANES && steps; lane++) {
    SliceRowRange(slices, part, row[lane], after, ranges[lane]);
    if (lane && row[lane] == row[0]) ranges[lane][1] = ranges[lane][0];
    if (ranges[lane][1] - ranges[lane][0] == steps) longest = ranges[lane][0];
  }
  for (int lane = 0; lane < LANES && steps; lane++) {
    int32_t *column = rows->column + (size_t)rows->start[slice] * LANES + lane;
    float   *value  = (float *)rows->value + (size_t)rows->start[slice] * LANES + lane;
    PetscInt step   = 0;

    for (PetscInt k = ranges[lane][0], end = ranges[lane][1]; k < end; k++, step++) {
      const float entry = (float)(factor * PetscRealPart(part->value[k]));

      column[step * LANES] = (int32_t)part->column[k];
      value[step * LANES]  = entry;
      most                 = fabsf(entry) > most ? fabsf(entry) : most;
    }
    for (; step < steps; step++) {
      column[step * LANES] = (int32_t)part->column[longest + step];
      value[step * LANES]  = 0;
    }
  }
  return most;
}

static PetscBool CopyDiagonalOfSlice(const Slices *slices, const CsrPart *part, int32_t slice, const PetscScalar damping[], PackedMatrix *matrix)
{
  const PetscReal factor = 1 / matrix->unit;
  PetscBool       fits   = PETSC_TRUE;

  for (int32_t lane = slice * LANES + LANES - 1; lane >= slice * LANES; lane--) {
    const int32_t  row      = slices->row[lane];
    const PetscInt k        = part->start[row] + slices->split[row];
    float         *diagonal = (float *)matrix->diagonal + lane;

    *diagonal         = k < part->start[row + 1] && part->column[k] == row ? (float)(factor * PetscRealPart(part->value[k])) : 0;
    matrix->lane[row] = lane;
    if (fabsf(*diagonal) > singleRange || !InvertBlock(SHAPE_1X1, diagonal, factor, damping ? damping + row : NULL, (float *)matrix->inverse + lane))
      fits = PETSC_FALSE;
  }
  return fits;
}

/* Takes over the slices' lists. */
static PetscErrorCode PackSlices(Slices *slices, const CsrPart *part, PetscBool sweeps, const PetscScalar damping[], PackedMatrix *matrix,
                                 PetscBool *fits)
{
  PackedRows *parts[] = {&matrix->lower, &matrix->upper};

  PetscFunctionBegin;
  for (int after = 0; after < (sweeps ? 2 : 1); after++) {
    const size_t entries = (size_t)slices->steps[after][slices->count] * LANES;

    *parts[after]        = (PackedRows){.count = slices->count, .list = slices->row, .start = slices->steps[after], .sliced = PETSC_TRUE};
    slices->steps[after] = NULL;
    PetscCall(BulkMalloc(entries, &parts[after]->column));
    PetscCall(BulkAllocate((entries + 1) * sizeof(float), &parts[after]->value));
  }
  if (sweeps) {
    PetscCall(BulkAllocate(PackedProductLength(matrix) * sizeof(float), &matrix->diagonal));
    PetscCall(BulkAllocate(PackedProductLength(matrix) * sizeof(float), &matrix->inverse));
    PetscCall(BulkMalloc(matrix->nodes, &matrix->lane));
  }
  for (int32_t slice = 0; slice < slices->count; slice++) {
    for (int after = 0; after < (sweeps ? 2 : 1); after++)
      if (CopySlice(slices, part, slice, after, 1 / matrix->unit, parts[after]) > singleRange) *fits = PETSC_FALSE;
    if (sweeps && !CopyDiagonalOfSlice(slices, part, slice, damping, matrix)) *fits = PETSC_FALSE;
  }
  slices->row = NULL;
  PetscCall(SlicesDestroy(slices));
  if (!*fits) PetscCall(PackedDestroy(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  In single precision, unless the unit is 0. `damping` is NULL, or what a sweep adds to each diagonal entry. Nothing is kept unless the
  values fit.
*/
PetscErrorCode PackedCreate(Shape shape, PetscInt rows, const CsrPart *part, Layout layout, PetscReal unit, const PetscScalar damping[],
                            PackedMatrix *matrix, PetscBool *fits)
{
  const PetscBool single = (PetscBool)(unit > 0);
  const size_t    blocks = (size_t)part->start[rows], bytes = ((size_t)rows * (size_t)ValuesOf(shape) + PADDING) * EntrySize(single);
  Slices          slices = {.count = 0};

  PetscFunctionBegin;
  *fits   = PETSC_TRUE;
  *matrix = (PackedMatrix){.single = single, .unit = single ? unit : 1, .lower = {.shape = shape, .count = (int32_t)rows}, .nodes = (int32_t)rows};
  if (single && shape == SHAPE_1X1 && (layout == LAYOUT_PRODUCTS || layout == LAYOUT_SWEEPS))
    PetscCall(SlicesArrange(rows, part, (PetscBool)(layout == LAYOUT_SWEEPS), &slices));
  if (slices.count) {
    PetscCall(PackSlices(&slices, part, (PetscBool)(layout == LAYOUT_SWEEPS), damping, matrix, fits));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (shape != SHAPE_1X1 && layout == LAYOUT_SWEEPS) {
    PetscCall(OrderForSweeps(rows, part, &matrix->lower.list));
    PetscCall(BulkMalloc(rows, &matrix->lane));
  }
  PetscCall(RowsCreate(single, blocks, &matrix->lower));
  if (layout == LAYOUT_LISTED) PetscCall(BulkMalloc(PetscMin((size_t)rows, blocks), &matrix->lower.list));
  if (layout >= LAYOUT_TRIANGLES) {
    matrix->upper = matrix->lower;
    PetscCall(RowsCreate(single, blocks, &matrix->upper));
    PetscCall(BulkAllocate(bytes, &matrix->diagonal));
    PetscCall(BulkAllocate(bytes, &matrix->inverse));
    PetscCall(PetscMemzero(matrix->diagonal, bytes));
    PetscCall(PetscMemzero(matrix->inverse, bytes));
  }
  CopyAllRows(part, rows, matrix, fits);
  if (layout == LAYOUT_SWEEPS) InvertDiagonal(damping, matrix, fits);
  PetscCall(*fits ? RowsTrim(single, &matrix->lower) : PackedDestroy(matrix));
  if (matrix->upper.start) PetscCall(RowsTrim(single, &matrix->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void UnpackBlock(const PackedMatrix *matrix, PetscInt column, const void *values, size_t place, CsrArrays *rows)
{
  const size_t count = (size_t)ValuesOf(matrix->lower.shape);
  PetscScalar *block = CsrArraysNewBlock(rows, matrix->lower.shape, column);

  for (size_t v = 0; v < count; v++) block[v] = matrix->unit * ((const float *)values)[place * count + v];
}

/* Creates the place of each node: its lane, or else its turn. */
static PetscErrorCode FindPlaces(const PackedMatrix *matrix, int32_t **places)
{
  const PackedRows *rows = &matrix->lower;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(matrix->nodes, places));
  for (int32_t node = 0; node < matrix->nodes; node++) (*places)[node] = node;
  for (int32_t lane = rows->count * (rows->sliced ? LANES : 1) - 1; rows->list && lane >= 0; lane--) (*places)[rows->list[lane]] = lane;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the rows of a matrix in single precision that has them all. Those in slices lose their zeros. */
PetscErrorCode PackedUnpack(const PackedMatrix *matrix, CsrArrays *rows)
{
  const PackedRows *parts[] = {&matrix->lower, &matrix->upper};
  const int32_t     count = matrix->lower.count, width = matrix->lower.sliced ? LANES : 1;
  const Shape       shape = matrix->lower.shape;
  int32_t          *places;

  PetscFunctionBegin;
  PetscCall(FindPlaces(matrix, &places));
  PetscCall(CsrArraysCreate(shape, matrix->nodes, width * (parts[0]->start[count] + (matrix->diagonal ? count + parts[1]->start[count] : 0)), rows));
  for (int32_t node = 0; node < matrix->nodes; node++) {
    const int32_t turn = places[node] / width, lane = places[node] % width;

    for (int p = 0; p < (matrix->diagonal ? 2 : 1); p++) {
      if (p) UnpackBlock(matrix, node, matrix->diagonal, (size_t)places[node], rows);
      for (int32_t k = parts[p]->start[turn] * width + lane; k < parts[p]->start[turn + 1] * width; k += width)
        if (width == 1 || ((const float *)parts[p]->value)[k] != 0)
          UnpackBlock(matrix, parts[p]->column[k] / WidthOf(shape), parts[p]->value, (size_t)k, rows);
    }
    PetscCall(CsrArraysEndRow(rows, shape, node));
  }
  PetscCall(PetscFree(places));
  PetscFunctionReturn(PETSC_SUCCESS);
}
