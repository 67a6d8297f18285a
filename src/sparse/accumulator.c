#include "sparse/accumulator.h"
#include "sys/bulk.h"

PetscErrorCode AccumulatorCreate(Shape shape, PetscInt size, Accumulator *accumulator)
{
  PetscFunctionBegin;
  accumulator->count = accumulator->round = 0;
  PetscCall(BulkCalloc((size_t)size * (size_t)ValuesOf(shape), &accumulator->sum));
  PetscCall(BulkCalloc(size, &accumulator->listed));
  PetscCall(BulkMalloc(size, &accumulator->columns));
  PetscCall(BulkCalloc(size / 64 + 1, &accumulator->bits));
  PetscCall(BulkMalloc(size / 64 + 1, &accumulator->words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AccumulatorDestroy(Accumulator *accumulator)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(accumulator->sum));
  PetscCall(PetscFree(accumulator->listed));
  PetscCall(PetscFree(accumulator->columns));
  PetscCall(PetscFree(accumulator->bits));
  PetscCall(PetscFree(accumulator->words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns of a row come in clusters, so it is quicker to sort the few words of a bit set than the columns themselves. */
PetscErrorCode AccumulatorSort(Accumulator *accumulator)
{
  PetscInt *columns = accumulator->columns, *words = accumulator->words, used = 0, count = 0;
  uint64_t *bits = accumulator->bits;

  PetscFunctionBeginHot;
  for (PetscInt k = 0; k < accumulator->count; k++) {
    const size_t word = (size_t)columns[k] / 64;

    words[used] = (PetscInt)word;
    used += !bits[word];
    bits[word] |= (uint64_t)1 << ((size_t)columns[k] % 64);
  }
  if (used > 24) PetscCall(PetscSortInt(used, words));
  for (PetscInt k = 1; k < used; k++) {
    const PetscInt word  = words[k];
    PetscInt       place = k;

    for (; place > 0 && words[place - 1] > word; place--) words[place] = words[place - 1];
    words[place] = word;
  }
  for (PetscInt k = 0; k < used; k++) {
    for (uint64_t rest = bits[words[k]]; rest; rest &= rest - 1) columns[count++] = 64 * words[k] + __builtin_ctzll(rest);
    bits[words[k]] = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
