/*
  The passes for one type of value, Number, and one of vector, Real. loops.c includes this for each pair. With a Mask, the integer as wide as a
  Real, the rows may be of any shape, and a node is one vector register whose further lanes hold nothing of use.
*/

#if defined(Mask)
  #define Quad NAMED(Quad)
typedef Real Quad __attribute__((vector_size(4 * sizeof(Real))));
  #define Pair NAMED(Pair)
typedef Real Pair __attribute__((vector_size(2 * sizeof(Real)), aligned(sizeof(Real)), may_alias));
typedef Real NAMED(Loose) __attribute__((vector_size(4 * sizeof(Real)), aligned(sizeof(Real)), may_alias));
typedef Mask NAMED(Masks) __attribute__((vector_size(4 * sizeof(Real)), aligned(sizeof(Real))));

  #define VALUES(p)          ((Quad){(*(const Floats *)(p))[0], (*(const Floats *)(p))[1], (*(const Floats *)(p))[2], (*(const Floats *)(p))[3]})
  #define NODE(p, size)      ((size) == 1 ? (Quad){(p)[0], 0, 0, 0} : SHUFFLE(*(const Pair *)(p), ((Pair){(size) > 2 ? (p)[2] : 0, 0}), 0, 1, 2, 3))
  #define IN_A_ROW(p)        (*(NAMED(Loose) *)(p))
  #define GATHER(x, columns) ((Quad){(x)[(columns)[0]], (x)[(columns)[1]], (x)[(columns)[2]], (x)[(columns)[3]]})
  #define PAIRS(x, at, scale) \
    SHUFFLE(*(const Pair *)((x) + (ptrdiff_t)(at)[0] * (scale)), *(const Pair *)((x) + (ptrdiff_t)(at)[1] * (scale)), 0, 1, 2, 3)
  #define NODES(x, list, q, size) ((size) == 1 ? GATHER(x, (list) + (ptrdiff_t)4 * (q)) : PAIRS(x, (list) + (ptrdiff_t)2 * (q), 2))

/* The last step reads on into the next row and masks that out, which spares a loop whose length cannot be predicted. */
UNROLLED Real NAMED(ScalarProduct)(const int32_t *restrict column, const Number *restrict value, size_t k, size_t end, const Real *x, ptrdiff_t ahead)
{
  static const Mask lanes[] = {-1, -1, -1, -1, 0, 0, 0, 0};
  Quad              sum     = {0, 0, 0, 0};

  for (;; k += 4) {
    __builtin_prefetch((const char *)(value + k) + ahead / 2);
    __builtin_prefetch((const char *)(column + k) + ahead / 2);
    if (k + 4 >= end) break;
    sum += VALUES(value + k) * GATHER(x, column + k);
  }
  sum += VALUES(value + k) * (Quad)((NAMED(Masks))GATHER(x, column + k) & *(const NAMED(Masks) *)(lanes + 4 - (end - k)));
  return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

/* Adds one block's product with a node's entries to partial sums. */
UNROLLED void NAMED(AddBlock)(Shape shape, const Number *block, const Real *in, Quad sums[LARGEST_NODE])
{
  if (shape == SHAPE_2X2 || shape == SHAPE_2X1) {
    const Quad node = NODE(in, WidthOf(shape));

    sums[0] += VALUES(block) * SHUFFLE(node, node, 0, 0, 1, 1);
  } else if (HeightOf(shape) == 1 || IsDiagonalShape(shape)) sums[0] += VALUES(block) * NODE(in, WidthOf(shape));
  else
    FOR_SMALL (c, WidthOf(shape)) sums[c] += VALUES(block + (ptrdiff_t)c * HeightOf(shape)) * in[c];
}

/* The same for two blocks of a small shape, which cost more in the loop over them than in arithmetic. */
UNROLLED void NAMED(AddPair)(Shape shape, const Number *blocks, const Real *first, const Real *second, Quad sums[LARGEST_NODE])
{
  const Quad in = WidthOf(shape) == 1 ? (Quad){*first, *first, *second, *second} : SHUFFLE(*(const Pair *)first, *(const Pair *)second, 0, 1, 2, 3);

  sums[0] += VALUES(blocks) * (shape == SHAPE_2X2 ? SHUFFLE(in, in, 0, 0, 1, 1) : in);
  if (shape == SHAPE_2X2) sums[1] += VALUES(blocks + 4) * SHUFFLE(in, in, 2, 2, 3, 3);
}

UNROLLED void NAMED(FoldSums)(Shape shape, const Quad sums[LARGEST_NODE], Quad *node)
{
  *node = sums[0];
  if (HeightOf(shape) > 1 && !IsDiagonalShape(shape))
    FOR_SMALL (c, WidthOf(shape) - 1) *node += sums[c + 1];
  if (IsSmallShape(shape)) *node += SHUFFLE(*node, *node, 2, 3, 2, 3);
  if (HeightOf(shape) == 1) (*node)[0] += (*node)[1] + (WidthOf(shape) > 2 ? (*node)[2] : -(Real)0);
}

UNROLLED void NAMED(AddBlocks)(Shape shape, const PackedRows *rows, size_t turn, const Real *x, ptrdiff_t ahead, Quad sums[LARGEST_NODE])
{
  const int32_t *column = rows->column + rows->start[turn], *end = rows->column + rows->start[turn + 1];
  const Number  *block = (const Number *)rows->value + (size_t)rows->start[turn] * ValuesOf(shape);
  const int      width = IsSmallShape(shape) ? 2 : 1;

  __builtin_prefetch((const char *)column + ahead / 4);
  if (IsSmallShape(shape) && (end - column) % 2) {
    NAMED(AddBlock)(shape, block, x + *column++, sums);
    block += ValuesOf(shape);
  }
  for (; column < end; column += width, block += (ptrdiff_t)width * ValuesOf(shape)) {
    __builtin_prefetch((const char *)block + ahead);
    if (IsSmallShape(shape)) NAMED(AddPair)(shape, block, x + column[0], x + column[1], sums);
    else NAMED(AddBlock)(shape, block, x + *column, sums);
  }
}

UNROLLED void NAMED(StoreNode)(int size, const Quad *node, Real *to)
{
  FOR_SMALL (a, size) to[a] = (*node)[a];
}
#else
/* Two sums hide the latency of the addition. */
UNROLLED Real NAMED(ScalarProduct)(const int32_t *restrict column, const Number *restrict value, size_t k, size_t end, const Real *x, ptrdiff_t ahead)
{
  Real even = 0, odd = 0;

  __builtin_prefetch((const char *)(value + k) + ahead);
  __builtin_prefetch((const char *)(column + k) + ahead / 2);
  if ((end - k) & 1) {
    odd = value[k] * x[column[k]];
    k++;
  }
  for (; k < end; k += 2) {
    even += value[k] * x[column[k]];
    odd += value[k + 1] * x[column[k + 1]];
  }
  return even + odd;
}
#endif

/* z = y + alpha (rows x + diagonal x + extra), where y may be NULL, and so may the last two together. */
UNROLLED void NAMED(MultAdd)(Shape shape, PackedRows rows, const Number *diagonal, const Real *extra, Real alpha, const Real *x, const Real *y,
                             Real *z)
{
  for (size_t turn = 0; turn < (size_t)rows.count && shape == SHAPE_1X1; turn++) {
    const size_t i = NodeOfRow(&rows, turn);
    const Real   sum =
      NAMED(ScalarProduct)(rows.column, (const Number *)rows.value, (size_t)rows.start[turn], (size_t)rows.start[turn + 1], x, PREFETCH_BYTES);

    z[i] = (y ? y[i] : 0) + alpha * (diagonal ? sum + diagonal[i] * x[i] + extra[i] : sum);
  }
#if defined(Mask)
  for (size_t turn = 0; turn < (size_t)rows.count && shape != SHAPE_1X1; turn++) {
    const int       height             = HeightOf(shape);
    const size_t    i                  = NodeOfRow(&rows, turn) * height;
    const PetscBool whole              = (PetscBool)(height == WidthOf(shape) && diagonal);
    Quad            sums[LARGEST_NODE] = {{0}, {0}, {0}}, result;

    if (whole) NAMED(AddBlock)(shape, diagonal + turn * ValuesOf(shape), x + i, sums);
    NAMED(AddBlocks)(shape, &rows, turn, x, PREFETCH_BYTES, sums);
    NAMED(FoldSums)(shape, sums, &result);
    if (whole) result += NODE(extra + turn * height, height);
    result *= alpha;
    if (y) result += NODE(y + i, height);
    NAMED(StoreNode)(height, &result, z + i);
  }
#endif
}

UNROLLED void NAMED(AddTransposed)(Shape shape, int lanes, PackedRows rows, Real alpha, const Real *restrict x, Real *restrict z)
{
  for (size_t slice = 0; slice < (size_t)rows.count && (lanes == 1 || IsSmallShape(shape)); slice++) {
    Real own[LANES][LARGEST_NODE];

    FOR_SMALL (lane, lanes)
      FOR_SMALL (a, HeightOf(shape)) own[lane][a] = alpha * x[NodeOfRow(&rows, slice * lanes + lane) * HeightOf(shape) + a];
    for (size_t k = (size_t)rows.start[slice] * lanes, end = (size_t)rows.start[slice + 1] * lanes; k < end; k += lanes) {
      FOR_SMALL (lane, lanes) {
        const Number *block = (const Number *)rows.value + (k + lane) * ValuesOf(shape);
        Real         *out   = z + rows.column[k + lane];

        FOR_BLOCK (shape, a, c) out[c] += block[PlaceInBlock(shape, a, c)] * own[lane][a];
      }
    }
  }
}

/* In the natural order, the two results before a row's stay in registers. Reading them back from memory would stall it. */
UNROLLED void NAMED(SweepInOrder)(PackedRows rows, int32_t step, const Number *inverse, Real factor, const Real *b, const Real *other, Real *own,
                                  Real *x)
{
  const Number *value = (const Number *)rows.value;
  Real          last = 0, beforeLast = 0;

  for (int32_t left = rows.count, i = step > 0 ? 0 : left - 1; left; left--, i += step) {
    int32_t    first = rows.start[i], end = rows.start[i + 1];
    const Real near   = first < end && rows.column[step > 0 ? end - 1 : first] == i - step ? value[step > 0 ? --end : first++] : 0;
    const Real second = first < end && rows.column[step > 0 ? end - 1 : first] == i - 2 * step ? value[step > 0 ? --end : first++] : 0;
    const Real rest = NAMED(ScalarProduct)(rows.column, value, (size_t)first, (size_t)end, x, (ptrdiff_t)step * PREFETCH_BYTES) + second * beforeLast;

    beforeLast = last;
    x[i] = last = (factor * b[i] - (other ? other[i] : 0) - rest) * inverse[i] - near * inverse[i] * beforeLast;
    own[i]      = rest + near * beforeLast;
  }
}

#if defined(Mask)
UNROLLED void NAMED(HalfSweep)(Shape shape, PackedRows rows, ptrdiff_t step, const Number *inverse, Real factor, const Real *b, const Real *other,
                               Real *own, Real *x)
{
  const int size = HeightOf(shape);

  for (size_t left = size > 1 && size == WidthOf(shape) ? (size_t)rows.count : 0, turn = step > 0 ? 0 : left - 1; left;
       left--, turn += (size_t)step) {
    const size_t i                  = turn * size;
    Quad         sums[LARGEST_NODE] = {{0}, {0}, {0}}, sum, rest, result = {0};

    NAMED(AddBlocks)(shape, &rows, turn, x, step * PREFETCH_BYTES, sums);
    NAMED(FoldSums)(shape, sums, &sum);
    rest = factor * NODE(b + i, size);
    if (other) rest -= NODE(other + i, size);
    rest -= sum;
    NAMED(StoreNode)(size, &sum, own + i);
    if (IsDiagonalShape(shape)) result = VALUES(inverse + i) * rest;
    else
      FOR_SMALL (c, size) result += VALUES(inverse + (i + c) * size) * rest[c];
    NAMED(StoreNode)(size, &result, x + i);
  }
}

/* Adds a block in each lane to sums that are laid out like the blocks. Its first scalar column is `scale` times its index. */
UNROLLED void NAMED(AddStep)(Shape shape, const Number *blocks, const Real *x, const int32_t *index, int scale, Quad sums[])
{
  FOR_QUADS (q, ValuesOf(shape)) {
    const int32_t *at = index + 4 * q / ValuesOf(shape);
    const Real    *in = x + (ptrdiff_t)at[0] * scale;

    sums[q] += VALUES(blocks + (ptrdiff_t)4 * q) * (shape == SHAPE_1X1   ? GATHER(x, at)
                                                    : shape == SHAPE_2X1 ? (Quad){*in, *in, x[at[1]], x[at[1]]}
                                                    : shape == SHAPE_2X2 ? SHUFFLE(*(const Pair *)in, *(const Pair *)in, 0, 0, 1, 1)
                                                                         : PAIRS(x, at, scale));
  }
}

/* From such sums to a node in each lane. */
UNROLLED void NAMED(FoldSlice)(Shape shape, Quad sums[])
{
  FOR_QUADS (q, HeightOf(shape)) {
    const Quad *two = sums + (ptrdiff_t)2 * q;

    if (shape == SHAPE_1X2) sums[q] = SHUFFLE(two[0], two[1], 0, 2, 4, 6) + SHUFFLE(two[0], two[1], 1, 3, 5, 7);
    if (shape == SHAPE_2X2) sums[q] = SHUFFLE(two[0], two[1], 0, 1, 4, 5) + SHUFFLE(two[0], two[1], 2, 3, 6, 7);
  }
}

/* A sweep comes to the newest entries of x last, so that the rest of the sum does not wait for them. */
UNROLLED void NAMED(SliceProduct)(Shape shape, const PackedRows *rows, size_t slice, const Real *x, ptrdiff_t step, Quad sums[])
{
  const ptrdiff_t first = (ptrdiff_t)rows->start[slice] * LANES, last = (ptrdiff_t)rows->start[slice + 1] * LANES - LANES;

  FOR_QUADS (q, ValuesOf(shape)) sums[q] = (Quad){0, 0, 0, 0};
  for (ptrdiff_t k = step > 0 ? first : last; step > 0 ? k <= last : k >= first; k += step * LANES) {
    const Number *blocks = (const Number *)rows->value + k * ValuesOf(shape);

    FOR_SMALL (line, (ValuesOf(shape) + 1) / 2) __builtin_prefetch((const char *)blocks + step * PREFETCH_BYTES + (ptrdiff_t)64 * line);
    __builtin_prefetch((const char *)(rows->column + k) + step * PREFETCH_BYTES / 2);
    NAMED(AddStep)(shape, blocks, x, rows->column + k, 1, sums);
  }
}

/* One request serves several slices, so the lanes take turns. */
UNROLLED void NAMED(FetchAhead)(int size, const int32_t list[], size_t slice, ptrdiff_t step, const Real *x)
{
  const size_t turns = 4 / size;

  FOR_QUADS (q, size) __builtin_prefetch(x + (ptrdiff_t)list[turns * q + slice / (GROUP / LANES) % turns] * size + step * VECTOR_AHEAD);
}

/* The first lane is written last, for the sake of those that repeat its row. */
UNROLLED void NAMED(Scatter)(int size, const Quad values[], const int32_t list[], Real *z)
{
  FOR_SMALL (back, LANES) {
    const int   lane = LANES - 1 - back, first = lane * size % 4;
    const Quad *from = values + lane * size / 4;

    if (size == 1) z[list[lane]] = (*from)[first];
    else *(Pair *)(z + (ptrdiff_t)list[lane] * size) = (Pair){(*from)[first], (*from)[first + 1]};
  }
}

/* As MultAdd(). `extra` is in the order of the lanes, and so is z if the rows have no list. */
UNROLLED void NAMED(MultAddSlices)(Shape shape, PackedRows rows, const Number *diagonal, const Real *extra, Real alpha, const Real *x, const Real *y,
                                   Real *z)
{
  const int       height = HeightOf(shape);
  const PetscBool whole  = (PetscBool)(height == WidthOf(shape) && diagonal);

  if (!IsSmallShape(shape)) return;
  for (size_t slice = 0; slice < (size_t)rows.count; slice++) {
    const int32_t *list  = rows.list ? rows.list + slice * LANES : NULL;
    const size_t   place = slice * LANES * height;
    Quad           sums[LANES];

    if (whole) NAMED(FetchAhead)(height, list, slice, 1, x);
    if (whole && y) NAMED(FetchAhead)(height, list, slice, 1, y);
    NAMED(SliceProduct)(shape, &rows, slice, x, 1, sums);
    if (whole) NAMED(AddStep)(shape, diagonal + slice * LANES * ValuesOf(shape), x, list, height, sums);
    NAMED(FoldSlice)(shape, sums);
    FOR_QUADS (q, height) {
      if (whole) sums[q] += IN_A_ROW(extra + place + 4 * (size_t)q);
      sums[q] *= alpha;
      if (y) sums[q] += NODES(y, list, q, height);
      if (!list) IN_A_ROW(z + place + 4 * (size_t)q) = sums[q];
    }
    if (list) NAMED(Scatter)(height, sums, list, z);
  }
}

UNROLLED void NAMED(SweepSlices)(Shape shape, PackedRows rows, ptrdiff_t step, const Number *inverse, Real factor, const Real *b, const Real *other,
                                 Real *own, Real *x)
{
  const int size = HeightOf(shape);

  if (!IsSmallShape(shape) || size != WidthOf(shape)) return;
  for (size_t left = (size_t)rows.count, slice = step > 0 ? 0 : left - 1; left; left--, slice += (size_t)step) {
    const int32_t *list   = rows.list + slice * LANES;
    const Number  *blocks = inverse + slice * LANES * ValuesOf(shape);
    Quad           sums[LANES], results[LANES];

    NAMED(FetchAhead)(size, list, slice, step, b);
    NAMED(FetchAhead)(size, list, slice, step, x);
    NAMED(SliceProduct)(shape, &rows, slice, x, step, sums);
    NAMED(FoldSlice)(shape, sums);
    FOR_QUADS (q, size) {
      const size_t place = slice * LANES * size + 4 * (size_t)q, n = (size_t)q * ValuesOf(shape) / size;
      Quad         rest = factor * NODES(b, list, q, size);

      if (other) rest -= IN_A_ROW(other + place);
      rest -= sums[q];
      IN_A_ROW(own + place) = sums[q];
      results[n]            = VALUES(blocks + 4 * n) * (shape == SHAPE_2X2 ? SHUFFLE(rest, rest, 0, 0, 1, 1) : rest);
      if (shape == SHAPE_2X2) results[n + 1] = VALUES(blocks + 4 * n + 4) * SHUFFLE(rest, rest, 2, 2, 3, 3);
    }
    NAMED(FoldSlice)(shape, results);
    NAMED(Scatter)(size, results, list, x);
  }
}

  #define FOR_ANY_SHAPE FOR_SHAPE
  #define UNLESS_SLICED(rows, ...) \
    if ((rows).lanes > 1) FOR_SHAPE((rows).shape, __VA_ARGS__); \
    else
#else
  #define FOR_ANY_SHAPE(shape, loop, ...) loop(SHAPE_1X1, __VA_ARGS__)
  #define UNLESS_SLICED(rows, ...)
#endif

DISPATCHED static void NAMED(MultAddInShape)(const PackedRows *rows, const void *diagonal, const void *extra, PetscReal alpha, const void *x,
                                             const void *y, void *z)
{
  UNLESS_SLICED(*rows, NAMED(MultAddSlices), *rows, diagonal, extra, (Real)alpha, x, y, z)
  FOR_ANY_SHAPE(rows->shape, NAMED(MultAdd), *rows, diagonal, extra, (Real)alpha, x, y, z);
}

DISPATCHED static void NAMED(AddTransposedInShape)(const PackedRows *rows, PetscReal alpha, const void *x, void *z)
{
  UNLESS_SLICED(*rows, NAMED(AddTransposed), LANES, *rows, (Real)alpha, x, z)
  FOR_ANY_SHAPE(rows->shape, NAMED(AddTransposed), 1, *rows, (Real)alpha, x, z);
}

UNROLLED void NAMED(Sweep)(PackedRows rows, int32_t step, const Number *inverse, Real factor, const Real *b, const Real *other, Real *own, Real *x)
{
  UNLESS_SLICED(rows, NAMED(SweepSlices), rows, step, inverse, factor, b, other, own, x)
  if (rows.shape == SHAPE_1X1) NAMED(SweepInOrder)(rows, step, inverse, factor, b, other, own, x);
#if defined(Mask)
  else FOR_SHAPE(rows.shape, NAMED(HalfSweep), rows, step, inverse, factor, b, other, own, x);
#endif
}

DISPATCHED static void NAMED(HalfSweepInShape)(const PackedMatrix *matrix, PetscBool backward, PetscReal factor, const void *b, const void *other,
                                               void *own, void *x)
{
  if (backward) NAMED(Sweep)(matrix->upper, -1, matrix->inverse, (Real)factor, b, other, own, x);
  else NAMED(Sweep)(matrix->lower, 1, matrix->inverse, (Real)factor, b, other, own, x);
}

static const Loops NAMED(loops) = {NAMED(MultAddInShape), NAMED(AddTransposedInShape), NAMED(HalfSweepInShape)};

#undef NAMED
#undef Number
#undef Real
#undef Mask
#undef Quad
#undef Pair
#undef FOR_ANY_SHAPE
#undef UNLESS_SLICED
