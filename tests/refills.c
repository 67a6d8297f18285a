/* New values that are written in place: the blocks against the program's matrix, and the levels against those that are formed anew. */
#include "pc/family.h"
#include "support/blocks.h"
#include "support/body.h"
#include "support/series.h"
#include "support/spaces.h"
#include "system/gather.h"

typedef enum { PLAIN, TWO_MATRICES, NEST, BLOCK_FORMAT } Form;

typedef struct {
  const char *name;
  Model (*at)(double time);
  Form        form;
  const char *options;
  const char *part; /* NULL, or the transfers or the smoother that it is to reach */
} Case;

/* One program: it fills K, and brings what its KSP has up to date. */
typedef struct {
  Mat K, amat, pmat;
  Vec b, u;
  KSP ksp;
  PC  pc;
} Program;

static Model Staggered(double time)
{
  return WithViscosity(ModelStokes((Grid){.n = 76, .wallRows = 1, .open = 1}), 3, time);
}

/* B, D and C move too. */
static Model Stabilised(double time)
{
  Model model = WithViscosity(ModelStokes((Grid){.n = 30, .stabilisation = 0.05 + 0.02 * time, .open = 1}), 3, time);

  ModelScaleBlock(&model, 0, 1, 1 + time);
  ModelScaleBlock(&model, 1, 0, 1 + time);
  return model;
}

static Model Flow(int dim, double wind, double time)
{
  return BodyRelease(BodyFlow(MeshCreate(dim, dim == 2 ? 14 : 4, 1),
                              (Physics){.viscosity = 1 + time, .wind = wind, .contrast = 3 + 4 * time, .strain = wind == 0, .held = ALL_WALLS}));
}

static Model Triangles(double time)
{
  return Flow(2, 0, time);
}

static Model Tetrahedra(double time)
{
  return Flow(3, 0, time);
}

static Model Windy(double time)
{
  return Flow(2, 100, time);
}

/* A times a factor, which keeps its null space and its cells. */
static Model Stiffened(Model model, double time)
{
  ModelScaleBlock(&model, 0, 0, 1 + time);
  return model;
}

static Model IceSheet(double time)
{
  return Stiffened(ModelBricks((Bricks){3, 2, {6, 6, 4}, {40, 40, 1}, .held = BACK | LEFT}, NULL), time);
}

static Model Iron(double time)
{
  Mesh  mesh  = MeshCreate(3, 8, 1);
  Model model = ModelMagnet(&mesh, 1e2 * (1 + 9 * time));

  MeshFree(&mesh);
  return model;
}

static Model Aquifer(double time)
{
  Mesh  mesh  = MeshCreate(3, 10, 1);
  Model model = ModelAquifer(&mesh, 1e3 * (1 + time), 0);

  MeshFree(&mesh);
  return model;
}

/* The one that A feeds. */
static const Cycle *CycleOf(PC pc)
{
  const Multigrid *multigrid = &DriverIn(pc)->multigrid;

  if (multigrid->hybrid.solver) return &multigrid->hybrid.levels.cycle;
  return multigrid->gauge.gradient ? &multigrid->gauge.edgeLevels.cycle : &multigrid->hierarchy.cycle;
}

static PetscErrorCode Fill(const Case *test, double time, Program *self)
{
  Model model = test->at(time);
  IS    sets[2];
  Mat   block;

  PetscCall(self->K ? ModelRefill(&model, self->K) : ModelAssemble(&model, PETSC_DECIDE, &self->K));
  if (!self->amat) {
    PetscCall(CreateLoad(&model, self->K, &self->b));
    if (test->form == NEST) PetscCall(ModelNestWithLoad(&model, self->K, 2, (const int[]){VELOCITY, PRESSURE}, &self->amat, self->b));
    else PetscCall(MatConvert(self->K, test->form == BLOCK_FORMAT ? MATBAIJ : MATSAME, MAT_INITIAL_MATRIX, &self->amat));
  } else if (test->form == NEST) {
    for (int f = 0; f < 2; f++) PetscCall(ModelCreateIS(&model, self->K, f ? PRESSURE : VELOCITY, &sets[f]));
    for (int k = 0; k < 4; k++) {
      PetscCall(MatNestGetSubMat(self->amat, k / 2, k % 2, &block));
      if (block) PetscCall(MatCreateSubMatrix(self->K, sets[k / 2], sets[k % 2], MAT_REUSE_MATRIX, &block));
    }
    for (int f = 0; f < 2; f++) PetscCall(ISDestroy(&sets[f]));
  }
  if (test->form != NEST) PetscCall(ModelRefill(&model, self->amat)); /* also at first, as PETSc takes a copy's first assembly for a new pattern */
  if (test->form == TWO_MATRICES) {
    ModelAddToMultipliers(&model, -1 / (1 + time));
    PetscCall(self->pmat ? ModelRefill(&model, self->pmat) : ModelAssemble(&model, PETSC_DECIDE, &self->pmat));
  }
  ModelFree(&model);
  return 0;
}

static PetscErrorCode Advance(const Case *test, double time, Program *self, Outcome *outcome)
{
  PetscCall(Fill(test, time, self));
  if (!self->ksp) {
    PetscCall(VecDuplicate(self->b, &self->u));
    PetscCall(CreateSolver(self->amat, self->pmat ? self->pmat : self->amat, &self->ksp, &self->pc, "-pc_type gmesormg -pc_gmesormg_reuse never %s",
                           test->options));
  }
  PetscCall(Solve(self->ksp, self->b, self->u, outcome));
  return 0;
}

static PetscErrorCode End(Program *self)
{
  PetscCall(KSPDestroy(&self->ksp));
  PetscCall(MatDestroy(&self->K));
  PetscCall(MatDestroy(&self->amat));
  PetscCall(MatDestroy(&self->pmat));
  PetscCall(VecDestroy(&self->b));
  PetscCall(VecDestroy(&self->u));
  return 0;
}

/* Names the matrices of all levels that have a smoother, and the transfers. */
static PetscObjectId SumOfIds(const Cycle *cycle)
{
  PetscObjectId sum = 0;

  for (const Level *level = cycle->levels; level + 1 < cycle->levels + cycle->count; level++) {
    const System *system     = &level->op.system;
    const Mat     matrices[] = {system->A, system->B, system->D, system->C, level->op.upwinded, level->op.lumped, level->transfer[PRIMAL]};

    for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(matrices); m++) sum += matrices[m] ? ((PetscObject)matrices[m])->id : 0;
  }
  return sum;
}

static PetscErrorCode ForgetRecipes(const Cycle *cycle)
{
  for (const Level *level = cycle->levels + 1; level < cycle->levels + cycle->count; level++) {
    for (int b = 0; b < BLOCK_P22; b++) {
      Stored *stored = NULL;

      if (SystemBlock(&level->op.system, b)) PetscCall(StoredFind(SystemBlock(&level->op.system, b), &stored));
      if (stored) stored->recipe.patterns[0].id = 0;
    }
  }
  return 0;
}

static PetscErrorCode CompareActions(Mat got, Mat expected, double *error)
{
  Vec x, images[2];

  PetscCall(MatCreateVecs(got, &x, &images[0]));
  PetscCall(VecDuplicate(images[0], &images[1]));
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(MatMult(got, x, images[0]));
  PetscCall(MatMult(expected, x, images[1]));
  PetscCall(RelativeDifference(images[0], images[1], error));
  PetscCall(VecDestroy(&x));
  PetscCall(PairDestroy(images));
  return 0;
}

/* One program passes through all the times. The other has the same transfers, and forms the last levels without a recipe. */
static PetscErrorCode Test(Case test)
{
  Program       stepwise = {.K = NULL}, direct = {.K = NULL};
  Outcome       outcomes[2];
  PetscObjectId ids = 0;
  double        errors[2];
  const char   *parts[2];

  for (int k = 0; k < 5; k++) {
    if (k == 4) PetscCall(ForgetRecipes(CycleOf(direct.pc)));
    if (k) ids = SumOfIds(CycleOf(stepwise.pc));
    PetscCall(Advance(&test, 0.2 * k, &stepwise, &outcomes[0]));
    if (k < 2 || k == 4) PetscCall(Advance(&test, 0.2 * k, &direct, &outcomes[1]));
  }
  Driver *const driver = DriverIn(stepwise.pc);
  const Cycle  *cycle  = CycleOf(stepwise.pc);

  for (int k = 0; k < 2; k++) PetscCall(PCGMESORGetPlan(stepwise.pc, k ? PC_GMESOR_PLAN_SMOOTHER : PC_GMESOR_PLAN_TRANSFERS, &parts[k], NULL));
  PetscCall(Check(driver->system.refilled && cycle->count > 1 && ids == SumOfIds(cycle) &&
                    (!test.part || !strcmp(parts[0], test.part) || strstr(parts[1], test.part)),
                  "%s %s: new values make no new matrix on %d levels of %s, with %s", test.name, test.options, (int)cycle->count, parts[0],
                  parts[1]));
  PetscCall(MeasureBlockError(&driver->system, stepwise.amat, &errors[0]));
  PetscCall(CompareActions(cycle->coarsest, CycleOf(direct.pc)->coarsest, &errors[1]));
  PetscCall(Check(errors[0] < (*test.options ? 1e-12 : 1e-6) && errors[1] < (*test.options ? 1e-12 : 1e-6),
                  "the blocks are off by %.0e, and the coarsest level by %.0e", errors[0], errors[1]));
  PetscCall(Check(outcomes[0].reason > 0 && outcomes[0].residual < 1e-7 && abs(outcomes[0].steps - outcomes[1].steps) <= 2,
                  "the solve takes %d steps, beside %d", outcomes[0].steps, outcomes[1].steps));
  PetscCall(End(&stepwise));
  PetscCall(End(&direct));
  return 0;
}

/* Each puts something where the blocks have no place for it, in the pattern that the program stores. */
static PetscErrorCode TestMisfit(int kind, const char name[])
{
  Series series;
  double error;

  for (int k = 0; k < 5; k++) {
    Model     model = WithViscosity(ModelStokes((Grid){.n = 24, .open = 1}), 3, 0.1 * k);
    const int u = ModelFirstRow(&model, U), p = ModelFirstRow(&model, P), now = k >= 3;

    ModelAddPair(&model, u, model.size / 2 - (model.field[model.size / 2] == P), kind == 0 && now ? -0.5 : 0);
    ModelAdd(&model, p, p, kind == 1 && now ? -0.5 : 0);
    if (kind == 2 ? now : kind == 3 && !now) {
      ModelScaleRow(&model, u, 0);
      ModelAdd(&model, u, u, 1);
    }
    if (kind == 4 && now) ModelScaleBlock(&model, 1, 0, -3);
    PetscCall(k ? SeriesRefill(&series, model) : SeriesCreate(model, "-pc_gmesor_reuse never", &series));
    PetscCall(SeriesSolve(&series, NULL));
    if (k == 3) PetscCall(MeasureBlockError(&DriverIn(series.pc)->system, series.K, &error));
  }
  PetscCall(Check(!series.wrong && error < 1e-12, "%s: the blocks are off by %.0e", name, error));
  PetscCall(SeriesDestroy(&series));
  return 0;
}

int main(int argc, char **argv)
{
  static const char full[] = "-pc_gmesormg_kernels full";

  PetscCall(StartTests(&argc, &argv));
  PetscCall(Test((Case){"a grid with wall rows", Staggered, PLAIN, "", NULL}));
  PetscCall(Test((Case){"a stabilised grid", Stabilised, PLAIN, full, NULL}));
  PetscCall(Test((Case){"a nest", Stabilised, NEST, full, NULL}));
  PetscCall(Test((Case){"BAIJ", Stabilised, BLOCK_FORMAT, full, NULL}));
  PetscCall(Test((Case){"two matrices", Triangles, TWO_MATRICES, full, NULL}));
  PetscCall(Test((Case){"triangles", Triangles, PLAIN, "", NULL}));
  PetscCall(Test((Case){"tetrahedra", Tetrahedra, PLAIN, "", NULL}));
  PetscCall(Test((Case){"convection", Windy, PLAIN, "", "ilu"}));
  PetscCall(Test((Case){"an ice sheet", IceSheet, PLAIN, "", "lines"}));
  PetscCall(Test((Case){"an ice sheet", IceSheet, PLAIN, full, "lines"}));
  PetscCall(Test((Case){"iron", Iron, PLAIN, "", "edges"}));
  PetscCall(Test((Case){"an aquifer", Aquifer, PLAIN, "", "faces"}));
  PetscCall(TestMisfit(0, "a stored zero of A becomes an entry"));
  PetscCall(TestMisfit(1, "a C appears"));
  PetscCall(TestMisfit(2, "a row becomes fixed"));
  PetscCall(TestMisfit(3, "a row is set free"));
  PetscCall(TestMisfit(4, "the constraints change sign"));
  PetscCall(PetscFinalize());
  return 0;
}
