#include "sparse/singleloops.h"
#include "sys/dispatch.h"

typedef double Two __attribute__((vector_size(2 * sizeof(double)), aligned(sizeof(double)), may_alias));
typedef double Four __attribute__((vector_size(4 * sizeof(double))));

#define TWO(p)  ((Two){(p)[0], (p)[1]})
#define FOUR(p) ((Four){(p)[0], (p)[1], (p)[2], (p)[3]})

/* Two sums hide the latency of the addition. */
UNROLLED double ScalarProduct(const int32_t *restrict column, const float *restrict value, size_t k, size_t end, const double *x)
{
  Two sums = {0, 0};

  if ((end - k) & 1) {
    sums[0] = value[k] * x[column[k]];
    k++;
  }
  for (; k < end; k += 2) sums += TWO(value + k) * (Two){x[column[k]], x[column[k + 1]]};
  return sums[0] + sums[1];
}

/* The product of blocks k to end with x. */
UNROLLED void RowProduct(Shape shape, const int32_t *restrict column, const float *restrict value, size_t k, size_t end, const double *x,
                         double sum[3])
{
  const ShapeSize size    = SizeOfShape(shape);
  Two             two     = {0, 0};
  Four            four[3] = {{0, 0, 0, 0}, {0, 0, 0, 0}, {0, 0, 0, 0}};

  if (shape == SHAPE_1X1) sum[0] = ScalarProduct(column, value, k, end, x);
  if (shape == SHAPE_1X1) return;
  for (; k < end; k++) {
    const double *in    = x + column[k];
    const float  *block = value + k * (size_t)size.values;

    if (shape == SHAPE_2X2) four[0] += FOUR(block) * (Four){in[0], in[0], in[1], in[1]};
    else if (shape == SHAPE_DIAGONAL2 || shape == SHAPE_1X2) two += TWO(block) * *(const Two *)in;
    else if (shape == SHAPE_2X1) two += TWO(block) * in[0];
    else if (shape == SHAPE_DIAGONAL3 || shape == SHAPE_1X3) four[0] += FOUR(block) * (Four){in[0], in[1], in[2], 0};
    else four[0] += FOUR(block) * in[0];
    if (shape == SHAPE_3X3) {
      four[1] += FOUR(block + 3) * in[1];
      four[2] += FOUR(block + 6) * in[2];
    }
  }
  if (shape == SHAPE_3X3) four[0] += four[1] + four[2];
  if (shape == SHAPE_2X2) two = (Two){four[0][0], four[0][1]} + (Two){four[0][2], four[0][3]};
  if (shape == SHAPE_1X2) sum[0] = two[0] + two[1];
  else if (shape == SHAPE_1X3) sum[0] = four[0][0] + four[0][1] + four[0][2];
  else if (size.rows == 2) *(Two *)sum = two;
  else
    for (int a = 0; a < 3; a++) sum[a] = four[0][a];
}

/* One node's block times v. */
UNROLLED void NodeProduct(Shape shape, const float *block, const double v[3], double product[3])
{
  if (shape == SHAPE_1X1) product[0] = block[0] * v[0];
  else if (shape == SHAPE_DIAGONAL2) *(Two *)product = TWO(block) * *(const Two *)v;
  else if (shape == SHAPE_2X2) *(Two *)product = TWO(block) * v[0] + TWO(block + 2) * v[1];
  else
    for (int a = 0; a < 3; a++) product[a] = shape == SHAPE_3X3 ? block[a] * v[0] + block[3 + a] * v[1] + block[6 + a] * v[2] : block[a] * v[a];
}

/* z = y + alpha (rows x + diagonal x + extra), where y may be NULL, and so may the last two together. */
UNROLLED void MultAdd(Shape shape, const SingleRows *rows, const float *diagonal, const double *extra, double alpha, const double *x, const double *y,
                      double *z)
{
  const ShapeSize  size = SizeOfShape(shape);
  const SingleRows own  = *rows;

  for (size_t turn = 0; turn < (size_t)own.nodes; turn++) {
    const size_t node = size.rows == size.columns ? NodeAtTurn((size_t)own.stretch, turn) : turn, i = node * (size_t)size.rows;
    double       sum[3], product[3];

    RowProduct(shape, own.column, own.value, (size_t)own.start[turn], (size_t)own.start[turn + 1], x, sum);
    if (size.rows == size.columns && diagonal) {
      NodeProduct(shape, diagonal + node * (size_t)size.values, x + i, product);
      for (int a = 0; a < size.rows; a++) sum[a] += product[a] + extra[i + a];
    }
    if (size.rows == 2) *(Two *)(z + i) = (y ? *(const Two *)(y + i) : (Two){0, 0}) + alpha * *(Two *)sum;
    else
      for (int a = 0; a < size.rows; a++) z[i + a] = (y ? y[i + a] : 0) + alpha * sum[a];
  }
}

DISPATCHED static void MultAddInShape(const SingleRows *rows, const float *diagonal, const double *extra, double alpha, const double *x,
                                      const double *y, double *z)
{
  FOR_SHAPE(rows->shape, MultAdd, rows, diagonal, extra, alpha, x, y, z);
}

/* z = y + alpha rows x, where y may be NULL or z. */
void SingleMultAdd(const SingleRows *rows, PetscReal alpha, const PetscScalar x[], const PetscScalar y[], PetscScalar z[])
{
  MultAddInShape(rows, NULL, NULL, (double)alpha, (const double *)x, (const double *)y, (double *)z);
}

/* The same for a whole matrix of two triangles, given the upper one's product with x. */
void SingleMultAddWithUpper(const SingleMatrix *matrix, const PetscScalar upper[], PetscReal alpha, const PetscScalar x[], const PetscScalar y[],
                            PetscScalar z[])
{
  MultAddInShape(&matrix->lower, matrix->diagonal, (const double *)upper, (double)alpha, (const double *)x, (const double *)y, (double *)z);
}

UNROLLED void MultListed(Shape shape, const SingleRows *rows, PetscInt count, const PetscInt list[], const double *x, double *z)
{
  const size_t height = (size_t)SizeOfShape(shape).rows;

  for (PetscInt k = 0; k < count; k++) {
    const size_t node = (size_t)list[k] / height, turn = TurnOfNode((size_t)rows->stretch, node);

    RowProduct(shape, rows->column, rows->value, (size_t)rows->start[turn], (size_t)rows->start[turn + 1], x, z + node * height);
  }
}

/* z = rows x on the nodes of the listed rows. */
void SingleMultListed(const SingleRows *rows, PetscInt count, const PetscInt list[], const PetscScalar x[], PetscScalar z[])
{
  FOR_SHAPE(rows->shape, MultListed, rows, count, list, (const double *)x, (double *)z);
}

UNROLLED void HalfSweep(Shape shape, const SingleRows *rows, PetscBool backward, const float *restrict inverse, const double *restrict b,
                        double *restrict other, double *restrict x)
{
  const ShapeSize  size = SizeOfShape(shape);
  const SingleRows own  = *rows;

  for (size_t left = size.rows == size.columns ? (size_t)own.nodes : 0, turn = backward ? left - 1 : 0; left;
       left--, turn += backward ? (size_t)-1 : 1) {
    const size_t node = NodeAtTurn((size_t)own.stretch, turn), i = node * (size_t)size.rows;
    double       sum[3], rest[3]                                 = {0, 0, 0};

    RowProduct(shape, own.column, own.value, (size_t)own.start[turn], (size_t)own.start[turn + 1], x, sum);
    if (size.rows == 2) {
      *(Two *)rest        = *(const Two *)(b + i) - *(Two *)(other + i) - *(Two *)sum;
      *(Two *)(other + i) = *(Two *)sum;
    }
    for (int a = 0; a < size.rows && size.rows != 2; a++) {
      rest[a]      = b[i + a] - other[i + a] - sum[a];
      other[i + a] = sum[a];
    }
    NodeProduct(shape, inverse + node * (size_t)size.values, rest, x + i);
  }
}

DISPATCHED static void HalfSweepInShape(const SingleMatrix *matrix, PetscBool backward, const double *b, double *other, double *x)
{
  FOR_SHAPE(matrix->lower.shape, HalfSweep, backward ? &matrix->upper : &matrix->lower, backward, matrix->inverse, b, other, x);
}

/* `other` holds the other triangle's product on entry and this one's on return, so a whole sweep reads the matrix once. */
void SingleHalfSweep(const SingleMatrix *matrix, PetscBool backward, const PetscScalar b[], PetscScalar other[], PetscScalar x[])
{
  HalfSweepInShape(matrix, backward, (const double *)b, (double *)other, (double *)x);
}
