/* The inner loops of kernel.c, included once for each type of stored value. Needs VALUE and NAME(). */

/* Two sums hide the latency of the addition. */
static inline PetscScalar NAME(RowProduct)(const int32_t *restrict column, const VALUE *restrict value, int32_t k, int32_t end, const PetscScalar *x)
{
  PetscScalar even = 0, odd = 0;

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

DISPATCHED static void NAME(MultAdd)(const Rows *rows, PetscReal alpha, const PetscScalar *x, const PetscScalar *y, PetscScalar *z)
{
  const int32_t *start = rows->start, *column = rows->column, count = rows->count;
  const VALUE   *value = (const VALUE *)rows->value;

  if (y) {
    for (int32_t i = 0; i < count; i++) z[i] = y[i] + alpha * NAME(RowProduct)(column, value, start[i], start[i + 1], x);
  } else {
    for (int32_t i = 0; i < count; i++) z[i] = alpha * NAME(RowProduct)(column, value, start[i], start[i + 1], x);
  }
}

/*
  Half a sweep over one triangle, whose rows are stored in the order of their use, from row `first` in steps of `stride`.
  `other` holds the other triangle's product on entry and this one's on return, so a whole sweep reads the matrix once.
*/
DISPATCHED static void NAME(HalfSweep)(const Rows *rows, int32_t first, int32_t stride, const PetscScalar *restrict inverse,
                                       const PetscScalar *restrict b, PetscScalar *restrict other, PetscScalar *restrict x)
{
  const int32_t *start = rows->start, *column = rows->column, count = rows->count;
  const VALUE   *value = (const VALUE *)rows->value;

  PetscScalar last = 0, beforeLast = 0; /* reading these two results back from memory would stall each row */

  for (int32_t k = 0, i = first; k < count; k++, i += stride) {
    int32_t           end    = start[k + 1];
    const PetscScalar near   = end > start[k] && column[end - 1] == i - stride ? value[--end] : 0;
    const PetscScalar second = end > start[k] && column[end - 1] == i - 2 * stride ? value[--end] : 0;
    const PetscScalar rest   = NAME(RowProduct)(column, value, start[k], end, x) + second * beforeLast;

    beforeLast = last;
    x[i] = last = (b[i] - other[i] - rest) * inverse[i] - near * inverse[i] * beforeLast;
    other[i]    = rest + near * beforeLast;
  }
}

DISPATCHED static void NAME(MultBackward)(const Rows *rows, const PetscScalar *restrict x, PetscScalar *restrict z)
{
  const int32_t *start = rows->start, *column = rows->column, count = rows->count;
  const VALUE   *value = (const VALUE *)rows->value;

  for (int32_t k = 0; k < count; k++) z[count - 1 - k] = NAME(RowProduct)(column, value, start[k], start[k + 1], x);
}

DISPATCHED static void NAME(MultListed)(const Rows *rows, PetscInt count, const PetscInt list[], const PetscScalar *restrict x,
                                        PetscScalar *restrict z)
{
  for (PetscInt k = 0; k < count; k++)
    z[list[k]] = NAME(RowProduct)(rows->column, (const VALUE *)rows->value, rows->start[list[k]], rows->start[list[k] + 1], x);
}

/* Copies entries from `k` to `end`, which may lie before it, in that order. */
static inline void NAME(Append)(Rows *rows, const CsrPart *part, PetscInt k, PetscInt end, PetscInt stride)
{
  VALUE  *value = (VALUE *)rows->value;
  int32_t next  = rows->start[rows->count];

  for (; k != end; k += stride) {
    rows->column[next] = (int32_t)part->column[k];
    value[next]        = (VALUE)part->value[k];
    next += part->value[k] != 0;
  }
  rows->start[++rows->count] = next;
}

#undef VALUE
#undef NAME
