#include "sparse/singlerows.h"
#include "sys/bulk.h"

/* Below this, a sweep takes too little time to reorder. */
static const PetscInt fewNodes = 2000;

/* The bytes that the rows would take in this shape, from a sample; PETSC_MAX_REAL if they do not fit it. */
static PetscReal SampleBytes(const CsrView *view, Shape shape)
{
  const ShapeSize size   = SizeOfShape(shape);
  const CsrPart  *part   = &view->owned;
  const PetscInt  nodes  = view->rows / size.rows;
  PetscReal       blocks = 0, sampled = 0;

  if (view->rows % size.rows || view->columns % size.columns || !nodes) return PETSC_MAX_REAL;
  for (PetscInt node = 0; node < nodes; node += 1 + nodes / 67, sampled++) {
    PetscInt next[3], last = -1;

    for (int a = 0; a < size.rows; a++) next[a] = part->start[node * size.rows + a];
    for (;;) {
      PetscInt lowest = PETSC_MAX_INT, row = 0;

      for (int a = 0; a < size.rows; a++)
        if (next[a] < part->start[node * size.rows + a + 1] && part->column[next[a]] < lowest) lowest = part->column[next[row = a]];
      if (lowest == PETSC_MAX_INT) break;
      if (IsDiagonalShape(shape) && lowest % size.columns != row) return PETSC_MAX_REAL;
      blocks += lowest / size.columns != last;
      last = lowest / size.columns;
      next[row]++;
    }
  }
  return (PetscReal)nodes * blocks / sampled * (PetscReal)(sizeof(int32_t) + (size_t)size.values * sizeof(float));
}

/* The smallest storage. Blocks need fewer instructions for each byte, so they win a near tie. */
Shape SingleFindShape(const CsrView *view, PetscBool forSweeps)
{
  PetscReal smallest = view->rows ? 1.05 * SampleBytes(view, SHAPE_1X1) : 0;
  Shape     best     = SHAPE_1X1;

  for (int shape = view->rows == view->columns ? SHAPE_2X2 : SHAPE_2X1; shape <= (forSweeps ? SHAPE_DIAGONAL3 : SHAPE_1X3) && view->rows; shape++) {
    const PetscReal bytes = SampleBytes(view, (Shape)shape);

    if (bytes >= smallest) continue;
    smallest = bytes;
    best     = (Shape)shape;
  }
  return best;
}

/* The block that a node's rows last wrote for some column. */
typedef struct {
  size_t turnAfter;
  float *block;
} Slot;

/* Where the block of `node` in the columns of `other` goes. `counts` are those of the lower and the upper part. */
UNROLLED float *NewBlock(ShapeSize size, SingleMatrix *matrix, size_t turn, size_t node, size_t other, size_t counts[2])
{
  const size_t stretch = (size_t)matrix->lower.stretch, along = turn / STRETCHES;
  float       *block;

  if (matrix->diagonal && other == node) block = matrix->diagonal + node * (size_t)size.values;
  else {
    const PetscBool near  = (PetscBool)(turn < STRETCHES * stretch && other - (node - along) < stretch); /* in the same stretch */
    const int       upper = matrix->diagonal && (near ? other > node : TurnOfNode(stretch, other) > turn);
    SingleRows     *rows  = upper ? &matrix->upper : &matrix->lower;

    rows->column[counts[upper]] = (int32_t)(other * (size_t)size.columns);
    block                       = rows->value + counts[upper]++ * (size_t)size.values;
  }
  for (int v = 0; v < size.values; v++) block[v] = 0;
  return block;
}

/* Clears `fits` at an entry that the shape has no place for. `largest` is that of the entries' sizes. */
UNROLLED void CopyNodes(Shape shape, const CsrPart *part, Slot slots[], SingleMatrix *matrix, PetscReal *largest, PetscBool *fits)
{
  const ShapeSize size      = SizeOfShape(shape);
  size_t          counts[2] = {0, 0};
  PetscReal       most      = 0;

  for (size_t turn = 0; turn < (size_t)matrix->lower.nodes; turn++) {
    const size_t node = NodeAtTurn((size_t)matrix->lower.stretch, turn);

    for (int a = 0; a < size.rows; a++) {
      for (PetscInt k = part->start[node * size.rows + a], end = part->start[node * size.rows + a + 1]; k < end; k++) {
        const size_t    other = (size_t)part->column[k] / (size_t)size.columns, c = (size_t)part->column[k] % (size_t)size.columns;
        const PetscReal value = PetscRealPart(part->value[k]);

        most = PetscAbsReal(value) > most ? PetscAbsReal(value) : most;
        if (shape == SHAPE_1X1) *NewBlock(size, matrix, turn, node, other, counts) = (float)value;
        else {
          if (slots[other].turnAfter != turn + 1) slots[other] = (Slot){turn + 1, NewBlock(size, matrix, turn, node, other, counts)};
          if (IsDiagonalShape(shape) && c != (size_t)a) *fits = PETSC_FALSE;
          slots[other].block[(IsDiagonalShape(shape) ? 0 : c * (size_t)size.rows) + (size_t)a] = (float)value;
        }
      }
    }
    matrix->lower.start[turn + 1] = (int32_t)counts[0];
    if (matrix->diagonal) matrix->upper.start[turn + 1] = (int32_t)counts[1];
  }
  *largest = most;
}

/* Only the memory that is filled is ever touched. */
static PetscErrorCode RowsCreate(const CsrView *view, Shape shape, PetscBool stretched, SingleRows *rows)
{
  const ShapeSize size    = SizeOfShape(shape);
  const size_t    entries = (size_t)view->owned.start[view->rows];
  const PetscInt  nodes   = view->rows / size.rows;

  PetscFunctionBegin;
  *rows = (SingleRows){.shape = shape, .nodes = (int32_t)nodes, .stretch = (int32_t)(stretched && nodes > fewNodes ? nodes / STRETCHES : 0)};
  PetscCall(BulkMalloc(nodes, &rows->start));
  PetscCall(BulkMalloc(entries, &rows->column));
  PetscCall(BulkMalloc(entries * (size_t)size.values + 3, &rows->value));
  rows->start[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RowsTrim(SingleRows *rows)
{
  const size_t blocks = (size_t)rows->start[rows->nodes], values = blocks * (size_t)SizeOfShape(rows->shape).values;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(rows->value + values, 3)); /* a vector load reads past the last block */
  PetscCall(PetscRealloc((blocks + 1) * sizeof(int32_t), &rows->column));
  PetscCall(PetscRealloc((values + 3) * sizeof(float), &rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SingleMatrixDestroy(SingleMatrix *matrix)
{
  SingleRows *parts[] = {&matrix->lower, &matrix->upper};

  PetscFunctionBegin;
  for (int p = 0; p < 2; p++) {
    PetscCall(PetscFree(parts[p]->start));
    PetscCall(PetscFree(parts[p]->column));
    PetscCall(PetscFree(parts[p]->value));
  }
  PetscCall(PetscFree(matrix->diagonal));
  PetscCall(PetscFree(matrix->inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* False if the block, with `damping` on its diagonal, is too small or too near to singular for single precision. */
UNROLLED PetscBool InvertBlock(Shape shape, const float block[], const PetscScalar damping[], float inverse[])
{
  const int n       = SizeOfShape(shape).rows;
  double    m[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, cofactor[3][3];

  for (int a = 0; a < n; a++) {
    for (int c = 0; c < n; c++) m[a][c] = !IsDiagonalShape(shape) ? block[c * n + a] : a == c ? block[a] : 0;
    if (!(fabs(m[a][a]) > 1e-28)) return PETSC_FALSE;
    if (damping) m[a][a] += (double)PetscRealPart(damping[a]);
  }
  if (n == 1 || IsDiagonalShape(shape)) {
    for (int a = 0; a < n; a++) inverse[a] = (float)(1 / m[a][a]);
    return PETSC_TRUE;
  }
  for (int a = 0; a < 3; a++)
    for (int c = 0; c < 3; c++)
      cofactor[a][c] = m[(a + 1) % 3][(c + 1) % 3] * m[(a + 2) % 3][(c + 2) % 3] - m[(a + 1) % 3][(c + 2) % 3] * m[(a + 2) % 3][(c + 1) % 3];
  const double determinant = m[0][0] * cofactor[0][0] + m[0][1] * cofactor[0][1] + m[0][2] * cofactor[0][2];

  if (!(determinant > 1e-4 * m[0][0] * m[1][1] * m[2][2])) return PETSC_FALSE;
  for (int c = 0; c < n; c++)
    for (int a = 0; a < n; a++) inverse[c * n + a] = (float)(cofactor[c][a] / determinant);
  return PETSC_TRUE;
}

UNROLLED void InvertDiagonal(Shape shape, const PetscScalar damping[], SingleMatrix *matrix, PetscBool *fits)
{
  const ShapeSize size = SizeOfShape(shape);

  for (size_t node = 0; node < (size_t)matrix->lower.nodes && *fits && size.rows == size.columns; node++)
    *fits =
      InvertBlock(shape, matrix->diagonal + node * size.values, damping ? damping + node * size.rows : NULL, matrix->inverse + node * size.values);
}

PetscBool SingleInvertBlock(Shape shape, const float block[], float inverse[])
{
  return InvertBlock(shape, block, NULL, inverse);
}

/* Copies the owned entries. `damping` is NULL, or what a sweep adds to each diagonal entry. Nothing is kept unless the values fit. */
PetscErrorCode SingleMatrixCreateInShape(const CsrView *view, Shape shape, Layout layout, const PetscScalar damping[], SingleMatrix *matrix,
                                         PetscBool *fits)
{
  const PetscBool split = (PetscBool)(layout != LAYOUT_ROWS), stretched = (PetscBool)(layout == LAYOUT_STRETCHES);
  const ShapeSize size    = SizeOfShape(shape);
  PetscReal       largest = 0;
  Slot           *slots;

  PetscFunctionBegin;
  *fits = (PetscBool)(PetscDefined(USE_REAL_DOUBLE) && !PetscDefined(USE_COMPLEX));
  if (!*fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RowsCreate(view, shape, stretched, &matrix->lower));
  if (split) {
    PetscCall(RowsCreate(view, shape, stretched, &matrix->upper));
    PetscCall(BulkCalloc(matrix->lower.nodes * size.values, &matrix->diagonal));
    PetscCall(BulkMalloc(matrix->lower.nodes * size.values, &matrix->inverse));
  }
  PetscCall(BulkCalloc(shape == SHAPE_1X1 ? 0 : view->columns / size.columns, &slots));
  FOR_SHAPE(shape, CopyNodes, &view->owned, slots, matrix, &largest, fits);
  PetscCall(PetscFree(slots));
  if (largest > 1e36 || (largest > 0 && largest < 1e-20)) *fits = PETSC_FALSE; /* entries far below the largest may underflow harmlessly */
  if (stretched) FOR_SHAPE(shape, InvertDiagonal, damping, matrix, fits);
  PetscCall(*fits ? RowsTrim(&matrix->lower) : SingleMatrixDestroy(matrix));
  if (*fits && split) PetscCall(RowsTrim(&matrix->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same, in the shape that suits the pattern. */
PetscErrorCode SingleMatrixCreate(const CsrView *view, PetscBool forSweeps, const PetscScalar damping[], SingleMatrix *matrix, PetscBool *fits)
{
  const Shape  shape  = SingleFindShape(view, forSweeps);
  const Layout layout = forSweeps ? LAYOUT_STRETCHES : LAYOUT_ROWS;

  PetscFunctionBegin;
  PetscCall(SingleMatrixCreateInShape(view, shape, layout, damping, matrix, fits));
  if (!*fits && shape != SHAPE_1X1) PetscCall(SingleMatrixCreateInShape(view, SHAPE_1X1, layout, damping, matrix, fits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SingleGetDiagonal(const SingleMatrix *matrix, PetscScalar diagonal[])
{
  const ShapeSize size   = SizeOfShape(matrix->lower.shape);
  const size_t    stride = IsDiagonalShape(matrix->lower.shape) ? 1 : (size_t)size.rows + 1;

  for (size_t node = 0; node < (size_t)matrix->lower.nodes; node++)
    for (size_t a = 0; a < (size_t)size.rows; a++) diagonal[node * (size_t)size.rows + a] = matrix->diagonal[node * (size_t)size.values + a * stride];
}
