#include "dense.h"

#define FOR_ENTRIES(a) \
  for (int i = 0; i < (a).rows; i++) \
    for (int j = 0; j < (a).columns; j++)

Dense DenseFromModel(const Model *model)
{
  Dense a = {.rows = model->size, .columns = model->size};

  for (const Entry *e = model->entries; e < model->entries + model->count; e++) a.at[e->row][e->column] += e->value;
  return a;
}

Dense DenseIdentity(int size)
{
  Dense a = {.rows = size, .columns = size};

  for (int i = 0; i < size; i++) a.at[i][i] = 1;
  return a;
}

Dense DenseBlock(Dense a, int firstRow, int rows, int firstColumn, int columns)
{
  Dense b = {.rows = rows, .columns = columns};

  FOR_ENTRIES(b) b.at[i][j] = a.at[firstRow + i][firstColumn + j];
  return b;
}

Dense DenseJoin(Dense a, Dense b, Dense c, Dense d)
{
  const int m = a.rows, n = a.columns;

  FOR_ENTRIES(b) a.at[i][n + j]     = b.at[i][j];
  FOR_ENTRIES(c) a.at[m + i][j]     = c.at[i][j];
  FOR_ENTRIES(d) a.at[m + i][n + j] = d.at[i][j];
  a.rows += d.rows;
  a.columns += d.columns;
  return a;
}

Dense DenseBand(Dense a, int width)
{
  FOR_ENTRIES(a) a.at[i][j] *= abs(i - j) <= width;
  return a;
}

Dense DenseTranspose(Dense a)
{
  Dense b = {.rows = a.columns, .columns = a.rows};

  FOR_ENTRIES(b) b.at[i][j] = a.at[j][i];
  return b;
}

Dense DenseSum(PetscScalar alpha, Dense a, PetscScalar beta, Dense b)
{
  FOR_ENTRIES(a) a.at[i][j] = alpha * a.at[i][j] + beta * b.at[i][j];
  return a;
}

Dense DenseScale(PetscScalar alpha, Dense a)
{
  return DenseSum(alpha, a, 0, a);
}

Dense DenseProduct(Dense a, Dense b)
{
  Dense c = {.rows = a.rows, .columns = b.columns};

  FOR_ENTRIES(c)
  {
    for (int k = 0; k < a.columns; k++) c.at[i][j] += a.at[i][k] * b.at[k][j];
  }
  return c;
}

static void SwapRows(Dense *a, int first, int second)
{
  for (int j = 0; j < a->columns; j++) {
    const PetscScalar kept = a->at[first][j];

    a->at[first][j]  = a->at[second][j];
    a->at[second][j] = kept;
  }
}

/* Gauss-Jordan with row pivoting. */
Dense DenseSolve(Dense a, Dense b)
{
  for (int k = 0; k < a.rows; k++) {
    int pivot = k;

    for (int i = k; i < a.rows; i++)
      if (PetscAbsScalar(a.at[i][k]) > PetscAbsScalar(a.at[pivot][k])) pivot = i;
    SwapRows(&a, k, pivot);
    SwapRows(&b, k, pivot);
    for (int i = 0; i < a.rows; i++) {
      const PetscScalar factor = i == k ? 0 : a.at[i][k] / a.at[k][k];

      for (int j = 0; j < a.columns; j++) a.at[i][j] -= factor * a.at[k][j];
      for (int j = 0; j < b.columns; j++) b.at[i][j] -= factor * b.at[k][j];
    }
  }
  FOR_ENTRIES(b) b.at[i][j] /= a.at[i][i];
  return b;
}

static double Norm(Dense a)
{
  double sum = 0;

  FOR_ENTRIES(a) sum += PetscSqr(PetscAbsScalar(a.at[i][j]));
  return sqrt(sum);
}

/* Complete pivoting, which stops where all that is left has lost its digits to cancellation. The other unknowns are zero. */
Dense DenseSolveAnyRank(Dense a, Dense b)
{
  Dense bound = a, x              = {.rows = a.rows, .columns = 1};
  int   columnOf[DENSE_MAX], rank = 0;

  FOR_ENTRIES(a) bound.at[i][j] = PetscAbsScalar(a.at[i][j]);
  for (; rank < a.rows; rank++) {
    double largest = 0;
    int    row     = -1;

    FOR_ENTRIES(a)
    {
      if (i < rank || PetscAbsScalar(a.at[i][j]) <= fmax(largest, 1e-12 * PetscRealPart(bound.at[i][j]))) continue;
      largest = PetscAbsScalar(a.at[row = i][columnOf[rank] = j]);
    }
    if (row < 0) break;
    SwapRows(&a, rank, row);
    SwapRows(&bound, rank, row);
    SwapRows(&b, rank, row);
    for (int i = rank + 1; i < a.rows; i++) {
      const PetscScalar factor = a.at[i][columnOf[rank]] / a.at[rank][columnOf[rank]];

      for (int j = 0; j < a.columns; j++) {
        a.at[i][j] -= factor * a.at[rank][j];
        bound.at[i][j] += PetscAbsScalar(factor) * bound.at[rank][j];
      }
      b.at[i][0] -= factor * b.at[rank][0];
    }
  }
  while (rank--) {
    for (int j = 0; j < a.columns; j++) b.at[rank][0] -= a.at[rank][j] * x.at[j][0];
    x.at[columnOf[rank]][0] = b.at[rank][0] / a.at[rank][columnOf[rank]];
  }
  return x;
}

double DenseDifference(Dense a, Dense reference)
{
  return Norm(DenseSum(1, a, -1, reference)) / Norm(reference);
}

double DenseRadius(Dense a)
{
  double logarithm = 0;

  for (int k = 0; k < 30; k++) {
    const double size = Norm(a);

    logarithm += ldexp(log(size), -k);
    a = DenseScale(1 / size, a);
    a = DenseProduct(a, a);
  }
  return exp(logarithm);
}

PetscErrorCode DenseFromVec(Vec v, Dense *column)
{
  const PetscScalar *values;
  PetscInt           size;
  VecScatter         scatter;
  Vec                all;

  PetscCall(VecScatterCreateToAll(v, &scatter, &all));
  PetscCall(VecScatterBegin(scatter, v, all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, v, all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetSize(all, &size));
  PetscCall(VecGetArrayRead(all, &values));
  *column = (Dense){.rows = (int)size, .columns = 1};
  for (int i = 0; i < size; i++) column->at[i][0] = values[i];
  PetscCall(VecRestoreArrayRead(all, &values));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&all));
  return 0;
}

PetscErrorCode DenseFromPC(PC pc, PetscBool transpose, Dense *dense)
{
  PetscInt size;
  Dense    column;
  Mat      K;
  Vec      unit, image;

  PetscCall(PCGetOperators(pc, &K, NULL));
  PetscCall(MatCreateVecs(K, &unit, &image));
  PetscCall(VecGetSize(unit, &size));
  *dense = (Dense){.rows = (int)size, .columns = (int)size};
  for (int j = 0; j < size; j++) {
    PetscCall(VecZeroEntries(unit));
    PetscCall(VecSetValue(unit, j, 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(unit));
    PetscCall(VecAssemblyEnd(unit));
    PetscCall((transpose ? PCApplyTranspose : PCApply)(pc, unit, image));
    PetscCall(DenseFromVec(image, &column));
    for (int i = 0; i < size; i++) dense->at[i][j] = column.at[i][0];
  }
  PetscCall(VecDestroy(&unit));
  PetscCall(VecDestroy(&image));
  return 0;
}
