/* The forms in which users bring their systems. Each must converge with no option but the PC type. */
#include "support/model.h"

static const char *type;
static const Grid  plain = {.n = 12}, walled = {.n = 12, .wallRows = 1};
static const int   twoFields[] = {VELOCITY, PRESSURE};

typedef PetscErrorCode Prepare(PC pc, const Model *model, Mat K);

/* Also checks that the matrix is left alone, and that the view holds the given text. */
static PetscErrorCode Run(const char name[], const Model *model, Mat amat, Mat pmat, Prepare *prepare, const char shown[], int limit)
{
  PetscBool found = PETSC_TRUE;
  double    change;
  KSP       ksp;
  PC        pc;
  Vec       before, after;

  PetscCall(CreateRhs(amat, &before));
  PetscCall(CreateSolver(amat, pmat, &ksp, &pc, "-pc_type %s", type));
  if (prepare) PetscCall(prepare(pc, model, pmat));
  PetscCall(CheckConverges(ksp, before, limit, name));
  if (shown) PetscCall(ViewContains(ksp, shown, &found));
  PetscCall(CreateRhs(amat, &after));
  PetscCall(RelativeDifference(after, before, &change));
  if (shown || change != 0)
    PetscCall(Check(found && change == 0, "%s, %s: matrix unchanged, view shows '%.*s'", type, name, shown ? (int)strcspn(shown, "\n") : 0,
                    shown ? shown : ""));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&before));
  PetscCall(VecDestroy(&after));
  return 0;
}

/* Frees the model. */
static PetscErrorCode Try(const char name[], Model model, Prepare *prepare, const char shown[], int limit)
{
  Mat K;

  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(Run(name, &model, K, K, prepare, shown, limit));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  return 0;
}

static Model Scaled(Grid grid, double a, double b, double d, double c)
{
  const double factors[] = {a, b, d, c};
  Model        model     = ModelStokes(grid);

  for (int k = 0; k < 4; k++) ModelScaleBlock(&model, k / 2, k % 2, factors[k]);
  return model;
}

static PetscErrorCode GiveQ(PC pc, const Model *model, Mat K, double value)
{
  IS  is;
  Mat Q;

  PetscCall(ModelCreateIS(model, K, PRESSURE, &is));
  PetscCall(CreateDiagonal(is, value, &Q));
  PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, Q));
  PetscCall(MatDestroy(&Q));
  PetscCall(ISDestroy(&is));
  return 0;
}

static PetscErrorCode GiveSplits(PC pc, const Model *model, Mat K)
{
  for (int f = 2; f >= 0; f--) {
    IS is;

    PetscCall(ModelCreateIS(model, K, 1 << f, &is));
    PetscCall(PCFieldSplitSetIS(pc, NULL, is));
    PetscCall(ISDestroy(&is));
  }
  return 0;
}

static PetscErrorCode GivePositiveQ(PC pc, const Model *model, Mat K)
{
  PetscCall(GiveSplits(pc, model, K));
  return GiveQ(pc, model, K, 1);
}

static PetscErrorCode GiveNegativeQ(PC pc, const Model *model, Mat K)
{
  return GiveQ(pc, model, K, -1e3);
}

/* All multipliers are listed by rank 0, backwards, and Q follows that order. It is exact only if the order is honoured. */
static PetscErrorCode GiveReversedSet(PC pc, const Model *model, PETSC_UNUSED Mat K)
{
  PetscInt    count = 0, *rows;
  PetscMPIInt rank;
  IS          is;
  Mat         Q;

  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscMalloc1(model->size, &rows));
  for (int i = model->size - 1; i >= 0 && !rank; i--)
    if (model->field[i] == P) rows[count++] = i;
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, count, rows, PETSC_OWN_POINTER, &is));
  PetscCall(CreateDiagonal(is, 1, &Q));
  for (PetscInt k = 0; k < count; k++) PetscCall(MatSetValue(Q, k, k, PetscSqr(1.0 + (double)rows[k]), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(Q, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(Q, MAT_FINAL_ASSEMBLY));
  PetscCall(PCGMESORSetIS(pc, NULL, is));
  PetscCall(PCGMESORSetSchurPre(pc, PC_GMESOR_SCHUR_PRE_USER, Q));
  PetscCall(ISDestroy(&is));
  PetscCall(MatDestroy(&Q));
  return 0;
}

static PetscErrorCode TestSignsAndScales(void)
{
  const int block = strcmp(type, PCGMESORMG) != 0;
  Model     model;

  PetscCall(Try("symmetric", ModelStokes(plain), NULL, "from zero diagonal", 30));
  PetscCall(Try("K21 = -K12^T", Scaled(plain, 1, 1, -1, 1), NULL, NULL, 30));
  PetscCall(Try("negative A", Scaled(plain, -1, 1, 1, 1), NULL, NULL, 30));
  PetscCall(Try("positive Q", ModelStokes(plain), GivePositiveQ, block ? "Q: user" : "from PCFieldSplitSetIS()", 30));
  PetscCall(Try("negative Q", Scaled(plain, -1, 1, -1, 1), GiveNegativeQ, block ? "Q: user, negative definite" : NULL, 30));
  PetscCall(Try("second row scaled apart", Scaled(plain, 1, 1e3, -1e-2, 1), NULL, NULL, 40));
  PetscCall(Try("SI units", Scaled(plain, 1e21 / 1e8, 1e-4, 1e-4, 1), NULL, NULL, 30));
  PetscCall(Try("beyond single precision", Scaled(plain, 1e45, 1e45, 1e45, 1), NULL, NULL, 30));
  model = ModelStokes((Grid){.n = 12, .open = 1});
  for (int i = 0; i < model.size; i++)
    if (model.field[i] == P) ModelScaleRow(&model, i, i % 2 ? 5 : -0.1);
  PetscCall(Try("each constraint scaled on its own", model, NULL, NULL, 35));
  model = ModelStokes((Grid){.n = 12, .open = 1});
  for (Entry *e = model.entries; e < model.entries + model.count; e++)
    e->value *= (model.field[e->row] == P ? 1 + e->row : 1) * (model.field[e->column] == P ? 1 + e->column : 1);
  if (block) PetscCall(Try("Q in the order of the user's set", model, GiveReversedSet, "from PCGMESORSetIS()", 35));
  else ModelFree(&model);
  return 0;
}

static Model Pinned(Grid grid)
{
  Model     model = ModelStokes(grid);
  const int row   = ModelFirstRow(&model, P);

  ModelScaleRow(&model, row, 0);
  ModelAdd(&model, row, row, 1);
  return model;
}

static PetscErrorCode TestBoundaryRows(void)
{
  PetscCall(Try("boundary rows of the other sign", Scaled((Grid){.n = 12, .wallRows = -1}, -1, 1, 1, 1), NULL, "A is symmetric", 30));
  PetscCall(Try("rows zeroed, columns kept", ModelStokes(walled), NULL, "A is symmetric", 30));
  PetscCall(Try("pinned pressure", Pinned(walled), NULL, NULL, 45));
  PetscCall(Try("identity row in K22 but not in Q", Pinned(plain), GivePositiveQ, NULL, 45));
  return 0;
}

static PetscErrorCode MultiplyThrough(Mat shell, Vec x, Vec y)
{
  Mat K;

  PetscCall(MatShellGetContext(shell, &K));
  return MatMult(K, x, y);
}

static PetscErrorCode Hide(Mat K, Mat *shell)
{
  PetscInt rows, columns;

  PetscCall(MatGetLocalSize(K, &rows, &columns));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE, K, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (void *)MultiplyThrough));
  return 0;
}

static PetscErrorCode TestMultiplierBlock(void)
{
  const Grid stabilised = {.n = 12, .stabilisation = 0.1};
  const int  block      = strcmp(type, PCGMESORMG) != 0;
  Model      model = ModelStokes(plain), diagonal = Scaled(plain, 1, 0, 0, 1);
  Mat        K, pmat, shell;

  PetscCall(Try("stabilised", ModelStokes(stabilised), NULL, "from the signs", 30));
  PetscCall(Try("stabilised, all diagonals positive", Scaled(stabilised, 1, 1, -1, -1), NULL, "C is nonzero", 30));
  PetscCall(Try("stabilised, three splits", ModelStokes(stabilised), GiveSplits, "144 multipliers", 30));
  ModelAddToMultipliers(&diagonal, 1);
  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(ModelAssemble(&diagonal, PETSC_DECIDE, &pmat));
  PetscCall(Hide(K, &shell));
  PetscCall(Run("mass matrix in a block-diagonal Pmat", &model, K, pmat, NULL, block ? "Q: a11" : NULL, 30));
  PetscCall(Run("matrix-free Amat", &model, shell, K, NULL, NULL, 30));
  PetscCall(Run("matrix-free Amat, block-diagonal Pmat", &model, shell, pmat, GiveSplits, "Q: a11", 30));
  ModelAddToMultipliers(&model, -1);
  PetscCall(ModelRefill(&model, pmat));
  PetscCall(Run("matrix-free Amat, mass matrix in a full Pmat", &model, shell, pmat, NULL, "C is zero", 30));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&pmat));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  ModelFree(&diagonal);
  return 0;
}

static PetscErrorCode DeclareOnSet(PC pc, const Model *model, Mat K)
{
  MatNullSpace constant;
  IS           is;

  PetscCall(ModelCreateIS(model, K, PRESSURE, &is));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constant));
  PetscCall(PetscObjectCompose((PetscObject)is, "nullspace", (PetscObject)constant));
  PetscCall(PCFieldSplitSetIS(pc, "p", is));
  PetscCall(MatNullSpaceDestroy(&constant));
  PetscCall(ISDestroy(&is));
  return 0;
}

static PetscErrorCode TestNullSpaces(void)
{
  const Grid   darcy = {.n = 12, .mass = 1, .inviscid = 1};
  Model        model = ModelStokes(plain);
  MatNullSpace space;
  Mat          K, bare;
  Vec          constant;
  IS           is;

  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &bare));
  PetscCall(ModelCreateIS(&model, K, PRESSURE, &is));
  PetscCall(MatCreateVecs(K, &constant, NULL));
  PetscCall(VecISSet(constant, is, 1));
  PetscCall(VecNormalize(constant, NULL));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &constant, &space));
  PetscCall(MatSetNullSpace(K, space));
  PetscCall(Run("null space on Amat", &model, K, bare, NULL, "dimension 1, declared", 30));
  PetscCall(Run("null space on Pmat", &model, bare, K, NULL, "dimension 1, declared", 30));
  PetscCall(Run("null space on the index set", &model, bare, bare, DeclareOnSet, "dimension 1, declared", 30));
  PetscCall(Run("null space undeclared", &model, bare, bare, NULL, "dimension 1, detected", 30));
  PetscCall(Try("Darcy, with a singular selfp", ModelStokes(darcy), NULL, "Q: selfp\n", 15));
  PetscCall(Try("a small time step", ModelStokes((Grid){.n = 12, .mass = 20}), NULL, "Q: selfp\n", 20));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroy(&constant));
  PetscCall(ISDestroy(&is));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&bare));
  ModelFree(&model);
  return 0;
}

static PetscErrorCode GiveBlockFields(PC pc, PETSC_UNUSED const Model *model, PETSC_UNUSED Mat K)
{
  const PetscInt velocity[] = {0, 2}, pressure[] = {1};

  PetscCall(PCFieldSplitSetBlockSize(pc, 3));
  PetscCall(PCFieldSplitSetFields(pc, "p", 1, pressure, pressure));
  PetscCall(PCFieldSplitSetFields(pc, "u", 2, velocity, velocity));
  return 0;
}

/* 31 triples of which the middle one is a multiplier, so that no rank count here divides them evenly. */
static Model Triples(void)
{
  unsigned seed  = 5;
  Model    model = ModelRandom(&seed, 62, 31, 0.2);

  for (Entry *e = model.entries; e < model.entries + model.count; e++) {
    e->row    = e->row < 62 ? e->row / 2 * 3 + e->row % 2 * 2 : 3 * (e->row - 62) + 1;
    e->column = e->column < 62 ? e->column / 2 * 3 + e->column % 2 * 2 : 3 * (e->column - 62) + 1;
  }
  for (int i = 0; i < model.size; i++) model.field[i] = i % 3 == 1 ? P : U;
  return model;
}

static PetscErrorCode TestLayouts(void)
{
  unsigned    seed  = 3;
  Model       model = ModelStokes(walled);
  PetscMPIInt rank, size;
  Mat         K, nest;

  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(ModelAssemble(&model, size == 1 ? PETSC_DECIDE : rank == 0 ? 0 : rank == 1 ? model.size - 7 * (size - 2) : 7, &K));
  PetscCall(Run("a rank with no rows", &model, K, K, NULL, NULL, 35));
  PetscCall(ModelCreateNest(&model, K, 3, (const int[]){1 << U, PRESSURE, 1 << V}, &nest));
  PetscCall(Run("3 by 3 nest", &model, nest, nest, NULL, "144 multipliers, from the MATNEST", 35));
  PetscCall(MatDestroy(&nest));
  PetscCall(MatDestroy(&K));
  ModelSortFields(&model, (const int[]){0, 1, 2});
  PetscCall(Try("ranks with no multipliers", ModelCopy(&model), NULL, NULL, 35));
  ModelSortFields(&model, (const int[]){1, 1, 0});
  PetscCall(Try("multipliers first", ModelCopy(&model), NULL, NULL, 35));
  ModelShuffle(&model, 1);
  PetscCall(Try("permuted", model, NULL, NULL, 60));
  PetscCall(Try("one multiplier", ModelRandom(&seed, 40, 1, 0), NULL, NULL, 20));
  PetscCall(Try("local size that the block size does not divide", Triples(), GiveBlockFields, "31 multipliers, from PCFieldSplitSetFields()", 40));
  return 0;
}

static PetscErrorCode TestTypes(void)
{
  const MatType types[] = {MATBAIJ, MATSBAIJ, MATDENSE};
  Model         model   = ModelStokes(plain);
  Mat           K, other, blocks[4] = {NULL, NULL, NULL, NULL}, nest;

  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(MatSetOption(K, MAT_SYMMETRIC, PETSC_TRUE));
  for (int t = 0; t < 3; t++) {
    PetscCall(MatConvert(K, types[t], MAT_INITIAL_MATRIX, &other));
    PetscCall(Run(types[t], &model, other, other, NULL, NULL, 30));
    PetscCall(MatDestroy(&other));
  }
  PetscCall(ModelCreateNest(&model, K, 2, twoFields, &nest));
  PetscCall(Run("nest with a NULL block", &model, nest, nest, NULL, "from the MATNEST", 30));
  PetscCall(MatNestGetSubMat(nest, 0, 0, &blocks[0]));
  PetscCall(MatNestGetSubMat(nest, 0, 1, &blocks[1]));
  for (int hidden = 0; hidden < 2; hidden++) {
    Mat D;

    PetscCall(MatNestGetSubMat(nest, 1, 0, &D));
    PetscCall(hidden ? Hide(D, &blocks[2]) : MatCreateTranspose(blocks[1], &blocks[2]));
    PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, &other));
    PetscCall(Run(hidden ? "nest with a matrix-free block" : "nest with a virtual transpose", &model, other, other, NULL, NULL, 30));
    PetscCall(MatDestroy(&other));
    PetscCall(MatDestroy(&blocks[2]));
  }
  PetscCall(MatDestroy(&nest));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  return 0;
}

/* Large enough that the defaults are multigrid and Gauss-Seidel, not factorisations. */
static PetscErrorCode TestLarge(void)
{
  const int block = strcmp(type, PCGMESORMG) != 0;
  Model     model = ModelStokes((Grid){.n = 80});

  PetscCall(Try("large", ModelCopy(&model), NULL, "algebraic transfers", block ? 40 : 20));
  ModelShuffle(&model, 2);
  PetscCall(Try("large and permuted", model, NULL, NULL, 90));
  PetscCall(Try("large, with a jump", ModelStokes((Grid){.n = 80, .contrast = 1e4}), NULL, NULL, block ? 60 : 40));
  PetscCall(
    Try("large Darcy", ModelStokes((Grid){.n = 110, .mass = 1, .inviscid = 1}), NULL, block ? "solver of Q: preonly + mg" : "A is mass-like", 30));
  PetscCall(Try("Oseen", ModelStokes((Grid){.n = 12, .wind = 0.8}), NULL, "A is nonsymmetric", 60));
  PetscCall(Try("large Oseen", ModelStokes((Grid){.n = 80, .wind = 0.3}), NULL, NULL, 120));
  return 0;
}

int main(int argc, char **argv)
{
  const char *const types[] = {PCGMESOR, PCGMPSD, PCGMESORMG};

  PetscCall(StartTests(&argc, &argv));
  for (int t = 0; t < 3; t++) {
    type = types[t];
    PetscCall(TestSignsAndScales());
    PetscCall(TestBoundaryRows());
    PetscCall(TestMultiplierBlock());
    PetscCall(TestNullSpaces());
    PetscCall(TestLayouts());
    PetscCall(TestTypes());
    if (t != 1) PetscCall(TestLarge());
  }
  PetscCall(PetscFinalize());
  return 0;
}
