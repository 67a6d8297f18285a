#include "smoothers/linecopy.h"
#include "sys/dispatch.h"

UNROLLED PetscScalar BandEntry(PetscBool single, Entries bands, ptrdiff_t k)
{
  return single ? ((const float *)bands.values)[k] : ((const PetscScalar *)bands.values)[k];
}

/* Each row waits for the one before, whose result is therefore kept in a register. `y` has room for a band's width on both sides. */
UNROLLED void SolveWithWidth(PetscBool single, PetscInt width, Entries bands, const Line *line, const PetscScalar fixed[], const PetscScalar sums[],
                             PetscScalar *restrict y, PetscScalar x[])
{
  const PetscInt length = line->end - line->first;
  ptrdiff_t      pivot  = (ptrdiff_t)line->band + width;
  PetscScalar    last   = 0;

  for (PetscInt i = 0; i < length; i++, pivot += 2 * width + 1) {
    PetscScalar sum = fixed[line->first + i] - sums[line->first + i];

#pragma GCC unroll 8
    for (PetscInt d = width; d > 1; d--) sum -= BandEntry(single, bands, pivot - d) * y[i - d];
    y[i] = last = width ? sum - BandEntry(single, bands, pivot - 1) * last : sum;
  }
  for (PetscInt d = 0; d < width; d++) y[length + d] = 0;
  last = 0;
  for (PetscInt i = length - 1; i >= 0; i--) {
    pivot -= 2 * width + 1;
    PetscScalar sum = y[i] * bands.unit * BandEntry(single, bands, pivot);

#pragma GCC unroll 8
    for (PetscInt d = width; d > 1; d--) sum -= BandEntry(single, bands, pivot + d) * y[i + d];
    x[line->first + i] = y[i] = last = width ? sum - BandEntry(single, bands, pivot + 1) * last : sum;
  }
}

/* The widths of single nodes, and of linear and quadratic elements, in two and three dimensions, get loops of a fixed length. */
DISPATCHED static void SolveLine(Entries bands, const Line *line, const PetscScalar fixed[], const PetscScalar sums[], PetscScalar y[],
                                 PetscScalar x[])
{
  if (!bands.single) SolveWithWidth(PETSC_FALSE, line->width, bands, line, fixed, sums, y, x);
  else if (line->width == 1) SolveWithWidth(PETSC_TRUE, 1, bands, line, fixed, sums, y, x);
  else if (line->width == 3) SolveWithWidth(PETSC_TRUE, 3, bands, line, fixed, sums, y, x);
  else if (line->width == 5) SolveWithWidth(PETSC_TRUE, 5, bands, line, fixed, sums, y, x);
  else if (line->width == 8) SolveWithWidth(PETSC_TRUE, 8, bands, line, fixed, sums, y, x);
  else SolveWithWidth(PETSC_TRUE, line->width, bands, line, fixed, sums, y, x);
}

/* Sets the sums of the rows from `first` to `end`. */
static void TriangleMultiply(const Lines *self, int side, PetscInt first, PetscInt end, const PetscScalar x[], PetscScalar sums[])
{
  PackedRows rows = side == BEFORE ? self->triangles.lower : self->triangles.upper;

  rows.start += first / HeightOf(rows.shape);
  rows.count = (int32_t)((end - first) / HeightOf(rows.shape));
  PackedMultAdd(&self->triangles, &rows, 1, EntriesAt(x), NULL, EntriesAt(sums + first));
}

/* `fixed` is b less the products that this half sweep does not form. It leaves its own in `sums`. */
static void HalfSweep(const Lines *self, PetscBool backward, const PetscScalar fixed[], PetscScalar sums[], PetscScalar x[])
{
  for (PetscInt turn = 0; turn < self->count; turn++) {
    const Line *line = &self->line[backward ? self->count - 1 - turn : turn];

    TriangleMultiply(self, backward ? AFTER : BEFORE, line->first, line->end, x, sums);
    SolveLine(self->bands, line, fixed, sums, self->scratch + WIDEST, x);
  }
}

/* Turns a triangle's product into what the next half sweep holds fixed. */
static PetscErrorCode HoldFixed(Lines *self, const PetscScalar b[], const PetscScalar x[], PetscScalar sums[])
{
  PetscFunctionBegin;
  if (self->halo) {
    PetscCall(PetscSFBcastBegin(self->halo, self->node, x, self->ghosts, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(self->halo, self->node, x, self->ghosts, MPI_REPLACE));
    if (self->border.lower.count) PackedMultAdd(&self->border, &self->border.lower, 1, EntriesAt(self->ghosts), sums, EntriesAt(sums));
  }
  for (PetscInt i = 0; i < self->rows; i++) sums[i] = b[i] - sums[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Move(Lines *self, ScatterMode mode, Vec from, Vec to)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(self->scatter, from, to, INSERT_VALUES, mode));
  PetscCall(VecScatterEnd(self->scatter, from, to, INSERT_VALUES, mode));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinesRelax(Lines *self, PetscBool zeroGuess, Vec b, Vec x)
{
  const PetscBool    held = StampIs(self->relaxed, x);
  const PetscScalar *rhs;
  PetscScalar       *values;

  PetscFunctionBegin;
  PetscCall(Move(self, SCATTER_FORWARD, b, self->b));
  if (zeroGuess) PetscCall(VecZeroEntries(self->x));
  else if (!held) PetscCall(Move(self, SCATTER_FORWARD, x, self->x));
  PetscCall(VecGetArrayRead(self->b, &rhs));
  PetscCall(VecGetArray(self->x, &values));
  if (!zeroGuess && !held) TriangleMultiply(self, AFTER, 0, self->rows, values, self->upperSum);
  if (!zeroGuess) PetscCall(HoldFixed(self, rhs, values, self->upperSum));
  HalfSweep(self, PETSC_FALSE, zeroGuess ? rhs : self->upperSum, self->lowerSum, values);
  PetscCall(HoldFixed(self, rhs, values, self->lowerSum));
  HalfSweep(self, PETSC_TRUE, self->lowerSum, self->upperSum, values);
  PetscCall(VecRestoreArray(self->x, &values));
  PetscCall(VecRestoreArrayRead(self->b, &rhs));
  PetscCall(Move(self, SCATTER_REVERSE, self->x, x));
  self->relaxed = StampOf(x);
  PetscCall(PetscLogFlops(self->flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From zero. Transposed solves are rare, so the transposed copy is made at the first one. */
PetscErrorCode LinesRelaxTranspose(Lines *self, Vec b, Vec x)
{
  PetscFunctionBegin;
  if (!self->transpose) PetscCall(LinesCreateTranspose(self));
  PetscCall(LinesRelax(self->transpose, PETSC_TRUE, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
