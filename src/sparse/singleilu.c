/* The factors are held as (P + L) P^{-1} (P + U) with the pivots P, so that a solve is a symmetric Gauss-Seidel sweep from zero. */
#include "sparse/singleilu.h"
#include "sparse/singleloops.h"
#include "sys/bulk.h"
#include "sys/dispatch.h"

struct SingleIlu {
  SingleMatrix   A, B, D, C;
  PetscInt       rows[2];
  PetscScalar   *load[2], *lowerSum[2];
  PetscLogDouble flops;
};

/* Where the row that is being eliminated has its block for each column. Fill goes to `waste`, which spares the loops a branch. */
typedef struct {
  float **primal, **multiplier, *waste;
} Places;

enum { WASTE_BLOCKS = 16, LARGEST_BLOCK = 9 };

UNROLLED float *Block(Shape shape, const SingleRows *rows, int32_t k)
{
  return rows->value + (size_t)k * (size_t)SizeOfShape(shape).values;
}

/* result -= left right, for blocks that fit. */
UNROLLED void SubtractProduct(Shape leftShape, const float *restrict left, Shape rightShape, const float *restrict right, float *restrict result)
{
  const ShapeSize l = SizeOfShape(leftShape), r = SizeOfShape(rightShape);

  if (IsDiagonalShape(leftShape) || IsDiagonalShape(rightShape)) {
#pragma GCC unroll 3
    for (int a = 0; a < l.values; a++) result[a] -= left[a] * right[a];
    return;
  }
#pragma GCC unroll 3
  for (int c = 0; c < r.columns; c++) {
#pragma GCC unroll 3
    for (int a = 0; a < l.rows; a++) {
      float sum = result[c * l.rows + a];

#pragma GCC unroll 3
      for (int m = 0; m < l.columns; m++) sum -= left[m * l.rows + a] * right[c * r.rows + m];
      result[c * l.rows + a] = sum;
    }
  }
}

UNROLLED void DivideByPivot(Shape shape, const float block[], Shape pivotShape, const SingleMatrix *matrix, size_t node, float quotient[])
{
  for (int v = 0; v < SizeOfShape(shape).values; v++) quotient[v] = 0;
  SubtractProduct(shape, block, pivotShape, matrix->inverse + node * (size_t)SizeOfShape(pivotShape).values, quotient);
  for (int v = 0; v < SizeOfShape(shape).values; v++) quotient[v] = -quotient[v];
}

UNROLLED void SubtractRow(Shape shape, const float quotient[], Shape rowShape, const SingleRows *rows, size_t node, float *const place[])
{
  for (int32_t k = rows->start[node], end = rows->start[node + 1]; k < end; k++)
    SubtractProduct(shape, quotient, rowShape, Block(rowShape, rows, k), place[rows->column[k]]);
}

/* Neighbouring columns waste into different blocks, so that their updates do not wait for each other. */
static inline float *Waste(float waste[], size_t column)
{
  return waste + column % WASTE_BLOCKS * LARGEST_BLOCK;
}

/* With `waste`, forgets the row's places. */
UNROLLED void MarkRow(Shape shape, const SingleRows *rows, size_t node, float waste[], float *place[])
{
  for (int32_t k = rows->start[node]; k < rows->start[node + 1]; k++)
    place[rows->column[k]] = waste ? Waste(waste, (size_t)rows->column[k]) : Block(shape, rows, k);
}

UNROLLED void MarkTriangles(Shape shape, const SingleMatrix *matrix, size_t node, float waste[], float *place[])
{
  const ShapeSize size = SizeOfShape(shape);

  MarkRow(shape, &matrix->lower, node, waste, place);
  MarkRow(shape, &matrix->upper, node, waste, place);
  place[node * (size_t)size.columns] = waste ? Waste(waste, node) : matrix->diagonal + node * (size_t)size.values;
}

/* Takes from one row, whose blocks in the columns of A are `rows`, the multiples of the finished rows of [A B]. */
UNROLLED void EliminatePrimal(Shape shape, const SingleRows *rows, size_t node, Shape shapeA, Shape shapeB, const SingleIlu *self, Places places)
{
  for (int32_t k = rows->start[node]; k < rows->start[node + 1]; k++) {
    const size_t pivot = (size_t)rows->column[k] / (size_t)SizeOfShape(shape).columns;
    float        quotient[LARGEST_BLOCK];

    DivideByPivot(shape, Block(shape, rows, k), shapeA, &self->A, pivot, quotient);
    SubtractRow(shape, quotient, shapeA, &self->A.upper, pivot, places.primal);
    SubtractRow(shape, quotient, shapeB, &self->B.lower, pivot, places.multiplier);
  }
}

/* False at a pivot that single precision cannot invert. */
UNROLLED PetscBool Eliminate(Shape shapeA, Shape shapeB, Shape shapeD, SingleIlu *self, Places places)
{
  const SingleMatrix *A = &self->A, *C = &self->C;
  const size_t        values = (size_t)SizeOfShape(shapeA).values;

  for (size_t node = 0; node < (size_t)A->lower.nodes; node++) {
    MarkTriangles(shapeA, A, node, NULL, places.primal);
    MarkRow(shapeB, &self->B.lower, node, NULL, places.multiplier);
    EliminatePrimal(shapeA, &A->lower, node, shapeA, shapeB, self, places);
    MarkTriangles(shapeA, A, node, places.waste, places.primal);
    MarkRow(shapeB, &self->B.lower, node, places.waste, places.multiplier);
    if (!SingleInvertBlock(shapeA, A->diagonal + node * values, A->inverse + node * values)) return PETSC_FALSE;
  }
  for (size_t i = 0; i < (size_t)C->lower.nodes; i++) {
    MarkRow(shapeD, &self->D.lower, i, NULL, places.primal);
    MarkTriangles(SHAPE_1X1, C, i, NULL, places.multiplier);
    EliminatePrimal(shapeD, &self->D.lower, i, shapeA, shapeB, self, places);
    for (int32_t k = C->lower.start[i]; k < C->lower.start[i + 1]; k++) {
      const float quotient = C->lower.value[k] * C->inverse[C->lower.column[k]];

      SubtractRow(SHAPE_1X1, &quotient, SHAPE_1X1, &C->upper, (size_t)C->lower.column[k], places.multiplier);
    }
    MarkRow(shapeD, &self->D.lower, i, places.waste, places.primal);
    MarkTriangles(SHAPE_1X1, C, i, places.waste, places.multiplier);
    if (!SingleInvertBlock(SHAPE_1X1, C->diagonal + i, C->inverse + i)) return PETSC_FALSE;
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

/* Elimination goes from left to right, but a block that a node's first row lacks was stored late. */
static void SortBlocks(const SingleRows *rows)
{
  const int values = SizeOfShape(rows->shape).values;

  for (int32_t node = 0; node < rows->nodes; node++) {
    for (int32_t next = rows->start[node] + 1; next < rows->start[node + 1]; next++) {
      for (int32_t k = next; k > rows->start[node] && rows->column[k - 1] > rows->column[k]; k--) {
        const int32_t column = rows->column[k];
        float        *block  = Block(rows->shape, rows, k);

        rows->column[k]     = rows->column[k - 1];
        rows->column[k - 1] = column;
        for (int v = 0; v < values; v++) {
          const float value = block[v];

          block[v]          = block[v - values];
          block[v - values] = value;
        }
      }
    }
  }
}

static PetscErrorCode Factor(SingleIlu *self, PetscBool *done)
{
  float  waste[WASTE_BLOCKS * LARGEST_BLOCK] = {0};
  Places places                              = {.waste = waste};

  PetscFunctionBegin;
  PetscCall(BulkMalloc(self->rows[0] + self->rows[1], &places.primal));
  places.multiplier = places.primal + self->rows[0];
  for (PetscInt j = 0; j < self->rows[0] + self->rows[1]; j++) places.primal[j] = Waste(waste, (size_t)j);
  SortBlocks(&self->A.lower);
  *done = EliminateInShape(self, places);
  PetscCall(PetscFree(places.primal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropBlocks(SingleIlu *self)
{
  PetscFunctionBegin;
  PetscCall(SingleMatrixDestroy(&self->A));
  PetscCall(SingleMatrixDestroy(&self->B));
  PetscCall(SingleMatrixDestroy(&self->D));
  PetscCall(SingleMatrixDestroy(&self->C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorInShape(SingleIlu *self, const CsrView views[4], Shape shape, PetscBool *done)
{
  const Shape tall[] = {SHAPE_1X1, SHAPE_2X1, SHAPE_3X1}, wide[] = {SHAPE_1X1, SHAPE_1X2, SHAPE_1X3};
  const int   size = SizeOfShape(shape).rows;

  PetscFunctionBegin;
  PetscCall(DropBlocks(self));
  PetscCall(SingleMatrixCreateInShape(&views[0], shape, LAYOUT_TRIANGLES, NULL, &self->A, done));
  if (*done) PetscCall(SingleMatrixCreateInShape(&views[1], tall[size - 1], LAYOUT_ROWS, NULL, &self->B, done));
  if (*done) PetscCall(SingleMatrixCreateInShape(&views[2], wide[size - 1], LAYOUT_ROWS, NULL, &self->D, done));
  if (*done) PetscCall(SingleMatrixCreateInShape(&views[3], SHAPE_1X1, LAYOUT_TRIANGLES, NULL, &self->C, done));
  if (*done) PetscCall(Factor(self, done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives NULL if single precision cannot hold the entries or the pivots. */
PetscErrorCode SingleIluCreate(const Mat blocks[4], SingleIlu **factor)
{
  CsrView    views[4];
  PetscBool  done = PETSC_FALSE;
  SingleIlu *self;

  PetscFunctionBegin;
  PetscCall(PetscNew(factor));
  self = *factor;
  for (int b = 0; b < 4; b++) {
    PetscCall(CsrViewOpen(blocks[b], &views[b]));
    self->rows[b / 2] = views[b].rows;
    self->flops += 2.0 * (PetscLogDouble)views[b].owned.start[views[b].rows];
  }
  const Shape shape = SingleFindShape(&views[0], PETSC_TRUE);

  if (self->flops < INT32_MAX) {
    PetscCall(FactorInShape(self, views, shape, &done));
    if (!done && shape != SHAPE_1X1) PetscCall(FactorInShape(self, views, SHAPE_1X1, &done));
  }
  for (int b = 0; b < 4; b++) PetscCall(CsrViewClose(&views[b]));
  for (int f = 0; f < 2 && done; f++) {
    PetscCall(BulkMalloc(self->rows[f], &self->load[f]));
    PetscCall(BulkMalloc(self->rows[f], &self->lowerSum[f]));
  }
  if (!done) PetscCall(SingleIluDestroy(factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Solve(SingleIlu *self, const PetscScalar *const b[2], PetscScalar *const x[2])
{
  SingleHalfSweep(&self->A, PETSC_FALSE, b[0], self->lowerSum[0], x[0]);
  SingleMultAdd(&self->D.lower, -1, x[0], b[1], self->load[1]);
  SingleHalfSweep(&self->C, PETSC_FALSE, self->load[1], self->lowerSum[1], x[1]);
  SingleHalfSweep(&self->C, PETSC_TRUE, self->load[1], self->lowerSum[1], x[1]);
  SingleMultAdd(&self->B.lower, -1, x[1], b[0], self->load[0]);
  SingleHalfSweep(&self->A, PETSC_TRUE, self->load[0], self->lowerSum[0], x[0]);
}

/* y += alpha block^T x */
static void AddTransposed(Shape shape, PetscReal alpha, const float block[], const PetscScalar x[], PetscScalar y[])
{
  const ShapeSize size = SizeOfShape(shape);

  for (int v = 0; v < size.values; v++) y[IsDiagonalShape(shape) ? v : v / size.rows] += alpha * block[v] * x[v % size.rows];
}

static void SubtractTransposedRow(const SingleRows *rows, int32_t node, const PetscScalar x[], PetscScalar load[])
{
  for (int32_t k = rows->start[node]; k < rows->start[node + 1]; k++)
    AddTransposed(rows->shape, -1, Block(rows->shape, rows, k), x + (ptrdiff_t)node * SizeOfShape(rows->shape).rows, load + rows->column[k]);
}

/* Solves with the transpose of the pivots and one triangle. That leaves the transposed pivots times x in `load`. */
static void HalfSolveTransposed(const SingleMatrix *matrix, PetscBool backward, PetscScalar load[], PetscScalar x[])
{
  const SingleRows *rows = backward ? &matrix->lower : &matrix->upper;
  const ShapeSize   size = SizeOfShape(rows->shape);

  for (int32_t turn = 0; turn < rows->nodes; turn++) {
    const int32_t   node = backward ? rows->nodes - 1 - turn : turn;
    const ptrdiff_t i    = (ptrdiff_t)node * size.rows;

    for (int a = 0; a < size.rows; a++) x[i + a] = 0;
    AddTransposed(rows->shape, 1, matrix->inverse + (ptrdiff_t)node * size.values, load + i, x + i);
    SubtractTransposedRow(rows, node, x, load);
  }
}

/* The right-hand side is in self->load. */
static void SolveTransposed(SingleIlu *self, PetscScalar *const x[2])
{
  HalfSolveTransposed(&self->A, PETSC_FALSE, self->load[0], x[0]);
  for (int32_t node = 0; node < self->B.lower.nodes; node++) SubtractTransposedRow(&self->B.lower, node, x[0], self->load[1]);
  HalfSolveTransposed(&self->C, PETSC_FALSE, self->load[1], x[1]);
  HalfSolveTransposed(&self->C, PETSC_TRUE, self->load[1], x[1]);
  for (int32_t i = 0; i < self->D.lower.nodes; i++) SubtractTransposedRow(&self->D.lower, i, x[1], self->load[0]);
  HalfSolveTransposed(&self->A, PETSC_TRUE, self->load[0], x[0]);
}

PetscErrorCode SingleIluSolve(SingleIlu *self, PetscBool transpose, Vec const rhs[2], Vec const solution[2])
{
  const PetscScalar *b[2];
  PetscScalar       *x[2];

  PetscFunctionBegin;
  for (int f = 0; f < 2; f++) {
    PetscCall(VecGetArrayRead(rhs[f], &b[f]));
    PetscCall(VecGetArrayWrite(solution[f], &x[f]));
    PetscCall(transpose ? PetscArraycpy(self->load[f], b[f], self->rows[f]) : PetscArrayzero(self->lowerSum[f], self->rows[f]));
  }
  if (transpose) SolveTransposed(self, x);
  else Solve(self, b, x);
  for (int f = 0; f < 2; f++) {
    PetscCall(VecRestoreArrayWrite(solution[f], &x[f]));
    PetscCall(VecRestoreArrayRead(rhs[f], &b[f]));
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
