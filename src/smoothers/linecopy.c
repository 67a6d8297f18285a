#include "elements/chains.h"
#include "smoothers/linecopy.h"
#include "sparse/exchange.h"
#include "sparse/product.h"
#include "sparse/recipe.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* Chains are sought again once new values leave them less than this share of their grip. */
static const PetscReal loosestGrip = 0.9;

static inline size_t BandSize(const Line *line)
{
  return (size_t)(line->end - line->first) * (size_t)(2 * line->width + 1);
}

/* How many scalar columns so many rows of blocks reach back, among the blocks from `first` on. */
static PetscInt ReachBack(const CsrView *view, PetscInt row, PetscInt count, PetscInt first)
{
  PetscInt reach = 0;

  for (PetscInt i = row; i < row + count; i++) {
    const PetscInt k = CsrPartFind(&view->owned, i, first);

    if (k < view->owned.start[i + 1]) reach = PetscMax(reach, i - view->owned.column[k]);
  }
  return reach * HeightOf(view->shape) + (IsDiagonalShape(view->shape) ? 0 : HeightOf(view->shape) - 1);
}

/* Gives the size of all bands. */
static size_t CutChains(Lines *self, const CsrView *view)
{
  const Chains  *chains = &self->chains;
  const PetscInt height = HeightOf(view->shape);
  size_t         size   = 0;

  self->count = 0;
  for (PetscInt c = 0; c < chains->count; c++) {
    for (PetscInt i = chains->start[c]; i < chains->start[c + 1];) {
      Line *line = &self->line[self->count++];

      for (*line = (Line){.first = i, .band = size}; i < chains->start[c + 1]; i += chains->nodeSize) {
        const PetscInt reach = ReachBack(view, i / height, chains->nodeSize / height, line->first / height);

        if (reach > WIDEST) break;
        line->width = PetscMax(line->width, reach);
      }
      line->end = i;
      size += BandSize(line);
    }
  }
  return size;
}

/* What a row has outside its band goes to the two triangles. */
static PetscErrorCode CreateTriangles(Lines *self, const CsrView *view, PetscReal unit)
{
  const CsrPart *part   = &view->owned;
  const PetscInt height = HeightOf(view->shape);
  int32_t(*length)[SIDES];

  PetscFunctionBegin;
  PetscCall(BulkMalloc(view->rows, &length));
  for (const Line *line = self->line; line < self->line + self->count; line++) {
    for (PetscInt i = line->first / height; i < line->end / height; i++) {
      length[i][BEFORE] = (int32_t)(CsrPartFind(part, i, line->first / height) - part->start[i]);
      length[i][AFTER]  = (int32_t)(part->start[i + 1] - CsrPartFind(part, i, PetscMin(line->end / height, i + line->width / height + 1)));
    }
  }
  PetscCall(PackedCreateEnds(view->shape, view->rows, length, unit, &self->triangles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Indexed by the column. */
static inline PetscScalar *BandRow(const Lines *self, const Line *line, PetscInt i)
{
  return self->exact + (ptrdiff_t)(i - line->first) * (2 * line->width + 1) + line->width - i;
}

UNROLLED void ReadBand(Shape shape, const Lines *self, const CsrPart *part, const Line *line)
{
  const int size = HeightOf(shape);

  memset(self->exact, 0, BandSize(line) * sizeof(PetscScalar));
  for (PetscInt i = line->first / size; i < line->end / size && size == WidthOf(shape); i++) {
    const int32_t *length = self->triangles.length[i];

    for (PetscInt k = part->start[i] + length[BEFORE]; k < part->start[i + 1] - length[AFTER]; k++)
      FOR_BLOCK (shape, a, c)
        BandRow(self, line, i * size + a)[part->column[k] * size + c] = CsrPartValueIn(part, shape, k, PlaceInBlock(shape, a, c));
  }
}

/* LU without pivoting, a row at a time. Tells whether the bands' precision holds the result, in which only the pivots have a unit. */
static PetscBool FactorLine(const Lines *self, const CsrView *view, const Line *line)
{
  PetscBool fits = PETSC_TRUE;

  FOR_SHAPE(view->shape, ReadBand, self, &view->owned, line);
  for (PetscInt i = line->first; i < line->end; i++) {
    PetscScalar *row = BandRow(self, line, i);

    for (PetscInt j = PetscMax(line->first, i - line->width); j < i; j++) {
      const PetscScalar *pivot = BandRow(self, line, j);

      for (PetscInt m = j + 1; m < PetscMin(line->end, j + line->width + 1); m++) row[m] -= row[j] * pivot[m];
      row[j] *= pivot[j];
    }
    row[i] = row[i] != 0 ? 1 / row[i] : 0;
    for (PetscInt m = i + 1; m <= i + line->width; m++) row[m] *= row[i];
  }
  for (PetscInt i = line->first; i < line->end && self->bands.single; i++) {
    BandRow(self, line, i)[i] /= self->bands.unit;
    if (!isnormal((float)PetscRealPart(BandRow(self, line, i)[i]))) fits = PETSC_FALSE;
  }
  if (!self->bands.single) memcpy((PetscScalar *)self->bands.values + line->band, self->exact, BandSize(line) * sizeof(PetscScalar));
  else
    for (size_t k = 0; k < BandSize(line); k++) ((float *)self->bands.values)[line->band + k] = (float)PetscRealPart(self->exact[k]);
  return fits;
}

/* On a sample of the rows, and without their ghosts. */
static PetscErrorCode MeasureGrip(Lines *self, const CsrView *view)
{
  const CsrPart *part    = &view->owned;
  PetscReal      sums[2] = {0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < view->rows; i += SampleStride(view->rows)) {
    const int32_t *length   = self->triangles.length[i];
    PetscReal      sizes[2] = {0, 0}; /* outside the band, and inside */

    for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++)
      for (int v = 0; v < ValuesOf(view->shape) && part->column[k] != i; v++)
        sizes[k >= part->start[i] + length[BEFORE] && k < part->start[i + 1] - length[AFTER]] +=
          PetscAbsScalar(CsrPartValueIn(part, view->shape, k, v));
    sums[0] += sizes[1] > 0 ? sizes[1] / (sizes[0] + sizes[1]) : 0;
    sums[1]++;
  }
  PetscCall(SumOverRanks(CommOf(view->matrix), 2, sums));
  self->grip = sums[0] / PetscMax(sums[1], 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropArrays(Lines *self)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(self->line));
  PetscCall(PetscFree(self->bands.values));
  PetscCall(PetscFree5(self->scratch, self->exact, self->lowerSum, self->upperSum, self->ghosts));
  PetscCall(PackedDestroy(&self->triangles));
  PetscCall(PackedDestroy(&self->border));
  PetscCall(PetscSFDestroy(&self->halo));
  self->pattern = (Stamp){0, 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the pattern of the ordered matrix. They are in single precision unless the unit is 0. */
static PetscErrorCode CreateArrays(Lines *self, CsrView *view, PetscReal unit)
{
  PetscInt longest = 0;
  size_t   largest = 0;

  PetscFunctionBegin;
  PetscCall(DropArrays(self));
  self->rows = ScalarRows(view);
  PetscCall(BulkMalloc(self->rows, &self->line));
  const size_t size = CutChains(self, view);

  PetscCall(PetscRealloc(((size_t)self->count + 1) * sizeof(Line), &self->line));
  for (const Line *line = self->line; line < self->line + self->count; line++) {
    longest = PetscMax(longest, line->end - line->first);
    largest = PetscMax(largest, BandSize(line));
  }
  self->bands = (Entries){NULL, (PetscBool)(unit > 0), unit > 0 ? 1 / unit : 1};
  PetscCall(BulkAllocate((size + 1) * EntrySize(self->bands.single), &self->bands.values));
  PetscCall(PetscCalloc5(longest + 2 * WIDEST, &self->scratch, largest + 1, &self->exact, self->rows + 1, &self->lowerSum, self->rows + 1,
                         &self->upperSum, ScalarGhosts(view) + PADDING, &self->ghosts));
  PetscCall(CreateTriangles(self, view, unit));
  self->flops =
    2.0 * ValuesOf(view->shape) * (self->triangles.lower.start[view->rows] + self->triangles.upper.start[view->rows]) + 4.0 * (PetscLogDouble)size;
  PetscCall(CsrViewGetHalo(view));
  PetscCall(PetscObjectReference((PetscObject)(self->halo = view->halo)));
  PetscCall(GetBlockType(WidthOf(view->shape), MPIU_SCALAR, &self->node));
  if (view->matrix == self->ordered) PetscCall(StampPattern(self->ordered, &self->pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Into new arrays, or else into those that are there. Tells whether the values fit them on all ranks. */
static PetscErrorCode TryValues(Lines *self, PetscBool single, PetscBool anew, PetscBool *done)
{
  PetscBool fits = PETSC_TRUE;
  CsrView   view;

  PetscFunctionBegin;
  PetscCall((single ? CsrViewOpenNodes : CsrViewOpen)(self->ordered, &view));
  const PetscReal unit = single ? PackedUnit(&view) : 0;

  if (anew) PetscCall(CreateArrays(self, &view, unit));
  PetscCall(PackedRefill(&view.owned, unit, NULL, &self->triangles, &fits));
  if (fits && view.ghosts)
    PetscCall(anew ? PackedCreate(view.shape, view.rows, &view.ghost, LAYOUT_LISTED, unit, NULL, &self->border, &fits)
                   : PackedRefill(&view.ghost, unit, NULL, &self->border, &fits));
  for (const Line *line = self->line; line < self->line + self->count && fits; line++) fits = FactorLine(self, &view, line);
  PetscCall(MeasureGrip(self, &view));
  PetscCall(CsrViewClose(&view));
  PetscBool misfit = (PetscBool)!fits;

  PetscCall(AnyRank(CommOf(self->ordered), &misfit));
  *done = (PetscBool)!misfit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The chains are set. */
static PetscErrorCode CopyMatrix(Lines *self, Mat A)
{
  const Chains *chains = &self->chains;
  PetscBool     same = PETSC_TRUE, done = PETSC_FALSE, held;
  Vec           like;

  PetscFunctionBegin;
  self->relaxed = (Stamp){0, 0};
  PetscCall(GalerkinProduct(chains->permutation, A, chains->permutation, &self->ordered));
  PetscCall(PatternHolds(self->pattern, self->ordered, &same));
  PetscBool changed = (PetscBool)!same;

  PetscCall(AnyRank(CommOf(A), &changed));
  if (!changed) PetscCall(TryValues(self, self->bands.single, PETSC_FALSE, &done));
  if (!done && chains->single) PetscCall(TryValues(self, PETSC_TRUE, PETSC_TRUE, &done));
  if (!done) PetscCall(TryValues(self, PETSC_FALSE, PETSC_TRUE, &done));
  if (!self->scatter) {
    PetscCall(BulkVecsFor(self->ordered, &self->x, &self->b));
    PetscCall(BulkVecsFor(A, NULL, &like));
    PetscCall(VecScatterCreate(like, chains->order, self->b, NULL, &self->scatter));
    PetscCall(VecDestroy(&like));
  }
  PetscCall(IsHeld(self->ordered, &held));
  if (!held) PetscCall(MatDestroy(&self->ordered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It moves whole blocks, if those are the nodes. */
static PetscErrorCode CreatePermutation(Mat A, Chains *chains)
{
  static const PetscScalar ones[LARGEST_BLOCK] = {1, 1, 1};
  const PetscInt           size                = HeightOf(chains->shape) == chains->nodeSize ? chains->nodeSize : 1;
  const PetscInt          *order;
  PetscInt                 rows, columns;
  CsrBuilder               builder;
  Mat                      transpose;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(chains->order, &rows));
  PetscCall(MatGetLocalSize(A, &columns, NULL));
  PetscCall(CsrBuilderCreateInShape(CommOf(A), DiagonalShape(size), rows / size, columns / size, rows / size, rows / size, &builder));
  PetscCall(ISGetIndices(chains->order, &order));
  for (PetscInt i = 0; i < rows; i += size) {
    CsrBuilderAddBlock(&builder, order[i] / size, ones);
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(ISRestoreIndices(chains->order, &order));
  PetscCall(CsrBuilderFinish(&builder, &transpose));
  PetscCall(Transpose(transpose, &chains->permutation));
  PetscCall(MatDestroy(&transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All that CopyMatrix() made, and the structure itself. */
static PetscErrorCode FreeCopy(Lines **lines)
{
  Lines *self = *lines;

  PetscFunctionBegin;
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DropArrays(self));
  PetscCall(MatDestroy(&self->ordered));
  PetscCall(VecScatterDestroy(&self->scatter));
  PetscCall(VecDestroy(&self->b));
  PetscCall(VecDestroy(&self->x));
  PetscCall(PetscFree(*lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates the lines, which A must outlive. A matrix that is held keeps its chains while they follow its strong links. */
PetscErrorCode LinesSetUp(Mat A, const Nodes *nodes, PCGMESORKernels kernels, Lines **lines)
{
  Chains    chains = {.single = (PetscBool)(kernels == PC_GMESOR_KERNELS_SINGLE && HAVE_SINGLE), .nodeSize = nodes->aligned ? nodes->size : 1};
  PetscBool held;

  PetscFunctionBegin;
  PetscCall(GetShape(A, &chains.shape));
  PetscCall(IsHeld(A, &held));
  if (*lines && held && (*lines)->chains.shape == chains.shape) {
    (*lines)->A = A;
    PetscCall(FreeCopy(&(*lines)->transpose));
    PetscCall(CopyMatrix(*lines, A));
    if ((*lines)->grip >= loosestGrip * (*lines)->chains.grip) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PetscInfo(A, "The lines no longer follow the strong links\n"));
  }
  PetscCall(LinesDestroy(lines));
  PetscCall(OrderByChains(A, nodes, &chains.order, &chains.count, &chains.start));
  PetscCall(CreatePermutation(A, &chains));
  PetscCall(PetscNew(lines));
  (*lines)->chains = chains;
  (*lines)->A      = A;
  PetscCall(CopyMatrix(*lines, A));
  (*lines)->chains.grip = (*lines)->grip;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinesCreateTranspose(Lines *self)
{
  Mat transpose;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self->transpose));
  self->transpose->chains = self->chains;
  PetscCall(Transpose(self->A, &transpose));
  PetscCall(CopyMatrix(self->transpose, transpose));
  PetscCall(MatDestroy(&transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinesDestroy(Lines **lines)
{
  PetscFunctionBegin;
  if (!*lines) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FreeCopy(&(*lines)->transpose));
  PetscCall(ISDestroy(&(*lines)->chains.order));
  PetscCall(MatDestroy(&(*lines)->chains.permutation));
  PetscCall(PetscFree((*lines)->chains.start));
  PetscCall(FreeCopy(lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}
