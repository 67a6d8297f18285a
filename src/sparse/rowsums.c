#include "sparse/rowsums.h"
#include "sys/dispatch.h"

DEFINE_ADD_BLOCK_PRODUCT(PetscScalar)

UNROLLED void AddRowsOfShapes(Shape rowShape, Shape factorShape, PetscBool lists, Factors factors, CsrPart rows, PetscInt offset, Accumulator *sums)
{
  const size_t values       = (size_t)ValuesOf(ProductShape(factorShape, rowShape));
  PetscScalar *restrict sum = sums->sum + (size_t)offset * values;
  PetscInt *restrict listed = sums->listed + offset, *restrict columns = sums->columns + sums->count;
  const PetscInt round = sums->round;

  if (WidthOf(factorShape) != HeightOf(rowShape)) return;
  for (PetscInt f = 0; f < factors.count; f++) {
    PetscScalar factor[LARGEST_BLOCK] = {0};

    if (!factors.sums)
      FOR_SMALL (v, ValuesOf(factorShape)) factor[v] = factors.value[(size_t)f * ValuesOf(factorShape) + v];
    else {
      PetscScalar *taken = factors.sums + (size_t)factors.column[f] * ValuesOf(factorShape);

      FOR_SMALL (v, ValuesOf(factorShape)) factor[v] = taken[v];
      FOR_SMALL (v, ValuesOf(factorShape)) taken[v] = 0;
    }
    for (ptrdiff_t k = rows.start[factors.column[f]], end = rows.start[factors.column[f] + 1]; k < end; k++) {
      const ptrdiff_t j = rows.column[k];

      if (lists && __builtin_expect(listed[j] != round, 0)) {
        listed[j]  = round;
        *columns++ = (PetscInt)j + offset;
      }
      AddBlockProduct(factorShape, factor, rowShape, CsrPartBlock(&rows, rowShape, k).value, sum + (size_t)j * values);
    }
    if (rows.rounded && rows.remainder)
      AddBlockProduct(factorShape, factor, rowShape, CsrPartBlock(&(CsrPart){.rounded = rows.remainder}, rowShape, factors.column[f]).value,
                      sum + (size_t)factors.column[f] * values);
  }
  if (lists) sums->count = (PetscInt)(columns - sums->columns);
}

UNROLLED void AddRowsOfFactorShape(Shape factorShape, Shape rowShape, PetscBool lists, Factors factors, CsrPart rows, PetscInt offset,
                                   Accumulator *sums)
{
  FOR_SHAPE(rowShape, AddRowsOfShapes, factorShape, lists, factors, rows, offset, sums);
}

DISPATCHED static void AddAndList(const Factors *factors, Shape rowShape, const CsrPart *rows, PetscInt offset, Accumulator *sums)
{
  const CsrPart part = *rows;

  FOR_PRECISION(part, FOR_SHAPE(factors->shape, AddRowsOfFactorShape, rowShape, PETSC_TRUE, *factors, part, offset, sums));
}

DISPATCHED static void AddOnly(const Factors *factors, Shape rowShape, const CsrPart *rows, PetscInt offset, Accumulator *sums)
{
  const CsrPart part = *rows;

  FOR_PRECISION(part, FOR_SHAPE(factors->shape, AddRowsOfFactorShape, rowShape, PETSC_FALSE, *factors, part, offset, sums));
}

/* Adds the factors times their rows, whose columns are raised by `offset`. Unless it `lists` those, the caller knows them. */
void AddRows(PetscBool lists, const Factors *factors, Shape rowShape, const CsrPart *rows, PetscInt offset, Accumulator *sums)
{
  if (lists) AddAndList(factors, rowShape, rows, offset, sums);
  else AddOnly(factors, rowShape, rows, offset, sums);
}

UNROLLED void TakeListed(Shape shape, Accumulator *sums, PetscInt first, PetscInt end, PetscReal negligible, const PetscInt names[], PetscInt offset,
                         CsrArrays *out)
{
  PetscInt *restrict column = out->column, count = out->count;

  for (PetscInt k = first; k < end; k++) {
    const PetscInt j          = sums->columns[k];
    PetscScalar *restrict sum = sums->sum + (size_t)j * ValuesOf(shape), *restrict block = out->value + (size_t)count * ValuesOf(shape);
    PetscReal size = 0;

    FOR_SMALL (v, ValuesOf(shape)) {
      block[v] = sum[v];
      sum[v]   = 0;
      size += PetscAbsScalar(block[v]);
    }
    column[count] = names ? names[j - offset] : j;
    count += !(size <= negligible);
  }
  out->count = count;
}

DISPATCHED static void TakeListedInShape(Shape shape, Accumulator *sums, PetscInt first, PetscInt end, PetscReal negligible, const PetscInt names[],
                                         PetscInt offset, CsrArrays *out)
{
  FOR_SHAPE(shape, TakeListed, sums, first, end, negligible, names, offset, out);
}

/* Appends and clears some of the listed sums, leaving out those with no entry above `negligible`. `names` is NULL, or renames from `offset` on. */
void TakeSums(Shape shape, Accumulator *sums, PetscInt first, PetscInt end, PetscReal negligible, const PetscInt names[], PetscInt offset,
              CsrArrays *out)
{
  TakeListedInShape(shape, sums, first, end, negligible, names, offset, out);
}

UNROLLED void TakeKnown(Shape shape, PetscScalar *restrict sums, const CsrArrays *rows, PetscInt row, const PetscInt places[])
{
  PetscScalar *restrict value = rows->value;

  for (PetscInt k = rows->start[row], end = rows->start[row + 1]; k < end; k++) {
    PetscScalar *sum = sums + (size_t)(places ? places[rows->column[k]] : rows->column[k]) * ValuesOf(shape);

    FOR_SMALL (v, ValuesOf(shape)) value[(size_t)k * ValuesOf(shape) + v] = sum[v];
    FOR_SMALL (v, ValuesOf(shape)) sum[v] = 0;
  }
}

/* Moves the sums into a row that has a place for each. `places` is NULL, or gives the sum of each of its columns. */
void TakeSumsInto(Shape shape, Accumulator *sums, const CsrArrays *rows, PetscInt row, const PetscInt places[])
{
  FOR_SHAPE(shape, TakeKnown, sums->sum, rows, row, places);
}
