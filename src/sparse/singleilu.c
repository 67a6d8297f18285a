/* The factors are held as (P + L) P^{-1} (P + U) with the pivots P, so that a solve is a symmetric Gauss-Seidel sweep from zero. */
#include "sparse/loops.h"
#include "sparse/recipe.h"
#include "sparse/scratch.h"
#include "sparse/singleilu.h"
#include "sys/bulk.h"
#include "sys/dispatch.h"

struct SingleIlu {
  PackedMatrix   A, B, D, C;
  Stamp          patterns[4]; /* of the blocks; empty for one that is held in another shape than it is stored in */
  PetscInt       rows[2];
  PetscScalar   *load[2], *lowerSum[2]; /* or floats, as the vectors are */
  PetscLogDouble flops;
};

/* Where the row that is being eliminated has its block for each column. Fill goes to `waste`, which spares the loops a branch. */
typedef struct {
  float **primal, **multiplier, *waste;
} Places;

enum { WASTE_BLOCKS = 16 };

UNROLLED float *Block(Shape shape, const PackedRows *rows, int32_t k)
{
  return (float *)rows->value + (size_t)k * (size_t)ValuesOf(shape);
}

DEFINE_ADD_BLOCK_PRODUCT(float)

/* The quotient is negated, so that elimination adds. */
UNROLLED void DivideByPivot(Shape shape, const float block[], Shape pivotShape, const PackedMatrix *matrix, size_t node, float quotient[])
{
  for (int v = 0; v < ValuesOf(shape); v++) quotient[v] = 0;
  AddBlockProduct(shape, block, pivotShape, (float *)matrix->inverse + node * (size_t)ValuesOf(pivotShape), quotient);
  for (int v = 0; v < ValuesOf(shape); v++) quotient[v] = -quotient[v];
}

UNROLLED void AddRow(Shape shape, const float quotient[], Shape rowShape, const PackedRows *rows, size_t node, float *const place[])
{
  for (int32_t k = rows->start[node], end = rows->start[node + 1]; k < end; k++)
    AddBlockProduct(shape, quotient, rowShape, Block(rowShape, rows, k), place[rows->column[k]]);
}

/* Neighbouring columns waste into different blocks, so that their updates do not wait for each other. */
static inline float *Waste(float waste[], size_t column)
{
  return waste + column % WASTE_BLOCKS * LARGEST_BLOCK;
}

/* With `waste`, forgets the row's places. */
UNROLLED void MarkRow(Shape shape, const PackedRows *rows, size_t node, float waste[], float *place[])
{
  for (int32_t k = rows->start[node]; k < rows->start[node + 1]; k++)
    place[rows->column[k]] = waste ? Waste(waste, (size_t)rows->column[k]) : Block(shape, rows, k);
}

UNROLLED void MarkTriangles(Shape shape, const PackedMatrix *matrix, size_t node, float waste[], float *place[])
{
  MarkRow(shape, &matrix->lower, node, waste, place);
  MarkRow(shape, &matrix->upper, node, waste, place);
  place[node * (size_t)WidthOf(shape)] = waste ? Waste(waste, node) : (float *)matrix->diagonal + node * (size_t)ValuesOf(shape);
}

/* Takes from one row, whose blocks in the columns of A are `rows`, the multiples of the finished rows of [A B]. */
UNROLLED void EliminatePrimal(Shape shape, const PackedRows *rows, size_t node, Shape shapeA, Shape shapeB, const SingleIlu *self, Places places)
{
  for (int32_t k = rows->start[node]; k < rows->start[node + 1]; k++) {
    const size_t pivot = (size_t)rows->column[k] / (size_t)WidthOf(shape);
    float        quotient[LARGEST_BLOCK];

    DivideByPivot(shape, Block(shape, rows, k), shapeA, &self->A, pivot, quotient);
    AddRow(shape, quotient, shapeA, &self->A.upper, pivot, places.primal);
    AddRow(shape, quotient, shapeB, &self->B.lower, pivot, places.multiplier);
  }
}

/* False at a pivot that single precision cannot invert. */
UNROLLED PetscBool Eliminate(Shape shapeA, Shape shapeB, Shape shapeD, SingleIlu *self, Places places)
{
  const PackedMatrix *A = &self->A, *C = &self->C;
  const size_t        values = (size_t)ValuesOf(shapeA);

  for (size_t node = 0; node < (size_t)A->lower.count; node++) {
    MarkTriangles(shapeA, A, node, NULL, places.primal);
    MarkRow(shapeB, &self->B.lower, node, NULL, places.multiplier);
    EliminatePrimal(shapeA, &A->lower, node, shapeA, shapeB, self, places);
    MarkTriangles(shapeA, A, node, places.waste, places.primal);
    MarkRow(shapeB, &self->B.lower, node, places.waste, places.multiplier);
    if (!InvertSingleBlock(shapeA, (float *)A->diagonal + node * values, (float *)A->inverse + node * values)) return PETSC_FALSE;
  }
  for (size_t i = 0; i < (size_t)C->lower.count; i++) {
    MarkRow(shapeD, &self->D.lower, i, NULL, places.primal);
    MarkTriangles(SHAPE_1X1, C, i, NULL, places.multiplier);
    EliminatePrimal(shapeD, &self->D.lower, i, shapeA, shapeB, self, places);
    for (int32_t k = C->lower.start[i]; k < C->lower.start[i + 1]; k++) {
      const float quotient = -*Block(SHAPE_1X1, &C->lower, k) * ((float *)C->inverse)[C->lower.column[k]];

      AddRow(SHAPE_1X1, &quotient, SHAPE_1X1, &C->upper, (size_t)C->lower.column[k], places.multiplier);
    }
    MarkRow(shapeD, &self->D.lower, i, places.waste, places.primal);
    MarkTriangles(SHAPE_1X1, C, i, places.waste, places.multiplier);
    if (!InvertSingleBlock(SHAPE_1X1, (float *)C->diagonal + i, (float *)C->inverse + i)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

DISPATCHED static PetscBool EliminateInShape(SingleIlu *self, Places places)
{
  switch (self->A.lower.shape) {
  case SHAPE_2X2:
    return Eliminate(SHAPE_2X2, SHAPE_2X1, SHAPE_1X2, self, places);
  case SHAPE_DIAGONAL2:
    return Eliminate(SHAPE_DIAGONAL2, SHAPE_2X1, SHAPE_1X2, self, places);
  case SHAPE_3X3:
    return Eliminate(SHAPE_3X3, SHAPE_3X1, SHAPE_1X3, self, places);
  case SHAPE_DIAGONAL3:
    return Eliminate(SHAPE_DIAGONAL3, SHAPE_3X1, SHAPE_1X3, self, places);
  default:
    return Eliminate(SHAPE_1X1, SHAPE_1X1, SHAPE_1X1, self, places);
  }
}

static PetscErrorCode Factor(SingleIlu *self, Mat lender, PetscBool *done)
{
  float  waste[WASTE_BLOCKS * LARGEST_BLOCK] = {0};
  Places places                              = {.waste = waste};

  PetscFunctionBegin;
  PetscCall(ScratchMalloc(lender, self->rows[0] + self->rows[1], &places.primal));
  places.multiplier = places.primal + self->rows[0];
  for (PetscInt j = 0; j < self->rows[0] + self->rows[1]; j++) places.primal[j] = Waste(waste, (size_t)j);
  *done = EliminateInShape(self, places);
  PetscCall(ScratchFree(lender, &places.primal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropBlocks(SingleIlu *self)
{
  PetscFunctionBegin;
  PetscCall(PackedDestroy(&self->A));
  PetscCall(PackedDestroy(&self->B));
  PetscCall(PackedDestroy(&self->D));
  PetscCall(PackedDestroy(&self->C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unit of C is that of the other three's Schur complement, so that elimination needs no factors. */
static PetscErrorCode CopyAndFactor(SingleIlu *self, const Mat blocks[4], PetscBool byNodes, PetscBool *done)
{
  PackedMatrix *copies[] = {&self->A, &self->B, &self->D, &self->C};
  CsrView       view;

  PetscFunctionBegin;
  PetscCall(DropBlocks(self));
  self->flops = 0;
  *done       = PETSC_TRUE;
  for (int b = 0; b < 4 && *done; b++) {
    PetscCall((byNodes ? CsrViewOpenNodes : CsrViewOpen)(blocks[b], &view));
    const PetscReal unit = b < 3 ? PackedUnit(&view) : self->B.unit / self->A.unit * self->D.unit;

    self->rows[b / 2] = ScalarRows(&view);
    self->flops += 2.0 * ValuesOf(view.shape) * CsrViewBlocks(&view);
    *done = (PetscBool)(unit > 0 && (PetscInt64)CsrViewBlocks(&view) + ScalarColumns(&view) < INT32_MAX);
    if (*done) PetscCall(PackedCreate(view.shape, view.rows, &view.owned, b % 3 ? LAYOUT_ROWS : LAYOUT_TRIANGLES, unit, NULL, copies[b], done));
    self->patterns[b] = (Stamp){0, 0};
    if (view.matrix == blocks[b] && !view.ownedBlock) PetscCall(StampPattern(blocks[b], &self->patterns[b]));
    PetscCall(CsrViewClose(&view));
  }
  if (*done) PetscCall(Factor(self, blocks[0], done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefillAndFactor(SingleIlu *self, const Mat blocks[4], PetscBool *done)
{
  PackedMatrix *copies[] = {&self->A, &self->B, &self->D, &self->C};
  CsrView       view;

  PetscFunctionBegin;
  *done = PETSC_TRUE;
  for (int b = 0; b < 4; b++) PetscCall(PatternHolds(self->patterns[b], blocks[b], done));
  for (int b = 0; b < 4 && *done; b++) {
    PetscCall(CsrViewOpenNodes(blocks[b], &view));
    PetscCall(PackedRefill(&view.owned, b < 3 ? PackedUnit(&view) : self->C.unit, NULL, copies[b], done));
    PetscCall(CsrViewClose(&view));
  }
  if (*done) PetscCall(Factor(self, blocks[0], done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates it, for sequential blocks. Gives NULL if single precision cannot hold the entries or the pivots. */
PetscErrorCode SingleIluFactor(const Mat blocks[4], SingleIlu **factor)
{
  Shape     shapes[3];
  PetscBool done = PETSC_FALSE;

  PetscFunctionBegin;
  if (*factor) PetscCall(RefillAndFactor(*factor, blocks, &done));
  if (done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SingleIluDestroy(factor));
  PetscCall(PetscNew(factor));
  SingleIlu *self = *factor;

  for (int b = 0; b < 3; b++) PetscCall(GetShape(blocks[b], &shapes[b]));
  const int size = HeightOf(shapes[0]);

  if (size > 1 && shapes[1] == DenseShape(size, 1) && shapes[2] == DenseShape(1, size)) PetscCall(CopyAndFactor(self, blocks, PETSC_TRUE, &done));
  if (!done) PetscCall(CopyAndFactor(self, blocks, PETSC_FALSE, &done));
  for (int f = 0; f < 2 && done; f++) {
    PetscCall(BulkMalloc(self->rows[f], &self->load[f]));
    PetscCall(BulkMalloc(self->rows[f], &self->lowerSum[f]));
  }
  if (!done) PetscCall(SingleIluDestroy(factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Solve(SingleIlu *self, const Entries b[2], const Entries x[2])
{
  const Entries load[] = {{self->load[0], b[0].single, b[0].unit}, {self->load[1], b[1].single, b[1].unit}};

  PackedHalfSweep(&self->A, PETSC_FALSE, b[0], NULL, self->lowerSum[0], x[0]);
  PackedMultAdd(&self->D, &self->D.lower, -1, x[0], b[1].values, load[1]);
  PackedHalfSweep(&self->C, PETSC_FALSE, load[1], NULL, self->lowerSum[1], x[1]);
  PackedHalfSweep(&self->C, PETSC_TRUE, load[1], self->lowerSum[1], self->lowerSum[1], x[1]);
  PackedMultAdd(&self->B, &self->B.lower, -1, x[1], b[0].values, load[0]);
  PackedHalfSweep(&self->A, PETSC_TRUE, load[0], self->lowerSum[0], self->lowerSum[0], x[0]);
}

/* y += alpha block^T x */
static void AddTransposed(Shape shape, PetscReal alpha, const float block[], const PetscScalar x[], PetscScalar y[])
{
  for (int v = 0; v < ValuesOf(shape); v++) y[IsDiagonalShape(shape) ? v : v / HeightOf(shape)] += alpha * block[v] * x[v % HeightOf(shape)];
}

/* Solves with the transpose of the pivots and one triangle. That leaves the transposed pivots times x in `load`. */
static void HalfSolveTransposed(const PackedMatrix *matrix, PetscBool backward, PetscScalar load[], PetscScalar x[])
{
  const PackedRows *rows  = backward ? &matrix->lower : &matrix->upper;
  const Shape       shape = rows->shape;

  for (int32_t turn = 0; turn < rows->count; turn++) {
    const int32_t   node = backward ? rows->count - 1 - turn : turn;
    const ptrdiff_t i    = (ptrdiff_t)node * HeightOf(shape);

    for (int a = 0; a < HeightOf(shape); a++) x[i + a] = 0;
    AddTransposed(shape, 1 / matrix->unit, (float *)matrix->inverse + (ptrdiff_t)node * ValuesOf(shape), load + i, x + i);
    for (int32_t k = rows->start[node]; k < rows->start[node + 1]; k++)
      AddTransposed(shape, -matrix->unit, Block(shape, rows, k), x + i, load + rows->column[k]);
  }
}

/* In full precision. The right-hand side is in self->load. */
static void SolveTransposed(SingleIlu *self, const Entries x[2])
{
  HalfSolveTransposed(&self->A, PETSC_FALSE, self->load[0], x[0].values);
  PackedAddTransposed(&self->B, -1, x[0], EntriesAt(self->load[1]));
  HalfSolveTransposed(&self->C, PETSC_FALSE, self->load[1], x[1].values);
  HalfSolveTransposed(&self->C, PETSC_TRUE, self->load[1], x[1].values);
  PackedAddTransposed(&self->D, -1, x[1], EntriesAt(self->load[0]));
  HalfSolveTransposed(&self->A, PETSC_TRUE, self->load[0], x[0].values);
}

PetscErrorCode SingleIluSolve(SingleIlu *self, PetscBool transpose, Vec const rhs[2], Vec const solution[2])
{
  Entries b[2], x[2];

  PetscFunctionBegin;
  for (int f = 0; f < 2; f++) {
    PetscCall(WorkRead(rhs[f], &b[f]));
    PetscCall(WorkWrite(solution[f], &x[f]));
    if (transpose) PetscCall(PetscArraycpy(self->load[f], (const PetscScalar *)b[f].values, self->rows[f]));
  }
  if (transpose) SolveTransposed(self, x);
  else Solve(self, b, x);
  for (int f = 0; f < 2; f++) {
    PetscCall(WorkEndWrite(solution[f], &x[f]));
    PetscCall(WorkEndRead(rhs[f], &b[f]));
  }
  PetscCall(PetscLogFlops(self->flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SingleIluDestroy(SingleIlu **factor)
{
  PetscFunctionBegin;
  if (!*factor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DropBlocks(*factor));
  for (int f = 0; f < 2; f++) {
    PetscCall(PetscFree((*factor)->load[f]));
    PetscCall(PetscFree((*factor)->lowerSum[f]));
  }
  PetscCall(PetscFree(*factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
