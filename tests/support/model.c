#include "model.h"

void ModelAdd(Model *model, int row, int column, PetscScalar value)
{
  if (row < 0 || column < 0) return;
  if (model->count % 4096 == 0) {
    Entry *grown = (Entry *)realloc(model->entries, (model->count + 4096) * sizeof(Entry));

    if (!grown) abort();
    model->entries = grown;
  }
  model->entries[model->count++] = (Entry){row, column, value};
}

void ModelAddPair(Model *model, int row, int column, PetscScalar value)
{
  const int mirror[] = {column, row};

  ModelAdd(model, row, column, value);
  ModelAdd(model, mirror[0], mirror[1], value);
}

int ModelGrow(Model *model, int field)
{
  int *grown = (int *)realloc(model->field, (model->size + 1) * sizeof(int));

  if (!grown) abort();
  model->field              = grown;
  model->field[model->size] = field;
  return model->size++;
}

void ModelRepeatConstraints(Model *model, int every)
{
  const int size = model->size, count = model->count;
  int      *twin = (int *)calloc(size, sizeof(int));

  for (int i = 0, seen = 0; i < size; i++) twin[i] = model->field[i] == P && seen++ % every == 0 ? ModelGrow(model, P) : -1;
  for (int k = 0; k < count; k++) {
    const Entry e = model->entries[k];

    ModelAdd(model, twin[e.row], e.column, e.value);
    ModelAdd(model, e.row, twin[e.column], e.value);
    ModelAdd(model, twin[e.row], twin[e.column], e.value);
  }
  free(twin);
}

typedef struct {
  Grid grid;
  int *number;
} Numbering;

static int IsWall(Grid grid, int field, const int at[2])
{
  return field != P && (at[field] == 0 || (at[field] == grid.n && !(grid.open && field == U)));
}

static int Row(const Numbering *numbering, int field, const int at[2])
{
  const int n = numbering->grid.n;

  if (at[0] < 0 || at[1] < 0 || at[0] > n - (field != U) || at[1] > n - (field != V)) return -1;
  return numbering->number[3 * (at[0] + (n + 1) * at[1]) + field];
}

static double Viscosity(Grid grid, int field, const int at[2], int axis, int side)
{
  for (int d = 0; d < 2; d++)
    if (fabs((at[d] + 0.5 * (d != field) + 0.5 * side * (d == axis)) / grid.n - 0.5) > 0.2) return 1;
  return grid.contrast ? grid.contrast : 1;
}

static void AddRows(const Numbering *numbering, int field, const int at[2], Model *model)
{
  const Grid grid = numbering->grid;
  const int  row  = Row(numbering, field, at);

  if (row < 0) return;
  ModelAdd(model, row, row, field == P ? 0 : IsWall(grid, field, at) ? grid.wallRows : grid.mass);
  for (int k = 0; k < 4 && !IsWall(grid, field, at); k++) {
    const int axis = k / 2, side = k % 2 ? 1 : -1, next[2] = {at[0] + side * !axis, at[1] + side * axis};
    const int neighbour = Row(numbering, field, next);

    if (field == P) {
      const int *face = side > 0 ? next : at;

      ModelAdd(model, row, Row(numbering, axis, face), -side);
      if (!IsWall(grid, axis, face)) ModelAdd(model, Row(numbering, axis, face), row, -side);
      if (neighbour >= 0) ModelAdd(model, row, row, -grid.stabilisation);
      ModelAdd(model, row, neighbour, grid.stabilisation);
    } else if (!grid.inviscid) {
      const double eta = Viscosity(grid, field, at, axis, side);

      ModelAdd(model, row, row, eta);
      ModelAdd(model, row, neighbour, -eta + (axis ? 0 : side * grid.wind / 2));
    }
  }
}

Model ModelStokes(Grid grid)
{
  const int slots     = 3 * (grid.n + 1) * (grid.n + 1);
  Numbering numbering = {grid, (int *)calloc(slots, sizeof(int))};
  Model     model     = {.field = (int *)calloc(slots, sizeof(int))};

  for (int pass = 0; pass < 2; pass++) {
    for (int slot = 0; slot < slots; slot++) {
      const int field = slot % 3, at[2] = {slot / 3 % (grid.n + 1), slot / 3 / (grid.n + 1)};

      if (pass) AddRows(&numbering, field, at, &model);
      else if (Row(&numbering, field, at) < 0 || (IsWall(grid, field, at) && !grid.wallRows)) numbering.number[slot] = -1;
      else model.field[numbering.number[slot] = model.size++] = field;
    }
  }
  free(numbering.number);
  return model;
}

static PetscScalar RandomScalar(unsigned *seed)
{
  PetscScalar value = Uniform(seed) - 0.5;

#if defined(PETSC_USE_COMPLEX)
  value += PETSC_i * (Uniform(seed) - 0.5);
#endif
  return value;
}

Model ModelRandom(unsigned *seed, int primal, int multipliers, double stabilisation)
{
  Model model = {.size = primal + multipliers, .field = (int *)calloc(primal + multipliers, sizeof(int))};

  for (int i = 0; i < primal; i++) {
    ModelAdd(&model, i, i, 0.3 + Uniform(seed));
    for (int k = 0; k < 3; k++) {
      const int         j     = (i + 1 + (k ? (int)(Uniform(seed) * (primal - 1)) : 0)) % primal;
      const PetscScalar value = RandomScalar(seed);

      ModelAdd(&model, i, j, value);
      ModelAdd(&model, j, i, PetscConj(value));
      ModelAdd(&model, i, i, PetscAbsScalar(value));
      ModelAdd(&model, j, j, PetscAbsScalar(value));
    }
  }
  for (int m = 0; m < multipliers; m++) {
    model.field[primal + m] = P;
    ModelAdd(&model, primal + m, primal + m, -stabilisation * (0.5 + Uniform(seed)));
    for (int k = 0; k < 3; k++) {
      const int         j     = k ? (int)(Uniform(seed) * primal) : m;
      const PetscScalar value = k ? RandomScalar(seed) : 2;

      ModelAdd(&model, primal + m, j, value);
      ModelAdd(&model, j, primal + m, PetscConj(value));
    }
  }
  return model;
}

Model ModelCopy(const Model *model)
{
  Model copy = {.size = model->size, .field = (int *)calloc(model->size, sizeof(int))};

  memcpy(copy.field, model->field, model->size * sizeof(int));
  for (const Entry *e = model->entries; e < model->entries + model->count; e++) ModelAdd(&copy, e->row, e->column, e->value);
  return copy;
}

void ModelFree(Model *model)
{
  free(model->field);
  free(model->entries);
}

void ModelScaleBlock(Model *model, int multiplierRows, int multiplierColumns, PetscScalar factor)
{
  for (Entry *e = model->entries; e < model->entries + model->count; e++)
    if ((model->field[e->row] == P) == multiplierRows && (model->field[e->column] == P) == multiplierColumns) e->value *= factor;
}

void ModelScaleRow(Model *model, int row, PetscScalar factor)
{
  for (Entry *e = model->entries; e < model->entries + model->count; e++)
    if (e->row == row) e->value *= factor;
}

void ModelAddToMultipliers(Model *model, PetscScalar diagonal)
{
  for (int i = 0; i < model->size; i++)
    if (model->field[i] == P) ModelAdd(model, i, i, diagonal);
}

static void Renumber(Model *model, int *number)
{
  int *field = (int *)calloc(model->size, sizeof(int));

  for (int i = 0; i < model->size; i++) field[number[i]] = model->field[i];
  for (Entry *e = model->entries; e < model->entries + model->count; e++) *e = (Entry){number[e->row], number[e->column], e->value};
  free(model->field);
  free(number);
  model->field = field;
}

void ModelShuffle(Model *model, unsigned seed)
{
  int *number = (int *)calloc(model->size, sizeof(int));

  for (int i = 0; i < model->size; i++) {
    const int j = (int)(Uniform(&seed) * (i + 1));

    number[i] = number[j];
    number[j] = i;
  }
  Renumber(model, number);
}

void ModelSortFields(Model *model, const int rankOfField[3])
{
  int *number = (int *)calloc(model->size, sizeof(int));

  for (int rank = 0, next = 0; rank < 3; rank++)
    for (int i = 0; i < model->size; i++)
      if (rankOfField[model->field[i]] == rank) number[i] = next++;
  Renumber(model, number);
}

int ModelFirstRow(const Model *model, int field)
{
  int row = 0;

  while (model->field[row] != field) row++;
  return row;
}

PetscErrorCode DrawLocalRows(unsigned *seed, int total, PetscInt *localRows)
{
  PetscMPIInt rank, ranks;
  double      before = 0, own = 0, sum = 0;

  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  for (int r = 0; r < ranks; r++) {
    const double weight = fmax(Uniform(seed) - 0.25, r == ranks - 1 && sum == 0);

    if (r == rank) before = sum;
    sum += weight;
    if (r == rank) own = sum;
  }
  *localRows = (PetscInt)(total * (own / sum)) - (PetscInt)(total * (before / sum));
  return 0;
}

PetscErrorCode ModelRefill(const Model *model, Mat K)
{
  PetscInt first, end;

  PetscCall(MatGetOwnershipRange(K, &first, &end));
  PetscCall(MatZeroEntries(K));
  PetscCall(MatSetOption(K, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  for (const Entry *e = model->entries; e < model->entries + model->count; e++)
    if (e->row >= first && e->row < end) PetscCall(MatSetValue(K, e->row, e->column, e->value, ADD_VALUES));
  PetscCall(MatAssemblyBegin(K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(K, MAT_FINAL_ASSEMBLY));
  return 0;
}

PetscErrorCode ModelAssemble(const Model *model, PetscInt localRows, Mat *K)
{
  PetscInt size = model->size, end, *inside, *outside;

  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &localRows, &size));
  PetscCallMPI(MPI_Scan(&localRows, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  const PetscInt first = end - localRows;

  PetscCall(PetscCalloc2(localRows, &inside, localRows, &outside));
  for (const Entry *e = model->entries; e < model->entries + model->count; e++) {
    if (e->row < first || e->row >= end) continue;
    if (e->column >= first && e->column < end) inside[e->row - first] = PetscMin(inside[e->row - first] + 1, localRows);
    else outside[e->row - first] = PetscMin(outside[e->row - first] + 1, size - localRows);
  }
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, localRows, localRows, size, size, 0, inside, 0, outside, K));
  PetscCall(PetscFree2(inside, outside));
  PetscCall(ModelRefill(model, *K));
  return 0;
}

PetscErrorCode ModelCreateIS(const Model *model, Mat K, int fieldMask, IS *is)
{
  PetscInt first, end, count = 0, *rows;

  PetscCall(MatGetOwnershipRange(K, &first, &end));
  PetscCall(PetscMalloc1(end - first, &rows));
  for (PetscInt i = first; i < end; i++)
    if (fieldMask >> model->field[i] & 1) rows[count++] = i;
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, count, rows, PETSC_OWN_POINTER, is));
  return 0;
}

/* Blocks that are zero become NULL. */
PetscErrorCode ModelCreateNest(const Model *model, Mat K, int count, const int fieldMasks[], Mat *nest)
{
  Mat       blocks[9] = {NULL};
  IS        sets[3]   = {NULL};
  PetscReal size;

  for (int f = 0; f < count; f++) PetscCall(ModelCreateIS(model, K, fieldMasks[f], &sets[f]));
  for (int k = 0; k < count * count; k++) {
    PetscCall(MatCreateSubMatrix(K, sets[k / count], sets[k % count], MAT_INITIAL_MATRIX, &blocks[k]));
    PetscCall(MatNorm(blocks[k], NORM_FROBENIUS, &size));
    if (size == 0) PetscCall(MatDestroy(&blocks[k]));
  }
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, count, NULL, count, NULL, blocks, nest));
  for (int k = 0; k < count * count; k++) PetscCall(MatDestroy(&blocks[k]));
  for (int f = 0; f < count; f++) PetscCall(ISDestroy(&sets[f]));
  return 0;
}

PetscErrorCode ModelNestWithLoad(const Model *model, Mat K, int count, const int fieldMasks[], Mat *nest, Vec load)
{
  PetscInt     first, end, next = 0;
  PetscScalar *values, *sorted;

  PetscCall(ModelCreateNest(model, K, count, fieldMasks, nest));
  PetscCall(VecGetOwnershipRange(load, &first, &end));
  PetscCall(PetscMalloc1(end - first, &sorted));
  PetscCall(VecGetArray(load, &values));
  for (int f = 0; f < count; f++)
    for (PetscInt i = first; i < end; i++)
      if (fieldMasks[f] >> model->field[i] & 1) sorted[next++] = values[i - first];
  for (PetscInt i = 0; i < next; i++) values[i] = sorted[i];
  PetscCall(VecRestoreArray(load, &values));
  PetscCall(PetscFree(sorted));
  return 0;
}

PetscErrorCode CreateRhs(Mat K, Vec *b)
{
  PetscInt     first, end;
  PetscScalar *values;
  Vec          u;

  PetscCall(MatCreateVecs(K, &u, b));
  PetscCall(VecGetOwnershipRange(u, &first, &end));
  PetscCall(VecGetArray(u, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = 0.3 + sin(0.7 * (double)i * (double)i);
  PetscCall(VecRestoreArray(u, &values));
  PetscCall(MatMult(K, u, *b));
  PetscCall(VecDestroy(&u));
  return 0;
}

PetscErrorCode CreateLoad(const Model *model, Mat K, Vec *b)
{
  PetscInt     first, end;
  PetscScalar *values;

  PetscCall(MatCreateVecs(K, NULL, b));
  PetscCall(VecGetOwnershipRange(*b, &first, &end));
  PetscCall(VecGetArray(*b, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = model->field[i] == P ? 0 : 0.1 + sin(0.7 * (double)i * (double)i);
  PetscCall(VecRestoreArray(*b, &values));
  return 0;
}

static PetscErrorCode MultiplyByContext(Mat shell, Vec x, Vec y)
{
  Mat K;

  PetscCall(MatShellGetContext(shell, &K));
  return MatMult(K, x, y);
}

static PetscErrorCode MultiplyByTransposedContext(Mat shell, Vec x, Vec y)
{
  Mat K;

  PetscCall(MatShellGetContext(shell, &K));
  return MatMultTranspose(K, x, y);
}

PetscErrorCode CreateMatrixFree(Mat K, Mat *shell)
{
  PetscInt rows;

  PetscCall(MatGetLocalSize(K, &rows, NULL));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, K, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (void *)MultiplyByContext));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT_TRANSPOSE, (void *)MultiplyByTransposedContext));
  return 0;
}

PetscErrorCode CreateDiagonal(IS is, PetscScalar value, Mat *matrix)
{
  PetscInt rows, first;

  PetscCall(ISGetLocalSize(is, &rows));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, matrix));
  PetscCall(MatGetOwnershipRange(*matrix, &first, NULL));
  for (PetscInt i = first; i < first + rows; i++) PetscCall(MatSetValue(*matrix, i, i, value, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  return 0;
}
