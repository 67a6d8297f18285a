#include "sparse/accumulator.h"
#include "sparse/exchange.h"
#include "sparse/overlap.h"
#include "sparse/product.h"
#include "sparse/reshape.h"
#include "sys/bulk.h"
#include "sys/dispatch.h"
#include "sys/log.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* One row of blocks, each of which multiplies the row of another matrix that its column names. */
typedef struct {
  Shape              shape;
  PetscInt           count;
  const PetscInt    *column;
  const PetscScalar *value;
  PetscScalar       *sums; /* in place of the values: by column, and cleared as they are read */
} Factors;

typedef struct {
  CsrView      middle;
  Overlap      right;
  CsrArrays    left;     /* transposed; rows for its ghost columns follow the owned ones; empty in a product of two */
  PetscScalar *weights;  /* of the columns of `middle`, ghosts included; or NULL */
  CsrArrays    received; /* other ranks' shares of this one's rows */
  CsrArrays    between;  /* one weighted row of `middle` */
  Shape        leftShape, innerShape, shape;
  Accumulator  inner, outer;
} Product;

DEFINE_ADD_BLOCK_PRODUCT(PetscScalar)

UNROLLED void AddRowsOfShapes(Shape rowShape, Shape factorShape, Factors factors, CsrPart rows, PetscInt offset, Accumulator *sums)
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

      if (__builtin_expect(listed[j] != round, 0)) {
        listed[j]  = round;
        *columns++ = (PetscInt)j + offset;
      }
      AddBlockProduct(factorShape, factor, rowShape, CsrPartBlock(&rows, rowShape, k).value, sum + (size_t)j * values);
    }
    if (rows.rounded && rows.remainder)
      AddBlockProduct(factorShape, factor, rowShape, CsrPartBlock(&(CsrPart){.rounded = rows.remainder}, rowShape, factors.column[f]).value,
                      sum + (size_t)factors.column[f] * values);
  }
  sums->count = (PetscInt)(columns - sums->columns);
}

UNROLLED void AddRowsOfFactorShape(Shape factorShape, Shape rowShape, Factors factors, CsrPart rows, PetscInt offset, Accumulator *sums)
{
  FOR_SHAPE(rowShape, AddRowsOfShapes, factorShape, factors, rows, offset, sums);
}

/* Adds the factors times their rows, whose columns are raised by `offset`. */
DISPATCHED static void AddRows(const Factors *factors, Shape rowShape, const CsrPart *rows, PetscInt offset, Accumulator *sums)
{
  const CsrPart part = *rows;

  FOR_PRECISION(part, FOR_SHAPE(factors->shape, AddRowsOfFactorShape, rowShape, *factors, part, offset, sums));
}

static Factors RowAsFactors(Shape shape, const CsrArrays *rows, PetscInt row)
{
  const PetscInt first = rows->start[row];

  return (Factors){shape, rows->start[row + 1] - first, rows->column + first, rows->value + (size_t)first * ValuesOf(shape), NULL};
}

/* Appends and clears some of the listed sums, leaving out those with no entry above `negligible`. `names` is NULL, or renames from `offset` on. */
UNROLLED void TakeSums(Shape shape, Accumulator *sums, PetscInt first, PetscInt end, PetscReal negligible, const PetscInt names[], PetscInt offset,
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

DISPATCHED static void TakeSumsInShape(Shape shape, Accumulator *sums, PetscInt first, PetscInt end, PetscReal negligible, const PetscInt names[],
                                       PetscInt offset, CsrArrays *out)
{
  FOR_SHAPE(shape, TakeSums, sums, first, end, negligible, names, offset, out);
}

UNROLLED void WeighPart(Shape shape, const CsrPart *part, PetscInt row, PetscInt offset, const PetscScalar weights[], CsrArrays *out)
{
  for (PetscInt k = part->start[row], end = part->start[row + 1]; k < end; k++) {
    const PetscInt j     = offset + part->column[k];
    PetscScalar   *block = CsrArraysNewBlock(out, shape, j);

    FOR_BLOCK (shape, a, c)
      block[PlaceInBlock(shape, a, c)] = CsrPartValueIn(part, shape, k, PlaceInBlock(shape, a, c)) * (weights ? weights[j * WidthOf(shape) + c] : 1);
  }
}

/* Leaves this rank's share of one row in self->outer. */
static void MultiplyRow(Product *self, PetscInt row)
{
  const CsrView *middle  = &self->middle;
  CsrArrays     *between = &self->between;
  Factors        factors;

  if (!self->left.start) {
    between->count = 0;
    FOR_SHAPE(middle->shape, WeighPart, &middle->owned, row, 0, self->weights, between);
    if (middle->ghosts) FOR_SHAPE(middle->shape, WeighPart, &middle->ghost, row, middle->columns, self->weights, between);
    factors = (Factors){middle->shape, between->count, between->column, between->value, NULL};
  } else {
    factors = RowAsFactors(self->leftShape, &self->left, row);
    AccumulatorBegin(&self->inner);
    AddRows(&factors, middle->shape, &middle->owned, 0, &self->inner);
    if (middle->ghosts) AddRows(&factors, middle->shape, &middle->ghost, middle->columns, &self->inner);
    factors = (Factors){self->innerShape, self->inner.count, self->inner.columns, NULL, self->inner.sum};
  }
  AccumulatorBegin(&self->outer);
  AddRows(&factors, self->right.view.shape, &self->right.rows, 0, &self->outer);
}

/* Sends this rank's shares of other ranks' rows. Those that it gets may have new columns. */
static PetscErrorCode ExchangeShares(Product *self, CsrView *left)
{
  CsrArrays shares;

  PetscFunctionBegin;
  PetscCall(CsrArraysCreate(self->shape, left->ghosts, 0, &shares));
  for (PetscInt g = 0; g < left->ghosts; g++) {
    MultiplyRow(self, left->columns + g);
    PetscCall(CsrArraysReserve(&shares, self->shape, self->outer.count));
    TakeSumsInShape(self->shape, &self->outer, 0, self->outer.count, 0, NULL, 0, &shares);
    shares.start[g + 1] = shares.count;
  }
  for (PetscInt k = 0; k < shares.count; k++) shares.column[k] = OverlapGlobalColumn(&self->right, shares.column[k]);
  PetscCall(ReturnRows(left, self->shape, &shares, &self->received));
  PetscCall(CsrArraysDestroy(&shares));
  PetscCall(OverlapTakeColumns(&self->right, &self->received));
  PetscCall(AccumulatorDestroy(&self->outer));
  PetscCall(AccumulatorCreate(self->shape, OverlapColumns(&self->right), &self->outer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

UNROLLED void FindLargestSum(Shape shape, const Accumulator *sums, PetscReal *largest)
{
  PetscReal most[LARGEST_BLOCK] = {0};

  for (PetscInt k = 0; k < sums->count; k++) {
    FOR_SMALL (v, ValuesOf(shape)) {
      const PetscReal size = PetscAbsScalar(sums->sum[(size_t)sums->columns[k] * ValuesOf(shape) + v]);

      most[v] = size > most[v] ? size : most[v];
    }
  }
  FOR_SMALL (v, ValuesOf(shape)) *largest = PetscMax(*largest, most[v]);
}

/* Adds what other ranks sent for this row, and leaves out what cancelled. */
static PetscErrorCode EmitRow(Product *self, CsrBuilder *builder)
{
  static const PetscScalar ones[LARGEST_NODE] = {1, 1, 1};
  const CsrPart            received           = CsrPartOf(&self->received);
  Accumulator             *outer              = &self->outer;
  PetscReal                largest            = 0;

  PetscFunctionBeginHot;
  if (received.start) AddRows(&(Factors){DiagonalShape(HeightOf(self->shape)), 1, &builder->row, ones, NULL}, self->shape, &received, 0, outer);
  PetscCall(AccumulatorSort(outer));
  FOR_SHAPE(self->shape, FindLargestSum, outer, &largest);
  const PetscReal negligible = PetscIsInfOrNanReal(largest) ? 0 : 16 * PETSC_MACHINE_EPSILON * largest;
  PetscInt        owned      = outer->count;

  while (owned && outer->columns[owned - 1] >= builder->columns) owned--;
  PetscCall(CsrArraysReserve(&builder->owned, self->shape, owned));
  TakeSumsInShape(self->shape, outer, 0, owned, negligible, NULL, 0, &builder->owned);
  if (owned < outer->count) {
    PetscCall(CsrArraysReserve(&builder->ghost, self->shape, outer->count - owned));
    TakeSumsInShape(self->shape, outer, owned, outer->count, negligible, self->right.ghostColumns, builder->columns, &builder->ghost);
  }
  CsrBuilderCloseRow(builder);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix whose nodes are not its neighbour's is read entry by entry. `left` is NULL for a weighted product. */
static PetscErrorCode ProductCreate(Mat left, Mat middle, Mat right, CsrView *leftView, Product *self)
{
  Shape shapes[3] = {SHAPE_1X1, SHAPE_1X1, SHAPE_1X1};

  PetscFunctionBegin;
  *self = (Product){.weights = NULL};
  if (left) PetscCall(GetShape(left, &shapes[0]));
  PetscCall(GetShape(middle, &shapes[1]));
  PetscCall(GetShape(right, &shapes[2]));
  const PetscBool agree = (PetscBool)((!left || HeightOf(shapes[0]) == HeightOf(shapes[1])) && WidthOf(shapes[1]) == HeightOf(shapes[2]));

  PetscCall((agree ? CsrViewOpenNodes : CsrViewOpen)(middle, &self->middle));
  if (left) PetscCall((agree ? CsrViewOpenNodes : CsrViewOpen)(left, leftView));
  PetscCall(OverlapCreate(&self->middle, right, &self->right));
  self->leftShape  = left ? TransposedShape(leftView->shape) : DiagonalShape(HeightOf(self->middle.shape));
  self->innerShape = ProductShape(self->leftShape, self->middle.shape);
  self->shape      = ProductShape(self->innerShape, self->right.view.shape);
  PetscCall(left ? AccumulatorCreate(self->innerShape, self->right.count, &self->inner)
                 : CsrArraysCreate(self->innerShape, 0, self->right.count, &self->between));
  PetscCall(AccumulatorCreate(self->shape, OverlapColumns(&self->right), &self->outer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also frees the product. */
static PetscErrorCode ProductFinish(Product *self, PetscInt rows, Mat *result)
{
  const CsrView *middle = &self->middle;
  CsrBuilder     builder;

  PetscFunctionBegin;
  PetscCall(
    CsrBuilderCreateInShape(CommOf(middle->matrix), self->shape, rows, self->right.view.columns, middle->owned.start[middle->rows], 0, &builder));
  for (PetscInt row = 0; row < rows; row++) {
    MultiplyRow(self, row);
    PetscCall(EmitRow(self, &builder));
  }
  PetscCall(AccumulatorDestroy(&self->inner));
  PetscCall(AccumulatorDestroy(&self->outer));
  PetscCall(CsrArraysDestroy(&self->left));
  PetscCall(CsrArraysDestroy(&self->received));
  PetscCall(CsrArraysDestroy(&self->between));
  PetscCall(PetscFree(self->weights));
  PetscCall(OverlapDestroy(&self->right));
  PetscCall(CsrViewClose(&self->middle));
  PetscCall(CsrBuilderUpdate(&builder, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates first diag(weights) second. The weights may be NULL. */
PetscErrorCode WeightedProduct(Mat first, Vec weights, Mat second, Mat *result)
{
  Product product;

  PetscFunctionBegin;
  PetscCall(ProductCreate(NULL, first, second, NULL, &product));
  if (weights) PetscCall(CsrViewCopyColumnValues(&product.middle, weights, &product.weights));
  PetscCall(ProductFinish(&product, product.middle.rows, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsIdentity(Mat matrix, PetscBool *identity)
{
  CsrView view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(matrix, &view));
  PetscBool differs = (PetscBool)(view.shape != SHAPE_1X1 || view.columns != view.rows || CsrViewBlocks(&view) != view.rows);

  for (PetscInt i = 0; i < view.rows && !differs; i++) differs = (PetscBool)(CsrPartEntry(&view.owned, i, i) != 1);
  PetscCall(CsrViewClose(&view));
  PetscCall(AnyRank(CommOf(matrix), &differs));
  *identity = (PetscBool)!differs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates left^T matrix right. */
PetscErrorCode GalerkinProduct(Mat left, Mat matrix, Mat right, Mat *result)
{
  Product   product;
  CsrView   view = {.ghosts = 0};
  PetscBool shared, unchanged = PETSC_FALSE;
  Mat       copy;

  PetscFunctionBegin;
  if (left == right) PetscCall(IsIdentity(left, &unchanged));
  if (unchanged) { /* as are the multipliers, where the primal field drops to its vertices */
    PetscCall(ScalarCopy(matrix, &copy));
    PetscCall(AdoptValues(&copy, result));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscLogEventBegin(logEvents.galerkin, matrix, 0, 0, 0));
  PetscCall(ProductCreate(left, matrix, right, &view, &product));
  PetscCall(TransposeLocally(&view, &product.left));
  shared = (PetscBool)(view.ghosts > 0);
  PetscCall(AnyRank(CommOf(left), &shared));
  if (shared) PetscCall(ExchangeShares(&product, &view));
  PetscCall(ProductFinish(&product, view.columns, result));
  PetscCall(CsrViewClose(&view));
  PetscCall(PetscLogEventEnd(logEvents.galerkin, matrix, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
