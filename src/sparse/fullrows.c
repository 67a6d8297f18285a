#include "sparse/fullrows.h"
#include "sys/bulk.h"
#include "sys/dispatch.h"

/* Two sums hide the latency of the addition. */
static inline PetscScalar RowProduct(const int32_t *restrict column, const PetscScalar *restrict value, int32_t k, int32_t end, const PetscScalar *x)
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

DISPATCHED static void MultAdd(const FullRows *rows, PetscReal alpha, const PetscScalar *x, const PetscScalar *y, PetscScalar *z)
{
  const int32_t     *start = rows->start, *column = rows->column, count = rows->count;
  const PetscScalar *value = rows->value;

  if (y) {
    for (int32_t i = 0; i < count; i++) z[i] = y[i] + alpha * RowProduct(column, value, start[i], start[i + 1], x);
  } else {
    for (int32_t i = 0; i < count; i++) z[i] = alpha * RowProduct(column, value, start[i], start[i + 1], x);
  }
}

/*
  Half a sweep over one triangle, whose rows are stored in the order of their use, from row `first` in steps of `stride`.
  `other` holds the other triangle's product on entry and this one's on return, so a whole sweep reads the matrix once.
*/
DISPATCHED static void HalfSweep(const FullRows *rows, int32_t first, int32_t stride, const PetscScalar *restrict inverse,
                                 const PetscScalar *restrict b, PetscScalar *restrict other, PetscScalar *restrict x)
{
  const int32_t     *start = rows->start, *column = rows->column, count = rows->count;
  const PetscScalar *value = rows->value;

  PetscScalar last = 0, beforeLast = 0; /* reading these two results back from memory would stall each row */

  for (int32_t k = 0, i = first; k < count; k++, i += stride) {
    int32_t           end    = start[k + 1];
    const PetscScalar near   = end > start[k] && column[end - 1] == i - stride ? value[--end] : 0;
    const PetscScalar second = end > start[k] && column[end - 1] == i - 2 * stride ? value[--end] : 0;
    const PetscScalar rest   = RowProduct(column, value, start[k], end, x) + second * beforeLast;

    beforeLast = last;
    x[i] = last = (b[i] - other[i] - rest) * inverse[i] - near * inverse[i] * beforeLast;
    other[i]    = rest + near * beforeLast;
  }
}

DISPATCHED static void MultBackward(const FullRows *rows, const PetscScalar *restrict x, PetscScalar *restrict z)
{
  const int32_t     *start = rows->start, *column = rows->column, count = rows->count;
  const PetscScalar *value = rows->value;

  for (int32_t k = 0; k < count; k++) z[count - 1 - k] = RowProduct(column, value, start[k], start[k + 1], x);
}

void FullMultListed(const FullRows *rows, PetscInt count, const PetscInt list[], const PetscScalar x[], PetscScalar z[])
{
  for (PetscInt k = 0; k < count; k++) z[list[k]] = RowProduct(rows->column, rows->value, rows->start[list[k]], rows->start[list[k] + 1], x);
}

/* Copies entries from `k` to `end`, which may lie before it, in that order. */
void FullAppend(FullRows *rows, const CsrPart *part, PetscInt k, PetscInt end, PetscInt stride)
{
  PetscScalar *value = rows->value;
  int32_t      next  = rows->start[rows->count];

  for (; k != end; k += stride) {
    rows->column[next] = (int32_t)part->column[k];
    value[next]        = part->value[k];
    next += part->value[k] != 0;
  }
  rows->start[++rows->count] = next;
}

PetscErrorCode FullRowsCreate(PetscInt rows, PetscInt entries, FullRows *out)
{
  PetscFunctionBegin;
  PetscCall(BulkMalloc(rows + 1, &out->start));
  PetscCall(BulkMalloc(entries, &out->column));
  PetscCall(BulkMalloc(entries, &out->value));
  out->start[0] = out->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FullRowsDestroy(FullRows *rows)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(rows->start));
  PetscCall(PetscFree(rows->column));
  PetscCall(PetscFree(rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the owned entries. `damping` is NULL, or what a sweep adds to each diagonal entry. */
PetscErrorCode FullMatrixCreate(const CsrView *view, PetscBool forSweeps, const PetscScalar damping[], FullMatrix *matrix)
{
  const CsrPart *part = &view->owned;
  const PetscInt rows = view->rows;

  PetscFunctionBegin;
  PetscCall(FullRowsCreate(rows, part->start[rows], &matrix->lower));
  for (PetscInt i = 0; i < rows; i++) FullAppend(&matrix->lower, part, part->start[i], forSweeps ? CsrPartFind(part, i, i) : part->start[i + 1], 1);
  if (!forSweeps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FullRowsCreate(rows, part->start[rows] - matrix->lower.start[rows], &matrix->upper));
  PetscCall(BulkMalloc(rows, &matrix->diagonal));
  PetscCall(BulkMalloc(rows, &matrix->inverse));
  for (PetscInt i = rows - 1; i >= 0; i--) {
    FullAppend(&matrix->upper, part, part->start[i + 1] - 1, CsrPartFind(part, i, i + 1) - 1, -1);
    matrix->diagonal[i] = CsrPartEntry(part, i, i);
    matrix->inverse[i]  = matrix->diagonal[i] != 0 ? 1 / (matrix->diagonal[i] + (damping ? damping[i] : 0)) : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FullMatrixDestroy(FullMatrix *matrix)
{
  PetscFunctionBegin;
  PetscCall(FullRowsDestroy(&matrix->lower));
  PetscCall(FullRowsDestroy(&matrix->upper));
  PetscCall(PetscFree(matrix->diagonal));
  PetscCall(PetscFree(matrix->inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = y + alpha rows x, where y may be NULL or z. */
void FullMultAdd(const FullRows *rows, PetscReal alpha, const PetscScalar x[], const PetscScalar y[], PetscScalar z[])
{
  MultAdd(rows, alpha, x, y, z);
}

void FullMultUpper(const FullMatrix *matrix, const PetscScalar x[], PetscScalar z[])
{
  MultBackward(&matrix->upper, x, z);
}

/* FullMultAdd() for a whole matrix of two triangles, given the upper one's product with x. */
void FullMultAddWithUpper(const FullMatrix *matrix, const PetscScalar upper[], PetscReal alpha, const PetscScalar x[], const PetscScalar y[],
                          PetscScalar z[])
{
  MultAdd(&matrix->lower, alpha, x, y, z);
  for (int32_t i = 0; i < matrix->lower.count; i++) z[i] += alpha * (upper[i] + matrix->diagonal[i] * x[i]);
}

void FullHalfSweep(const FullMatrix *matrix, PetscBool backward, const PetscScalar b[], PetscScalar other[], PetscScalar x[])
{
  if (backward) HalfSweep(&matrix->upper, matrix->upper.count - 1, -1, matrix->inverse, b, other, x);
  else HalfSweep(&matrix->lower, 0, 1, matrix->inverse, b, other, x);
}
