/* New values that are written in place: they allocate nothing, and give the set-up that reading the matrix anew gives. */
#include "driver/setup.h"
#include "pc/family.h"
#include "support/blocks.h"
#include "support/body.h"
#include "support/series.h"
#include "support/spaces.h"
#include "sys/object.h"

#define WITH_Q(type) "-pc_type gmesor -pc_gmesor_schur_precondition " type

typedef enum { PLAIN, MASS_MATRIX, SECOND_MATRIX, MATRIX_FREE, NEST, NEST_OF_COMPONENTS, BLOCK_FORMAT, NAMED_FIELDS, USER_Q } Form;

/* How the second program comes by the set-up that the first is compared with. */
typedef enum {
  READ_ANEW,
  BOTH_READ_ANEW, /* the blocks change halfway, so that the first program must do that too. A second matrix then gets another C */
  SAME_TRANSFERS  /* on edges and faces, where reading anew finds others: it takes the values in place, and forms its levels anew */
} Twin;

typedef struct {
  const char *name;
  Model (*at)(double time);
  Form        form;
  const char *options;
  const char *part; /* of the plan that it is to reach */
  double      gap;  /* between the two preconditioners, or their Q; 0 if they differ by design, in their chains or their transfers */
  Twin        twin;
} Case;

/* One program: it fills K, and brings what its KSP has up to date. */
typedef struct {
  Mat K, amat, pmat, Q;
  Vec b, u;
  KSP ksp;
  PC  pc;
} Program;

static Model Staggered(double time)
{
  return WithViscosity(ModelStokes((Grid){.n = 76, .wallRows = 1, .open = 1}), 3, time);
}

static Model WithCoupling(Model model, double factor)
{
  ModelScaleBlock(&model, 0, 1, factor);
  ModelScaleBlock(&model, 1, 0, factor);
  return model;
}

/* B, D and C move too. */
static Model Stabilised(double time)
{
  return WithCoupling(WithViscosity(ModelStokes((Grid){.n = 24, .stabilisation = 0.05 + 0.02 * time, .open = 1}), 3, time), 1 + time);
}

static Model Cavity(double time)
{
  return WithViscosity(ModelStokes((Grid){.n = 20}), 3, time);
}

/* Its constraints are scaled too. */
static Model ScaledCavity(double time)
{
  Model model = Cavity(time);

  ModelScaleBlock(&model, 1, 0, 1 + time);
  return model;
}

/* Some unknowns of A have nothing on their diagonal. The pressure has a null space. */
static Model Linear(double time)
{
  Model model = WithViscosity(ModelStokes((Grid){.n = 12}), 3, time);

  for (int k = 0; k < 3; k++) ModelAddPair(&model, ModelGrow(&model, U), 40 * k + ModelFirstRow(&model, U), 1 + time);
  return model;
}

/* One of them gets an entry there. */
static Model Quadratic(double time)
{
  Model model = Linear(time);

  ModelAdd(&model, model.size - 1, model.size - 1, time > 0.5 ? 2 : 0);
  return model;
}

static Model Flow(int dim, double wind, double contrast, double time)
{
  const Physics physics = {.viscosity = 1 + time, .wind = wind, .contrast = contrast * (1 + time), .strain = wind == 0, .held = ALL_WALLS};

  return BodyRelease(BodyFlow(MeshCreate(dim, dim == 2 ? 14 : 4, 1), physics));
}

static Model Triangles(double time)
{
  return Flow(2, 0, 3, time);
}

static Model Tetrahedra(double time)
{
  return Flow(3, 0, 3, time);
}

static Model Sinker(double time)
{
  return Flow(2, 0, 1e5, time);
}

static Model Windy(double time)
{
  return Flow(2, 100, 3, time);
}

/* Darcy flow, with a multiplier for the mean pressure. */
static Model MeanPressure(double time)
{
  Model     model = WithViscosity(ModelStokes((Grid){.n = 24, .mass = 10}), 3, time);
  const int mean  = ModelGrow(&model, P);

  for (int i = 0; i < mean; i++)
    if (model.field[i] == P) ModelAddPair(&model, mean, i, 1);
  return model;
}

/* The cells grow, so B changes too. */
static Model SpreadingIce(double time)
{
  return ModelBricks((Bricks){3, 2, {6, 6, 4}, {40 + 10 * time, 40, 1}, .held = BACK | LEFT}, NULL);
}

/* In this and the next two, A alone changes. Here it does so by powers of 2, as rounding would decide between equal links of the chains. */
static Model IceSheet(double time)
{
  Model model = SpreadingIce(0);

  ModelScaleBlock(&model, 0, 0, exp2(round(5 * time)));
  return model;
}

static Model Iron(double time)
{
  Mesh  mesh  = MeshCreate(3, 7, 1);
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

static Model ScaledIron(double time)
{
  return WithCoupling(Iron(time), 1 + time);
}

static Model ScaledAquifer(double time)
{
  return WithCoupling(Aquifer(time), 1 + time);
}

static PetscErrorCode FillNest(const Model *model, Form form, Program *self)
{
  const int  count = form == NEST ? 2 : 3;
  const int *masks = form == NEST ? (const int[]){VELOCITY, PRESSURE} : (const int[]){1 << U, 1 << V, PRESSURE};
  IS         sets[3];
  Mat        block;

  if (!self->amat) return ModelNestWithLoad(model, self->K, count, masks, &self->amat, self->b);
  for (int f = 0; f < count; f++) PetscCall(ModelCreateIS(model, self->K, masks[f], &sets[f]));
  for (int k = 0; k < count * count; k++) {
    PetscCall(MatNestGetSubMat(self->amat, k / count, k % count, &block));
    if (block) PetscCall(MatCreateSubMatrix(self->K, sets[k / count], sets[k % count], MAT_REUSE_MATRIX, &block));
  }
  for (int f = 0; f < count; f++) PetscCall(ISDestroy(&sets[f]));
  return 0;
}

static PetscErrorCode Assemble(const Model *model, Mat *matrix)
{
  return *matrix ? ModelRefill(model, *matrix) : ModelAssemble(model, PETSC_DECIDE, matrix);
}

static PetscErrorCode Fill(const Case *test, double time, Program *self)
{
  const Form form  = test->form;
  Model      model = test->at(time);
  IS         multipliers;

  PetscCall(Assemble(&model, &self->K));
  if (!self->b) PetscCall(CreateLoad(&model, self->K, &self->b));
  if (form == NEST || form == NEST_OF_COMPONENTS) PetscCall(FillNest(&model, form, self));
  else if (form == BLOCK_FORMAT) {
    if (!self->amat) PetscCall(MatConvert(self->K, MATBAIJ, MAT_INITIAL_MATRIX, &self->amat));
    PetscCall(ModelRefill(&model, self->amat)); /* also at first, as PETSc takes a copy's first assembly for a new pattern */
  } else if (!self->amat && form == MATRIX_FREE) PetscCall(CreateMatrixFree(self->K, &self->amat));
  else if (!self->amat) PetscCall(ShareMatrix(self->K, &self->amat));
  if (form == MASS_MATRIX || (test->twin == BOTH_READ_ANEW && time > 0.5)) ModelAddToMultipliers(&model, -1 / (1 + time));
  if (form == MASS_MATRIX || form == SECOND_MATRIX || form == MATRIX_FREE) PetscCall(Assemble(&model, &self->pmat));
  if (form == USER_Q && self->Q) {
    PetscCall(MatZeroEntries(self->Q));
    PetscCall(MatShift(self->Q, -1 / (1 + time)));
  } else if (form == USER_Q) {
    PetscCall(ModelCreateIS(&model, self->K, PRESSURE, &multipliers));
    PetscCall(CreateDiagonal(multipliers, -1, &self->Q));
    PetscCall(ISDestroy(&multipliers));
  }
  ModelFree(&model);
  return 0;
}

static PetscErrorCode Begin(const Case *test, Program *self)
{
  Outcome outcome;
  IS      multipliers;

  *self = (Program){.K = NULL};
  PetscCall(Fill(test, 0, self));
  PetscCall(VecDuplicate(self->b, &self->u));
  PetscCall(CreateSolver(self->amat, self->pmat ? self->pmat : self->amat, &self->ksp, &self->pc,
                         "-pc_type gmesormg -pc_gmesormg_reuse never -pc_gmesor_reuse never %s", test->options));
  if (self->Q) PetscCall(PCGMESORSetSchurPre(self->pc, PC_GMESOR_SCHUR_PRE_USER, self->Q));
  if (test->form == NAMED_FIELDS) {
    Model model = test->at(0);

    PetscCall(ModelCreateIS(&model, self->K, PRESSURE, &multipliers));
    PetscCall(PCGMESORSetIS(self->pc, NULL, multipliers));
    PetscCall(ISDestroy(&multipliers));
    ModelFree(&model);
  }
  PetscCall(Solve(self->ksp, self->b, self->u, &outcome));
  return 0;
}

static PetscErrorCode End(Program *self)
{
  Mat *matrices[] = {&self->amat, &self->pmat, &self->Q, &self->K};

  PetscCall(KSPDestroy(&self->ksp));
  for (int m = 0; m < 4; m++) PetscCall(MatDestroy(matrices[m]));
  PetscCall(VecDestroy(&self->b));
  PetscCall(VecDestroy(&self->u));
  return 0;
}

static PetscErrorCode (*plainMalloc)(size_t, PetscBool, int, const char[], const char[], void **);
static int allocations;

/* Each of the plugin's matrices and vectors has arrays of its own. PETSc's files have absolute names. */
static PetscErrorCode CountingMalloc(size_t bytes, PetscBool clear, int line, const char function[], const char file[], void **result)
{
  allocations += !strncmp(file, "src/", 4);
  return plainMalloc(bytes, clear, line, function, file, result);
}

/* Leaves the most that a rank has made in `allocations`. */
static PetscErrorCode Advance(const Case *test, double time, Program *self)
{
  PetscCall(Fill(test, time, self));
  allocations   = 0;
  plainMalloc   = PetscTrMalloc;
  PetscTrMalloc = CountingMalloc;
  PetscCall(KSPSetOperators(self->ksp, self->amat, self->pmat ? self->pmat : self->amat));
  PetscCall(KSPSetUp(self->ksp));
  PetscCall(DriverNoteChangesInPlace(DriverIn(self->pc)));
  PetscCall(DriverSetUp(DriverIn(self->pc)));
  PetscTrMalloc = plainMalloc;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &allocations, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  return 0;
}

static PetscErrorCode Reaches(PC pc, const char wanted[], int *found)
{
  const char *name;

  *found = 0;
  for (int part = PC_GMESOR_PLAN_METHOD; part <= PC_GMESOR_PLAN_SMOOTHER; part++) {
    PetscCall(PCGMESORGetPlan(pc, (PCGMESORPlanPart)part, &name, NULL));
    if (strstr(name, wanted)) *found = 1;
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

/* The one that A feeds. */
static const Cycle *CycleOf(PC pc)
{
  const Multigrid *multigrid = &DriverIn(pc)->multigrid;

  if (multigrid->hybrid.solver) return &multigrid->hybrid.levels.cycle;
  return multigrid->gauge.gradient ? &multigrid->gauge.edgeLevels.cycle : &multigrid->hierarchy.cycle;
}

/* Every product on the way down leaves its mark there. */
static PetscErrorCode CheckCoarsest(const Program programs[2], double rounding)
{
  const Cycle *cycle = CycleOf(programs[0].pc);
  double       error;

  PetscCall(CompareActions(cycle->coarsest, CycleOf(programs[1].pc)->coarsest, &error));
  PetscCall(Check(cycle->count > 1 && error < rounding, "the coarsest of %d levels is off by %.0e", (int)cycle->count, error));
  return 0;
}

/* The first program passes through all the times. The second skips to the last, and so has no record to go by. */
static PetscErrorCode Test(Case test)
{
  enum { STEPS = 4 };
  const double rounding = strstr(test.options, "full") ? 1e-12 : 1e-6;
  Program      programs[2];
  Outcome      outcomes[2];
  double       errors[2] = {0, 0};
  int          counts[2], reached;

  for (int p = 0; p < 2; p++) {
    Program *self = &programs[p];

    PetscCall(Begin(&test, self));
    if (p && test.twin != SAME_TRANSFERS) DriverIn(self->pc)->system.refillRest.left = 1;
    for (int k = p ? STEPS : 1; k <= STEPS; k++) PetscCall(Advance(&test, 0.2 * k, self));
    counts[p] = allocations;
    PetscCall(Solve(self->ksp, self->b, self->u, &outcomes[p]));
    PetscCall(PCApply(self->pc, self->b, self->u));
  }
  System *const system = &DriverIn(programs[0].pc)->system;

  PetscCall(Reaches(programs[0].pc, test.part, &reached));
  PetscCall(Check(reached && (test.twin == BOTH_READ_ANEW || (system->refilled && counts[1] > 0 && !counts[0])),
                  "%s %s, with %s: %d allocations in place of %d", test.name, test.options, test.part, counts[0], counts[1]));
  if (!system->filled) PetscCall(MeasureBlockError(system, programs[0].amat, &errors[0]));
  const Mat Q = DriverIn(programs[0].pc)->relaxation.schur.Q; /* whose step rests on a rough estimate */

  PetscCall(Q ? CompareActions(Q, DriverIn(programs[1].pc)->relaxation.schur.Q, &errors[1])
              : RelativeDifference(programs[0].u, programs[1].u, &errors[1]));
  PetscCall(Check(errors[0] < rounding && (errors[1] < test.gap || test.gap == 0), "the blocks are off by %.0e, and %s by %.0e", errors[0],
                  Q ? "Q" : "the preconditioner", errors[1]));
  const Plan *plan = &DriverIn(programs[0].pc)->plan;

  if (plan->method == METHOD_MULTIGRID && (!plan->cycle.own || test.twin == SAME_TRANSFERS)) PetscCall(CheckCoarsest(programs, rounding));
  if (plan->method == METHOD_FACTORISATION)
    PetscCall(Check(DriverIn(programs[0].pc)->facts.nullSpaceProven, "a factorisation proves its null space for the new values"));
  PetscCall(Check(outcomes[0].reason > 0 && outcomes[0].residual < 1e-7 && abs(outcomes[0].steps - outcomes[1].steps) <= 2,
                  "the solve takes %d steps, beside %d", outcomes[0].steps, outcomes[1].steps));
  for (int p = 0; p < 2; p++) PetscCall(End(&programs[p]));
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
  const double      single = 1e-3, exact = 1e-7, fill = 0.1; /* the last where ILU has the entries that cancelled too */

  PetscCall(StartTests(&argc, &argv));
  PetscCall(Test((Case){"a grid with wall rows", Staggered, PLAIN, "", "multigrid", single, READ_ANEW}));
  PetscCall(Test((Case){"a stabilised grid", Stabilised, PLAIN, full, "multigrid", exact, READ_ANEW}));
  PetscCall(Test((Case){"a nest", Stabilised, NEST, full, "multigrid", exact, READ_ANEW}));
  PetscCall(Test((Case){"a nest of components", Stabilised, NEST_OF_COMPONENTS, full, "multigrid", exact, READ_ANEW}));
  PetscCall(Test((Case){"BAIJ", Stabilised, BLOCK_FORMAT, full, "multigrid", exact, READ_ANEW}));
  PetscCall(Test((Case){"two equal matrices", Stabilised, SECOND_MATRIX, full, "multigrid", exact, READ_ANEW}));
  PetscCall(Test((Case){"a matrix-free operator", Stabilised, MATRIX_FREE, full, "multigrid", exact, READ_ANEW}));
  PetscCall(Test((Case){"a mass matrix", Triangles, MASS_MATRIX, full, "multigrid", exact, READ_ANEW}));
  PetscCall(Test((Case){"triangles", Triangles, PLAIN, "", "linear", single, READ_ANEW}));
  PetscCall(Test((Case){"tetrahedra", Tetrahedra, PLAIN, "", "linear", single, READ_ANEW}));
  PetscCall(Test((Case){"a band along a jump", Sinker, PLAIN, "", "linear", single, READ_ANEW}));
  PetscCall(Test((Case){"convection", Windy, PLAIN, "", "ilu", fill, READ_ANEW}));
  PetscCall(Test((Case){"convection", Windy, PLAIN, full, "ilu", exact, READ_ANEW}));
  PetscCall(Test((Case){"an ice sheet", IceSheet, PLAIN, "-pc_gmesormg_fallback blocks", "lines", single, READ_ANEW}));
  PetscCall(Test((Case){"an ice sheet", IceSheet, PLAIN, "-pc_gmesormg_fallback blocks -pc_gmesormg_kernels full", "lines", exact, READ_ANEW}));
  PetscCall(Test((Case){"spreading ice", SpreadingIce, PLAIN, "-pc_gmesormg_fallback blocks", "lines", 0, READ_ANEW}));
  PetscCall(Test((Case){"iron", Iron, PLAIN, "", "edges", single, SAME_TRANSFERS}));
  PetscCall(Test((Case){"iron with a new B", ScaledIron, PLAIN, "", "edges", 0, READ_ANEW}));
  PetscCall(Test((Case){"an aquifer", Aquifer, PLAIN, "", "faces", single, SAME_TRANSFERS}));
  PetscCall(Test((Case){"an aquifer with a new B", ScaledAquifer, PLAIN, "", "faces", 0, READ_ANEW}));
  PetscCall(Test((Case){"zeros on the diagonal of A", Linear, NAMED_FIELDS, "", "factorisation", exact, READ_ANEW}));
  PetscCall(Test((Case){"a cavity", ScaledCavity, PLAIN, WITH_Q("selfp"), "selfp", exact, READ_ANEW}));
  PetscCall(Test((Case){"a cavity", Cavity, USER_Q, WITH_Q("user"), "user", exact, READ_ANEW}));
  PetscCall(Test((Case){"a mass matrix", Triangles, MASS_MATRIX, WITH_Q("a11"), "a11", exact, READ_ANEW}));
  PetscCall(Test((Case){"a stabilised grid", Stabilised, PLAIN, WITH_Q("selfp_diag"), "selfp_diag", exact, READ_ANEW}));
  PetscCall(Test((Case){"a stabilised grid", Stabilised, PLAIN, WITH_Q("selfp_tridiag"), "selfp_tridiag", exact, READ_ANEW}));
  PetscCall(Test((Case){"a dense constraint", MeanPressure, NAMED_FIELDS, WITH_Q("weighted"), "weighted", exact, READ_ANEW}));
  PetscCall(Test((Case){"two matrices that part", Stabilised, SECOND_MATRIX, WITH_Q("a11"), "a11", exact, BOTH_READ_ANEW}));
  PetscCall(Test((Case){"an operator that parts from its matrix", Stabilised, MATRIX_FREE, "-pc_type gmesor", "a11", exact, BOTH_READ_ANEW}));
  PetscCall(Test((Case){"a zero leaves the diagonal", Quadratic, NAMED_FIELDS, "-pc_gmesormg_fallback blocks", "blocks", exact, BOTH_READ_ANEW}));
  PetscCall(TestMisfit(0, "a stored zero of A becomes an entry"));
  PetscCall(TestMisfit(1, "a C appears"));
  PetscCall(TestMisfit(2, "a row becomes fixed"));
  PetscCall(TestMisfit(3, "a row is set free"));
  PetscCall(TestMisfit(4, "the constraints change sign"));
  PetscCall(PetscFinalize());
  return 0;
}
