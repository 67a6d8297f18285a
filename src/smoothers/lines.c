/* A partition ignores the chains, and cutting one loses what it is for. So the sweeps work on a copy of A in which each has one owner. */
#include "elements/chains.h"
#include "smoothers/lines.h"
#include "sparse/aij.h"
#include "sparse/exchange.h"
#include "sparse/loops.h"
#include "sparse/reshape.h"
#include "sys/bulk.h"
#include "sys/dispatch.h"
#include "sys/object.h"
#include "sys/stamp.h"

/* A chain that winds back on itself is cut where a row reaches further back than this. */
enum { WIDEST = 24 };

typedef struct {
  PetscInt first, end, width; /* its rows, and the half width of its band */
  size_t   band;              /* where that starts. Row by row it holds L, the inverse pivot, and U over the pivot */
} Line;

struct Lines {
  PetscBool      single;
  PetscInt       nodeSize; /* lines hold whole multiples of this many rows */
  Shape          shape;    /* of the triangles */
  Stamp          relaxed;  /* the last result, for which `x` and `upperSum` still hold */
  Mat            A;        /* only to make the transpose from */
  IS             order;
  VecScatter     scatter;
  Vec            b, x;
  PetscInt       rows, count, longest, chainCount, *chainStart;
  Line          *line;
  Entries        bands;
  PetscScalar   *lowerSum, *upperSum, *ghosts, *scratch;
  PackedMatrix   lower, upper, border; /* the entries in earlier lines, in later ones, and on other ranks */
  PetscLogDouble flops;
  PetscSF        halo;
  Lines         *transpose;
};

/* How far the rows of the node that starts at `row` reach back, among the columns from `first` on. */
static PetscInt ReachBack(const Lines *self, const CsrPart *part, PetscInt row, PetscInt first)
{
  PetscInt reach = 0;

  for (PetscInt i = row; i < row + self->nodeSize; i++) {
    const PetscInt k = CsrPartFind(part, i, first);

    if (k < part->start[i + 1]) reach = PetscMax(reach, i - part->column[k]);
  }
  return reach;
}

/* Gives the size of all bands. */
static size_t CutChains(Lines *self, const CsrPart *part)
{
  size_t size = 0;

  for (PetscInt c = 0; c < self->chainCount; c++) {
    for (PetscInt i = self->chainStart[c]; i < self->chainStart[c + 1];) {
      Line *line = &self->line[self->count++];

      for (*line = (Line){.first = i, .band = size}; i < self->chainStart[c + 1]; i += self->nodeSize) {
        const PetscInt reach = ReachBack(self, part, i, line->first);

        if (reach > WIDEST) break;
        line->width = PetscMax(line->width, reach);
      }
      line->end     = i;
      self->longest = PetscMax(self->longest, i - line->first);
      size += (size_t)(line->end - line->first) * (size_t)(2 * line->width + 1);
    }
  }
  return size;
}

/* Indexed by the column. */
static inline PetscScalar *BandRow(const Lines *self, const Line *line, PetscInt i)
{
  return (PetscScalar *)self->bands.values + line->band + (ptrdiff_t)(i - line->first) * (2 * line->width + 1) + line->width - i;
}

/* LU without pivoting, a row at a time. The other entries go to the two triangles. */
static void FactorLine(const Lines *self, const CsrPart *part, const Line *line, CsrBuilder *lower, CsrBuilder *upper)
{
  for (PetscInt i = line->first; i < line->end; i++) {
    const PetscInt begin = CsrPartFind(part, i, line->first), end = CsrPartFind(part, i, PetscMin(line->end, i + line->width + 1));
    PetscScalar   *row = BandRow(self, line, i);

    for (PetscInt k = part->start[i]; k < begin; k++) CsrArraysAdd(&lower->owned, part->column[k], CsrPartValue(part, k));
    for (PetscInt k = end; k < part->start[i + 1]; k++) CsrArraysAdd(&upper->owned, part->column[k], CsrPartValue(part, k));
    CsrBuilderCloseRow(lower);
    CsrBuilderCloseRow(upper);
    for (PetscInt k = begin; k < end; k++) row[part->column[k]] = CsrPartValue(part, k);
    for (PetscInt j = PetscMax(line->first, i - line->width); j < i; j++) {
      const PetscScalar *pivot = BandRow(self, line, j);

      for (PetscInt m = j + 1; m < PetscMin(line->end, j + line->width + 1); m++) row[m] -= row[j] * pivot[m];
      row[j] *= pivot[j];
    }
    row[i] = row[i] != 0 ? 1 / row[i] : 0;
    for (PetscInt m = i + 1; m <= i + line->width; m++) row[m] *= row[i];
  }
}

/* Only the pivots have a unit. The bands stay in full precision unless all of them fit. */
static PetscErrorCode RoundBands(Lines *self, size_t size, PetscReal unit)
{
  const PetscScalar *exact = (const PetscScalar *)self->bands.values;
  PetscBool          fits  = PETSC_TRUE;
  float             *rounded;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(size, &rounded));
  for (size_t k = 0; k < size; k++) rounded[k] = (float)PetscRealPart(exact[k]);
  for (const Line *line = self->line; line < self->line + self->count; line++) {
    for (PetscInt i = line->first; i < line->end; i++) {
      const ptrdiff_t k = BandRow(self, line, i) + i - exact;

      rounded[k] = (float)(PetscRealPart(exact[k]) / unit);
      if (!isnormal(rounded[k])) fits = PETSC_FALSE;
    }
  }
  PetscCall(fits ? PetscFree(self->bands.values) : PetscFree(rounded));
  if (fits) self->bands = (Entries){rounded, PETSC_TRUE, unit};
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

/* Uses up the builder. */
static PetscErrorCode PackTriangle(const Lines *self, CsrBuilder *builder, PackedMatrix *triangle)
{
  PetscBool fits = PETSC_FALSE;
  CsrView   view;
  Mat       entries;

  PetscFunctionBegin;
  PetscCall(CsrBuilderFinish(builder, &entries));
  PetscCall(Reshape(self->shape, &entries));
  for (int single = self->single; !fits; single = 0) {
    PetscCall((single ? CsrViewOpenNodes : CsrViewOpen)(entries, &view));
    PetscCall(PackedCreate(view.shape, view.rows, &view.owned, LAYOUT_ROWS, single ? PackedUnit(&view) : 0, NULL, triangle, &fits));
    PetscCall(CsrViewClose(&view));
  }
  PetscCall(MatDestroy(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the sums of the rows from `first` to `end`. */
static void TriangleMultiply(const PackedMatrix *triangle, PetscInt first, PetscInt end, const PetscScalar x[], PetscScalar sums[])
{
  PackedRows rows = triangle->lower;

  rows.start += first / HeightOf(rows.shape);
  rows.count = (int32_t)((end - first) / HeightOf(rows.shape));
  PackedMultAdd(triangle, &rows, 1, EntriesAt(x), NULL, EntriesAt(sums + first));
}

static PetscErrorCode Reorder(Mat A, IS order, Mat *ordered)
{
  Mat fresh, aij = NULL;

  PetscFunctionBegin;
  PetscCall(ScalarCopy(A, &fresh));
  PetscCall(MoveToAIJ(&fresh, &aij));
  PetscCall(MatCreateSubMatrix(aij, order, order, MAT_INITIAL_MATRIX, ordered));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The order and the chains are set. */
static PetscErrorCode CopyMatrix(Lines *self, Mat A)
{
  CsrBuilder   lower, upper;
  PetscScalar *bands;
  PetscBool    fits;
  CsrView      view;
  Mat          ordered;
  Vec          like;

  PetscFunctionBegin;
  PetscCall(Reorder(A, self->order, &ordered));
  PetscCall(CsrViewOpen(ordered, &view));
  PetscCall(BulkMalloc(view.rows, &self->line));
  const size_t size = CutChains(self, &view.owned);

  self->rows = view.rows;
  PetscCall(PetscRealloc(((size_t)self->count + 1) * sizeof(Line), &self->line));
  PetscCall(BulkCalloc(size, &bands));
  self->bands = EntriesAt(bands);
  PetscCall(PetscCalloc4(self->longest + 2 * WIDEST, &self->scratch, view.rows + 1, &self->lowerSum, view.rows + 1, &self->upperSum, view.ghosts + 1,
                         &self->ghosts));
  PetscCall(CsrBuilderCreate(PETSC_COMM_SELF, view.rows, view.rows, view.owned.start[view.rows], 0, &lower));
  PetscCall(CsrBuilderCreate(PETSC_COMM_SELF, view.rows, view.rows, view.owned.start[view.rows], 0, &upper));
  for (const Line *line = self->line; line < self->line + self->count; line++) FactorLine(self, &view.owned, line, &lower, &upper);
  if (self->single && HAVE_SINGLE) PetscCall(RoundBands(self, size, 1 / PackedUnit(&view)));
  self->flops = 2.0 * ((PetscLogDouble)lower.owned.count + (PetscLogDouble)upper.owned.count) + 4.0 * (PetscLogDouble)size;
  PetscCall(PackTriangle(self, &lower, &self->lower));
  PetscCall(PackTriangle(self, &upper, &self->upper));
  PetscCall(PackedCreate(SHAPE_1X1, view.rows, &view.ghost, LAYOUT_LISTED, 0, NULL, &self->border, &fits));
  PetscCall(CsrViewGetHalo(&view));
  PetscCall(PetscObjectReference((PetscObject)(self->halo = view.halo)));
  PetscCall(CsrViewClose(&view));
  PetscCall(BulkVecsFor(ordered, &self->x, &self->b));
  PetscCall(BulkVecsFor(A, NULL, &like));
  PetscCall(VecScatterCreate(like, self->order, self->b, NULL, &self->scatter));
  PetscCall(VecDestroy(&like));
  PetscCall(MatDestroy(&ordered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A must outlive the result. */
PetscErrorCode LinesCreate(Mat A, const Nodes *nodes, PCGMESORKernels kernels, Lines **lines)
{
  Shape shape;

  PetscFunctionBegin;
  PetscCall(GetShape(A, &shape));
  PetscCall(PetscNew(lines));
  **lines = (Lines){.single = (PetscBool)(kernels == PC_GMESOR_KERNELS_SINGLE), .nodeSize = nodes->aligned ? nodes->size : 1, .A = A};
  if ((*lines)->single && HeightOf(shape) == (*lines)->nodeSize) (*lines)->shape = shape;
  PetscCall(OrderByChains(A, nodes, &(*lines)->order, &(*lines)->chainCount, &(*lines)->chainStart));
  PetscCall(CopyMatrix(*lines, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `fixed` is b less the products that this half sweep does not form. It leaves its own in `sums`. */
static void HalfSweep(const Lines *self, PetscBool backward, const PetscScalar fixed[], PetscScalar sums[], PetscScalar x[])
{
  for (PetscInt turn = 0; turn < self->count; turn++) {
    const Line *line = &self->line[backward ? self->count - 1 - turn : turn];

    TriangleMultiply(backward ? &self->upper : &self->lower, line->first, line->end, x, sums);
    SolveLine(self->bands, line, fixed, sums, self->scratch + WIDEST, x);
  }
}

/* Turns a triangle's product into what the next half sweep holds fixed. */
static PetscErrorCode HoldFixed(Lines *self, const PetscScalar b[], const PetscScalar x[], PetscScalar sums[])
{
  PetscFunctionBegin;
  if (self->halo) {
    PetscCall(PetscSFBcastBegin(self->halo, MPIU_SCALAR, x, self->ghosts, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(self->halo, MPIU_SCALAR, x, self->ghosts, MPI_REPLACE));
    PackedMultAdd(&self->border, &self->border.lower, 1, EntriesAt(self->ghosts), sums, EntriesAt(sums));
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
  if (!zeroGuess && !held) TriangleMultiply(&self->upper, 0, self->rows, values, self->upperSum);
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
  Mat transpose;

  PetscFunctionBegin;
  if (!self->transpose) {
    PetscCall(PetscNew(&self->transpose));
    *self->transpose = (Lines){.single     = self->single,
                               .shape      = self->shape,
                               .nodeSize   = self->nodeSize,
                               .order      = self->order,
                               .chainCount = self->chainCount,
                               .chainStart = self->chainStart};
    PetscCall(Transpose(self->A, &transpose));
    PetscCall(CopyMatrix(self->transpose, transpose));
    PetscCall(MatDestroy(&transpose));
  }
  PetscCall(LinesRelax(self->transpose, PETSC_TRUE, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All that CopyMatrix() made, and the structure itself. */
static PetscErrorCode FreeCopy(Lines *self)
{
  PetscFunctionBegin;
  PetscCall(VecScatterDestroy(&self->scatter));
  PetscCall(VecDestroy(&self->b));
  PetscCall(VecDestroy(&self->x));
  PetscCall(PetscFree(self->line));
  PetscCall(PetscFree(self->bands.values));
  PetscCall(PetscFree4(self->scratch, self->lowerSum, self->upperSum, self->ghosts));
  PetscCall(PackedDestroy(&self->lower));
  PetscCall(PackedDestroy(&self->upper));
  PetscCall(PackedDestroy(&self->border));
  PetscCall(PetscSFDestroy(&self->halo));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinesDestroy(Lines **lines)
{
  PetscFunctionBegin;
  if (!*lines) PetscFunctionReturn(PETSC_SUCCESS);
  if ((*lines)->transpose) PetscCall(FreeCopy((*lines)->transpose));
  PetscCall(ISDestroy(&(*lines)->order));
  PetscCall(PetscFree((*lines)->chainStart));
  PetscCall(FreeCopy(*lines));
  *lines = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
