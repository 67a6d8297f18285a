#include "sparse/combine.h"
#include "sparse/exchange.h"
#include "sparse/overlap.h"
#include "sparse/product.h"
#include "sparse/recipe.h"
#include "sparse/rowsums.h"
#include "sys/bulk.h"
#include "sys/log.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* A product of a matrix that is held is recorded. It then keeps what cancels, and all of this, so that it can be repeated. */
typedef enum { PASS_ONCE, PASS_RECORDING, PASS_REPEATING } Pass;

typedef struct {
  Pass         pass;
  CsrView      middle;
  Overlap      right;
  CsrArrays    left;             /* transposed; rows for its ghost columns follow the owned ones; empty in a product of two */
  PetscInt     rows, ghostRows;  /* of the result, and of other ranks' that this one has a share in */
  PetscScalar *weights;          /* of the columns of `middle`, ghosts included; or NULL */
  CsrArrays    shares, received; /* this rank's of other ranks' rows, and theirs of this one's */
  PetscSF      exchange;         /* from the first to the second; NULL if there are none */
  CsrArrays    between;          /* one weighted row of `middle` */
  Shape        leftShape, innerShape, shape;
  Accumulator  inner, outer;
  PetscInt    *reached, (*span)[2], reachedCount, capacity; /* the columns of left^T middle, and where each row has them */
  PetscInt    *ghostPlaces;                                 /* in `outer`, of the result's ghost columns */
  Stamp        copied[2];                                   /* the left matrix and the right one, as they were when they were read */
} Product;

static Factors RowAsFactors(Shape shape, const CsrArrays *rows, PetscInt row)
{
  const PetscInt first = rows->start[row];

  return (Factors){shape, rows->start[row + 1] - first, rows->column + first, rows->value + (size_t)first * ValuesOf(shape), NULL};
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
  const CsrView  *middle  = &self->middle;
  const PetscBool lists   = (PetscBool)(self->pass != PASS_REPEATING);
  CsrArrays      *between = &self->between;
  Factors         factors;

  if (!self->left.start) {
    between->count = 0;
    FOR_SHAPE(middle->shape, WeighPart, &middle->owned, row, 0, self->weights, between);
    if (middle->ghosts) FOR_SHAPE(middle->shape, WeighPart, &middle->ghost, row, middle->columns, self->weights, between);
    factors = (Factors){middle->shape, between->count, between->column, between->value, NULL};
  } else {
    factors = RowAsFactors(self->leftShape, &self->left, row);
    if (lists) AccumulatorBegin(&self->inner);
    AddRows(lists, &factors, middle->shape, &middle->owned, 0, &self->inner);
    if (middle->ghosts) AddRows(lists, &factors, middle->shape, &middle->ghost, middle->columns, &self->inner);
    factors = (Factors){self->innerShape, lists ? self->inner.count : self->span[row][1],
                        lists ? self->inner.columns : self->reached + self->span[row][0], NULL, self->inner.sum};
  }
  if (lists) AccumulatorBegin(&self->outer);
  AddRows(lists, &factors, self->right.view.shape, &self->right.rows, 0, &self->outer);
}

static PetscErrorCode RecordRow(Product *self, PetscInt row)
{
  const PetscInt count = self->inner.count;

  PetscFunctionBeginHot;
  if (self->pass != PASS_RECORDING || !self->left.start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(self->reachedCount <= PETSC_MAX_INT - count, PETSC_COMM_SELF, PETSC_ERR_SUP, TOO_MANY);
  if (self->capacity - self->reachedCount <= count) {
    self->capacity = (PetscInt)PetscMin(2 * ((PetscInt64)self->reachedCount + count) + CsrViewBlocks(&self->middle), (PetscInt64)PETSC_MAX_INT);
    PetscCall(PetscRealloc(((size_t)self->capacity + 1) * sizeof(PetscInt), &self->reached));
  }
  PetscCall(PetscArraycpy(self->reached + self->reachedCount, self->inner.columns, count));
  self->span[row][0] = self->reachedCount;
  self->span[row][1] = count;
  self->reachedCount += count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sends this rank's shares of other ranks' rows. Those that it gets may have new columns. */
static PetscErrorCode ExchangeShares(Product *self, CsrView *left)
{
  CsrArrays *shares = &self->shares;

  PetscFunctionBegin;
  PetscCall(CsrArraysCreate(self->shape, self->ghostRows, 0, shares));
  for (PetscInt g = 0; g < self->ghostRows; g++) {
    MultiplyRow(self, self->rows + g);
    PetscCall(RecordRow(self, self->rows + g));
    PetscCall(CsrArraysReserve(shares, self->shape, self->outer.count));
    TakeSums(self->shape, &self->outer, 0, self->outer.count, self->pass == PASS_ONCE ? 0 : -1, NULL, 0, shares);
    shares->start[g + 1] = shares->count;
  }
  for (PetscInt k = 0; k < shares->count; k++) shares->column[k] = OverlapGlobalColumn(&self->right, shares->column[k]);
  PetscCall(ReturnRows(left, self->shape, shares, &self->received, &self->exchange));
  PetscCall(OverlapTakeColumns(&self->right, &self->received));
  for (PetscInt k = 0; k < shares->count && self->pass == PASS_RECORDING; k++)
    shares->column[k] = OverlapLocalColumn(&self->right, shares->column[k]);
  PetscCall(AccumulatorDestroy(&self->outer));
  PetscCall(AccumulatorCreate(self->shape, OverlapColumns(&self->right), &self->outer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddReceived(Product *self, PetscInt row)
{
  static const PetscScalar ones[LARGEST_NODE] = {1, 1, 1};
  const CsrPart            received           = CsrPartOf(&self->received);

  if (received.start && received.start[row] < received.start[row + 1])
    AddRows((PetscBool)(self->pass != PASS_REPEATING), &(Factors){DiagonalShape(HeightOf(self->shape)), 1, &row, ones, NULL}, self->shape, &received,
            0, &self->outer);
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

/* Leaves out what cancelled, unless it is recording. A square result then gets all its diagonal, so that it can be added to in place. */
static PetscErrorCode EmitRow(Product *self, CsrBuilder *builder)
{
  Accumulator *outer   = &self->outer;
  PetscReal    largest = 0;

  PetscFunctionBeginHot;
  if (self->pass == PASS_RECORDING && builder->rows == builder->columns && outer->listed[builder->row] != outer->round)
    outer->columns[outer->count++] = builder->row;
  PetscCall(AccumulatorSort(outer));
  if (self->pass == PASS_ONCE) FOR_SHAPE(self->shape, FindLargestSum, outer, &largest);
  const PetscReal negligible = self->pass == PASS_RECORDING ? -1 : PetscIsInfOrNanReal(largest) ? 0 : 16 * PETSC_MACHINE_EPSILON * largest;
  PetscInt        owned      = outer->count;

  while (owned && outer->columns[owned - 1] >= builder->columns) owned--;
  PetscCall(CsrArraysReserve(&builder->owned, self->shape, owned));
  TakeSums(self->shape, outer, 0, owned, negligible, NULL, 0, &builder->owned);
  if (owned < outer->count) {
    PetscCall(CsrArraysReserve(&builder->ghost, self->shape, outer->count - owned));
    TakeSums(self->shape, outer, owned, outer->count, negligible, self->right.ghostColumns, builder->columns, &builder->ghost);
  }
  CsrBuilderCloseRow(builder);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProductDestroy(void *product)
{
  Product   *self     = (Product *)product;
  CsrArrays *arrays[] = {&self->left, &self->shares, &self->received, &self->between};

  PetscFunctionBegin;
  PetscCall(AccumulatorDestroy(&self->inner));
  PetscCall(AccumulatorDestroy(&self->outer));
  for (size_t a = 0; a < PETSC_STATIC_ARRAY_LENGTH(arrays); a++) PetscCall(CsrArraysDestroy(arrays[a]));
  PetscCall(PetscSFDestroy(&self->exchange));
  PetscCall(PetscFree(self->weights));
  PetscCall(PetscFree(self->reached));
  PetscCall(PetscFree(self->span));
  PetscCall(PetscFree(self->ghostPlaces));
  PetscCall(OverlapDestroy(&self->right));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operands are the middle matrix, the right one, and the left one or NULL. One whose nodes are not its neighbour's is read entry by entry. */
static PetscErrorCode ProductCreate(const Mat operands[MOST_INPUTS], CsrView *leftView, Product **product)
{
  const Mat middle = operands[0], right = operands[1], left = operands[2];
  Shape     shapes[3] = {SHAPE_1X1, SHAPE_1X1, SHAPE_1X1};
  PetscBool held;
  Product  *self;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  *product = self;
  if (left) PetscCall(GetShape(left, &shapes[0]));
  PetscCall(GetShape(middle, &shapes[1]));
  PetscCall(GetShape(right, &shapes[2]));
  const PetscBool agree = (PetscBool)((!left || HeightOf(shapes[0]) == HeightOf(shapes[1])) && WidthOf(shapes[1]) == HeightOf(shapes[2]));

  PetscCall(IsHeld(middle, &held));
  if (!left && !held) PetscCall(IsHeld(right, &held));
  self->pass = held && agree ? PASS_RECORDING : PASS_ONCE;
  PetscCall((agree ? CsrViewOpenNodes : CsrViewOpen)(middle, &self->middle));
  if (left) PetscCall((agree ? CsrViewOpenNodes : CsrViewOpen)(left, leftView));
  PetscCall(OverlapCreate(&self->middle, right, &self->right));
  self->rows       = left ? leftView->columns : self->middle.rows;
  self->ghostRows  = left ? leftView->ghosts : 0;
  self->leftShape  = left ? TransposedShape(leftView->shape) : DiagonalShape(HeightOf(self->middle.shape));
  self->innerShape = ProductShape(self->leftShape, self->middle.shape);
  self->shape      = ProductShape(self->innerShape, self->right.view.shape);
  PetscCall(left ? AccumulatorCreate(self->innerShape, self->right.count, &self->inner)
                 : CsrArraysCreate(self->innerShape, 0, self->right.count, &self->between));
  PetscCall(AccumulatorCreate(self->shape, OverlapColumns(&self->right), &self->outer));
  if (left) PetscCall(TransposeLocally(leftView, &self->left));
  if (left && self->pass == PASS_RECORDING) PetscCall(BulkMalloc(self->rows + self->ghostRows, &self->span));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NoteCopies(Product *self, const Mat operands[MOST_INPUTS])
{
  for (int m = 0; m < 2 && operands[m + 1]; m++) self->copied[m] = StampOf(operands[m + 1]);
}

/* The result takes over the product. */
static PetscErrorCode Record(Product *self, const Mat operands[MOST_INPUTS], Mat result)
{
  Stored *stored;

  PetscFunctionBegin;
  PetscCall(StoredGet(result, &stored));
  PetscCall(BulkMalloc(stored->ghosts, &self->ghostPlaces));
  for (PetscInt g = 0; g < stored->ghosts; g++) self->ghostPlaces[g] = OverlapLocalColumn(&self->right, stored->ghostColumns[g]);
  PetscCall(PetscRealloc(((size_t)self->reachedCount + 1) * sizeof(PetscInt), &self->reached));
  PetscCall(CsrViewClose(&self->right.view));
  self->right.view = (CsrView){.shape = self->right.view.shape};
  self->pass       = PASS_REPEATING;
  for (int m = 0; m < MOST_INPUTS; m++) PetscCall(StoredHold(operands[m]));
  NoteCopies(self, operands);
  PetscCall(RecipeRecord(result, operands, self, ProductDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `weights` may be NULL. */
static PetscErrorCode TakeWeights(Product *self, PetscReal factor, Vec weights)
{
  PetscFunctionBegin;
  if (weights && !self->weights) PetscCall(BulkMalloc(ScalarColumns(&self->middle) + ScalarGhosts(&self->middle), &self->weights));
  PetscCall(weights ? CsrViewCopyColumnValues(&self->middle, factor, weights, self->weights) : PetscFree(self->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormAnew(const Mat operands[MOST_INPUTS], PetscReal factor, Vec weights, Mat *result)
{
  CsrView    left = {.ghosts = 0};
  CsrBuilder builder;
  Product   *self = NULL;

  PetscFunctionBegin;
  PetscCall(ProductCreate(operands, &left, &self));
  PetscCall(TakeWeights(self, factor, weights));
  PetscBool shared = (PetscBool)(self->ghostRows > 0);

  if (operands[2]) PetscCall(AnyRank(CommOf(operands[2]), &shared));
  if (shared) PetscCall(ExchangeShares(self, &left));
  if (operands[2]) PetscCall(CsrViewClose(&left));
  PetscCall(CsrBuilderCreateInShape(CommOf(operands[0]), self->shape, self->rows, self->right.view.columns,
                                    self->middle.owned.start[self->middle.rows], 0, &builder));
  for (PetscInt row = 0; row < self->rows; row++) {
    MultiplyRow(self, row);
    PetscCall(RecordRow(self, row));
    AddReceived(self, row);
    PetscCall(EmitRow(self, &builder));
  }
  PetscCall(CsrViewClose(&self->middle));
  const PetscBool records = (PetscBool)(self->pass == PASS_RECORDING);

  if (!records) PetscCall(ProductDestroy(self));
  PetscCall(CsrBuilderUpdate(&builder, result));
  if (records) PetscCall(Record(self, operands, *result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExchangeAgain(Product *self)
{
  PetscFunctionBegin;
  for (PetscInt g = 0; g < self->ghostRows; g++) {
    MultiplyRow(self, self->rows + g);
    TakeSumsInto(self->shape, &self->outer, &self->shares, g, NULL);
  }
  PetscCall(SendBlocks(self->exchange, self->shape, self->shares.value, self->received.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Arithmetic alone, into the result's own arrays. */
static PetscErrorCode Repeat(Product *self, const Mat operands[MOST_INPUTS], PetscReal factor, Vec weights, Mat result)
{
  CsrView left, right;
  Stored *stored;

  PetscFunctionBegin;
  PetscCall(StoredGet(result, &stored));
  PetscCall(CsrViewOpenNodes(operands[0], &self->middle));
  PetscCall(CsrViewOpenNodes(operands[1], &right));
  if (!right.distributed || !StampIs(self->copied[0], operands[1])) PetscCall(OverlapRefill(&right, &self->right));
  if (operands[2] && !StampIs(self->copied[1], operands[2])) {
    PetscCall(CsrViewOpenNodes(operands[2], &left));
    TransposeAgain(&left, &self->left);
    PetscCall(CsrViewClose(&left));
  }
  NoteCopies(self, operands);
  PetscCall(TakeWeights(self, factor, weights));
  if (self->exchange) PetscCall(ExchangeAgain(self));
  for (PetscInt row = 0; row < self->rows; row++) {
    MultiplyRow(self, row);
    AddReceived(self, row);
    TakeSumsInto(self->shape, &self->outer, &stored->owned, row, NULL);
    if (stored->ghosts) TakeSumsInto(self->shape, &self->outer, &stored->ghost, row, self->ghostPlaces);
  }
  PetscCall(CsrViewClose(&right));
  PetscCall(CsrViewClose(&self->middle));
  PetscCall(StoredNoteChange(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat left, Mat middle, PetscReal factor, Vec weights, Mat right, Mat *result)
{
  const Mat operands[MOST_INPUTS] = {middle, right, left};
  Product  *recorded;

  PetscFunctionBegin;
  PetscCall(RecipeFind(*result, operands, (void **)&recorded));
  PetscCall(recorded ? Repeat(recorded, operands, factor, weights, *result) : FormAnew(operands, factor, weights, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates first diag(weights) second. The weights may be NULL. */
PetscErrorCode WeightedProduct(Mat first, Vec weights, Mat second, Mat *result)
{
  return Multiply(NULL, first, 1, weights, second, result);
}

/* The negative of that, with weights. */
PetscErrorCode NegatedProduct(Mat first, Vec weights, Mat second, Mat *result)
{
  return Multiply(NULL, first, -1, weights, second, result);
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
  PetscBool unchanged = PETSC_FALSE; /* as are the multipliers, where the primal field drops to its vertices */

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(logEvents.galerkin, matrix, 0, 0, 0));
  if (left == right) PetscCall(IsIdentity(left, &unchanged));
  PetscCall(unchanged ? Combine(1, matrix, NULL, result) : Multiply(left, matrix, 1, NULL, right, result));
  PetscCall(PetscLogEventEnd(logEvents.galerkin, matrix, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
