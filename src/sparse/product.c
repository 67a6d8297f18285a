#include "sparse/accumulator.h"
#include "sparse/overlap.h"
#include "sparse/product.h"
#include "sparse/view.h"
#include "sys/log.h"
#include "sys/object.h"
#include "sys/reduce.h"

typedef struct {
  CsrView     middle;
  CsrArrays   left; /* transposed; rows for its ghost columns follow the owned ones; empty for the identity */
  Overlap     right;
  Accumulator inner, outer;
} Product;

static PetscErrorCode TransposeLocally(const CsrView *view, CsrArrays *transpose)
{
  const CsrPart *parts[] = {&view->owned, &view->ghost};
  const PetscInt columns = view->columns + view->ghosts;
  PetscInt      *next;

  PetscFunctionBegin;
  PetscCall(CsrArraysCreate(columns + 1, view->owned.start[view->rows] + view->ghost.start[view->rows], transpose));
  PetscCall(PetscArrayzero(transpose->start, columns + 2));
  next = transpose->start + 1;
  for (int p = 0; p < 2; p++)
    for (PetscInt k = 0; k < parts[p]->start[view->rows]; k++) next[p * view->columns + parts[p]->column[k] + 1]++;
  for (PetscInt j = 0; j < columns; j++) next[j + 1] += next[j];
  for (int p = 0; p < 2; p++) {
    for (PetscInt i = 0; i < view->rows; i++) {
      for (PetscInt k = parts[p]->start[i]; k < parts[p]->start[i + 1]; k++) {
        const PetscInt place = next[p * view->columns + parts[p]->column[k]]++;

        transpose->column[place] = i;
        transpose->value[place]  = parts[p]->value[k];
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void AddRightRow(Product *product, PetscScalar factor, PetscInt row)
{
  const CsrArrays *right = &product->right.rows;

  Accumulate(&product->outer, factor, right->column, right->value, right->start[row], right->start[row + 1], 0);
}

/* Leaves this rank's share of one row in product->outer. */
static void MultiplyRow(Product *product, PetscInt row)
{
  const CsrView   *middle = &product->middle;
  const CsrArrays *left   = &product->left;

  AccumulatorBegin(&product->inner);
  AccumulatorBegin(&product->outer);
  if (!left->start) { /* the identity */
    for (PetscInt k = middle->owned.start[row]; k < middle->owned.start[row + 1]; k++)
      AddRightRow(product, middle->owned.value[k], middle->owned.column[k]);
    for (PetscInt k = middle->ghost.start[row]; k < middle->ghost.start[row + 1]; k++)
      AddRightRow(product, middle->ghost.value[k], middle->columns + middle->ghost.column[k]);
    return;
  }
  for (PetscInt k = left->start[row]; k < left->start[row + 1]; k++) {
    const PetscInt i = left->column[k];

    Accumulate(&product->inner, left->value[k], middle->owned.column, middle->owned.value, middle->owned.start[i], middle->owned.start[i + 1], 0);
    if (middle->ghosts)
      Accumulate(&product->inner, left->value[k], middle->ghost.column, middle->ghost.value, middle->ghost.start[i], middle->ghost.start[i + 1],
                 middle->columns);
  }
  for (PetscInt k = 0; k < product->inner.count; k++) {
    const PetscInt    j     = product->inner.columns[k];
    const PetscScalar value = AccumulatorTake(&product->inner, j);

    if (value != 0) AddRightRow(product, value, j);
  }
}

/* This rank's shares of other ranks' rows, as a matrix whose row k belongs to ghost column k of left. */
static PetscErrorCode MultiplyGhostRows(Product *product, const CsrView *left, Mat *shares)
{
  CsrBuilder builder;

  PetscFunctionBegin;
  PetscCall(CsrBuilderCreate(CommOf(left->matrix), left->ghosts, product->right.ownedColumns, 0, 0, &builder));
  for (PetscInt g = 0; g < left->ghosts; g++) {
    MultiplyRow(product, left->columns + g);
    PetscCall(CsrBuilderReserve(&builder, product->outer.count));
    for (PetscInt k = 0; k < product->outer.count; k++)
      CsrBuilderAdd(&builder, OverlapGlobalColumn(&product->right, product->outer.columns[k]),
                    AccumulatorTake(&product->outer, product->outer.columns[k]));
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(CsrBuilderFinish(&builder, shares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums those shares on the ranks that own the rows. */
static PetscErrorCode ReceiveShares(Product *product, const CsrView *left, Mat *received)
{
  CsrBuilder builder;
  Mat        shares, owners;

  PetscFunctionBegin;
  PetscCall(MultiplyGhostRows(product, left, &shares));
  PetscCall(CsrBuilderCreate(CommOf(left->matrix), left->ghosts, left->columns, 0, left->ghosts, &builder));
  for (PetscInt g = 0; g < left->ghosts; g++) {
    CsrBuilderAdd(&builder, left->ghostColumns[g], 1);
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(CsrBuilderFinish(&builder, &owners));
  PetscCall(MatTransposeMatMult(owners, shares, MAT_INITIAL_MATRIX, 1, received));
  PetscCall(MatProductClear(*received));
  PetscCall(MatDestroy(&owners));
  PetscCall(MatDestroy(&shares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds what other ranks sent for this row, and leaves out what cancelled. */
static PetscErrorCode EmitRow(Product *product, const CsrView *received, CsrBuilder *builder)
{
  Accumulator   *outer   = &product->outer;
  const PetscInt row     = builder->row;
  PetscReal      largest = 0;

  PetscFunctionBeginHot;
  if (received->matrix)
    Accumulate(outer, 1, received->owned.column, received->owned.value, received->owned.start[row], received->owned.start[row + 1], 0);
  const PetscInt firstGhost = received->matrix ? received->ghost.start[row] : 0, endGhost = received->matrix ? received->ghost.start[row + 1] : 0;

  PetscCall(CsrBuilderReserve(builder, outer->count + endGhost - firstGhost));
  for (PetscInt k = firstGhost; k < endGhost; k++) {
    const PetscInt global = received->ghostColumns[received->ghost.column[k]], local = OverlapLocalColumn(&product->right, global);

    CsrArraysAdd(&builder->ghost, global,
                 received->ghost.value[k] +
                   (product->right.ghostCount && OverlapGlobalColumn(&product->right, local) == global ? AccumulatorTake(outer, local) : 0));
  }
  PetscCall(AccumulatorSort(outer));
  for (PetscInt k = 0; k < outer->count; k++) largest = PetscMax(largest, PetscAbsScalar(outer->sum[outer->columns[k]]));
  for (PetscInt k = 0; k < outer->count; k++) {
    const PetscInt    column = OverlapGlobalColumn(&product->right, outer->columns[k]);
    const PetscScalar value  = AccumulatorTake(outer, outer->columns[k]);

    if (!(PetscAbsScalar(value) <= 16 * PETSC_MACHINE_EPSILON * largest)) CsrBuilderAdd(builder, column, value);
  }
  if (builder->ghost.count == builder->ghost.start[row] && !product->right.ghostCount) CsrBuilderCloseRow(builder);
  else PetscCall(CsrBuilderEndRow(builder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProductCreate(Mat middle, Mat right, Product *product)
{
  PetscFunctionBegin;
  *product = (Product){.left.start = NULL};
  PetscCall(CsrViewOpen(middle, &product->middle));
  PetscCall(OverlapCreate(&product->middle, right, &product->right));
  PetscCall(AccumulatorCreate(product->middle.columns + product->middle.ghosts, &product->inner));
  PetscCall(AccumulatorCreate(product->right.ownedColumns + product->right.ghostCount, &product->outer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the rows from product->left, and frees the product. */
static PetscErrorCode ProductFinish(Product *product, PetscInt rows, const CsrView *received, Mat *result)
{
  const CsrView *middle = &product->middle;
  CsrBuilder     builder;

  PetscFunctionBegin;
  PetscCall(CsrBuilderCreate(CommOf(middle->matrix), rows, product->right.ownedColumns, middle->owned.start[middle->rows], 0, &builder));
  for (PetscInt row = 0; row < rows; row++) {
    MultiplyRow(product, row);
    PetscCall(EmitRow(product, received, &builder));
  }
  PetscCall(AccumulatorDestroy(&product->inner));
  PetscCall(AccumulatorDestroy(&product->outer));
  PetscCall(CsrArraysDestroy(&product->left));
  PetscCall(OverlapDestroy(&product->right));
  PetscCall(CsrViewClose(&product->middle));
  PetscCall(CsrBuilderUpdate(&builder, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates first diag(weights) second. */
PetscErrorCode WeightedProduct(Mat first, Vec weights, Mat second, Mat *result)
{
  const CsrView      nothing = {.matrix = NULL};
  const PetscScalar *owned;
  PetscScalar       *ghost;
  Product            product;

  PetscFunctionBegin;
  PetscCall(ProductCreate(first, second, &product));
  const PetscInt rows = product.middle.rows, columns = product.middle.columns;

  PetscCall(PetscMalloc1(product.middle.ghosts + 1, &ghost));
  PetscCall(VecGetArrayRead(weights, &owned));
  PetscCall(CsrViewFetchGhosts(&product.middle, MPIU_SCALAR, owned, ghost));
  for (PetscInt j = 0; j < columns + product.middle.ghosts; j++)
    for (PetscInt k = product.right.rows.start[j]; k < product.right.rows.start[j + 1]; k++)
      product.right.rows.value[k] *= j < columns ? owned[j] : ghost[j - columns];
  PetscCall(VecRestoreArrayRead(weights, &owned));
  PetscCall(PetscFree(ghost));
  PetscCall(ProductFinish(&product, rows, &nothing, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates left^T middle right. */
static PetscErrorCode TripleProduct(Mat left, Mat middle, Mat right, Mat *result)
{
  Product   product;
  CsrView   leftView, received = {.matrix = NULL};
  Mat       shares;
  PetscBool shared;

  PetscFunctionBegin;
  PetscCall(ProductCreate(middle, right, &product));
  PetscCall(CsrViewOpen(left, &leftView));
  PetscCall(TransposeLocally(&leftView, &product.left));
  shared = (PetscBool)(leftView.ghosts > 0);
  PetscCall(AnyRank(CommOf(left), &shared));
  if (shared) {
    PetscCall(ReceiveShares(&product, &leftView, &shares));
    PetscCall(CsrViewOpen(shares, &received));
    PetscCall(MatDestroy(&shares));
  }
  PetscCall(ProductFinish(&product, leftView.columns, &received, result));
  if (shared) PetscCall(CsrViewClose(&received));
  PetscCall(CsrViewClose(&leftView));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GalerkinProduct(Mat left, Mat matrix, Mat right, Mat *product)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(logEvents.galerkin, matrix, 0, 0, 0));
  PetscCall(TripleProduct(left, matrix, right, product));
  PetscCall(PetscLogEventEnd(logEvents.galerkin, matrix, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
