/*
  Each kind of hard system is solved with no factorisation, by the transfers and the smoother that suit it.
  -only TEXT picks tests by name.
*/
#include "support/attempt.h"
#include "support/body.h"
#include "support/spaces.h"

static const char unfactored[] = "-pc_type gmesormg -pc_gmesormg_fallback none -ksp_max_it 100";

static Model Flow(Mesh mesh, Physics physics)
{
  return BodyRelease(BodyFlow(mesh, physics));
}

static Model Triangles(void)
{
  return Flow(MeshCreate(2, 16, 1), (Physics){.viscosity = 1, .held = ALL_WALLS});
}

static Model Tetrahedra(void)
{
  return Flow(MeshCreate(3, 5, 1), (Physics){.viscosity = 1, .strain = 1, .held = ALL_WALLS});
}

static Model Hexahedra(void)
{
  return ModelBricks((Bricks){3, 2, {5, 4, 4}, {1, 1, 1}, .held = ALL_WALLS}, NULL);
}

static Model CellPressures(void)
{
  return ModelBricks((Bricks){2, 2, {16, 16}, {1, 1}, .discontinuous = 1, .held = ALL_WALLS}, NULL);
}

static Model Cubic(void)
{
  return ModelBricks((Bricks){2, 3, {12, 12}, {1, 1}, .held = ALL_WALLS}, NULL);
}

static Model CubicHinges(void)
{
  return ModelBricks((Bricks){2, 3, {12, 12}, {1, 1}, .held = ALL_WALLS, .hinged = 1e4}, NULL);
}

static Model Quartic(void)
{
  return ModelBricks((Bricks){2, 4, {12, 12}, {1, 1}, .held = ALL_WALLS, .split = 1}, NULL);
}

static void Pin(Model *model, int row)
{
  for (Entry *e = model->entries; e < model->entries + model->count; e++)
    if (e->row == row || e->column == row) e->value = 0;
  ModelAdd(model, row, row, 1);
}

/* It looks like a fixed velocity, and upsets the cycle of the components. */
static Model PinnedPressure(void)
{
  Model model  = Tetrahedra();
  int   pinned = model.size / 2;

  while (model.field[pinned] != P) pinned++;
  Pin(&model, pinned);
  return model;
}

static Model Stacked(void)
{
  Model model = Flow(MeshCreate(2, 16, 1), (Physics){.viscosity = 1, .strain = 1, .held = ALL_WALLS});

  ModelSortFields(&model, (const int[]){0, 1, 2});
  return model;
}

static Model StiffBall(void)
{
  return Flow(MeshCreate(3, 7, 1), (Physics){.viscosity = 1, .contrast = 1e5, .strain = 1, .held = ALL_WALLS});
}

static const Physics rubber = {.viscosity = 1, .compliance = 1e-4, .strain = 1, .held = LEFT};

static Model Beam(void)
{
  return Flow(MeshCreate(3, 3, 8), rubber);
}

static Model Strip(void)
{
  return ModelBricks((Bricks){2, 2, {80, 6}, {1, 1}, .held = LEFT}, NULL);
}

static Model CubicStrip(void)
{
  return ModelBricks((Bricks){2, 3, {60, 6}, {1, 1}, .held = LEFT, .split = 1}, NULL);
}

/* Poroelasticity: a compressible solid, and a pressure that diffuses. */
static Model Sponge(void)
{
  Body    body = BodyFlow(MeshCreate(2, 6, 20), (Physics){.viscosity = 1, .gradDiv = 1.5, .compliance = 1e-3, .strain = 1, .held = LEFT});
  Element e;

  for (int cell = 0; cell < body.mesh.cellCount; cell++) {
    ElementCompute(&body.mesh, cell, &e);
    for (int k = 0; k < 9; k++) {
      const double *a = e.slope[k / 3], *b = e.slope[k % 3], mobility = e.centre[1] < 0.5 ? 1e-1 : 1e-6;

      ModelAdd(&body.model, body.firstRow[e.nodes[k / 3]] + 2, body.firstRow[e.nodes[k % 3]] + 2, -mobility * e.volume * (a[0] * b[0] + a[1] * b[1]));
    }
  }
  return BodyRelease(body);
}

static Model GradDiv(void)
{
  return Flow(MeshCreate(3, 4, 1), (Physics){.viscosity = 1, .gradDiv = 100, .held = ALL_WALLS});
}

static Model Vortex(void)
{
  return Flow(MeshCreate(2, 24, 1), (Physics){.viscosity = 2e-3, .wind = 1, .held = ALL_WALLS});
}

static Model Swirl(void)
{
  return Flow(MeshCreate(3, 6, 1), (Physics){.viscosity = 1.0 / 300, .wind = 1, .held = ALL_WALLS});
}

static Model SwirlOnHexahedra(void)
{
  return ModelBricks((Bricks){3, 2, {7, 7, 5}, {1, 1, 1}, .held = ALL_WALLS, .wind = 60}, NULL);
}

static Model SwirlWithGradDiv(void)
{
  return Flow(MeshCreate(3, 6, 1), (Physics){.viscosity = 1.0 / 300, .wind = 1, .gradDiv = 0.06, .held = ALL_WALLS});
}

static Model Stabilised(int dim, int cells, double rate)
{
  Mesh  mesh  = MeshCreate(dim, cells, 2);
  Model model = ModelStabilised(&mesh, 1000, rate);

  MeshFree(&mesh);
  return model;
}

static Model StabilisedStep(void)
{
  return Stabilised(3, 7, 2);
}

static Model StabilisedSteady(void)
{
  return Stabilised(3, 7, 0);
}

static Model IceSheet(void)
{
  return ModelBricks((Bricks){3, 2, {6, 6, 4}, {40, 40, 1}, .held = BACK | LEFT}, NULL);
}

static Model FlatStabilised(void)
{
  Mesh mesh = MeshCreate(3, 8, 1);

  for (Node *node = mesh.nodes; node < mesh.nodes + mesh.nodeCount; node++) node->at[2] = round(16 * node->at[2]) / 16 / 30;
  const Model model = ModelStabilised(&mesh, 1e-3, 0);

  MeshFree(&mesh);
  return model;
}

static Model FlatTriangles(void)
{
  Mesh mesh = MeshCreate(2, 16, 1);

  for (Node *node = mesh.nodes; node < mesh.nodes + mesh.nodeCount; node++) node->at[0] = 50 * (node->isVertex ? round(16 * node->at[0]) / 16 : 0);
  for (int cell = 0; cell < mesh.cellCount; cell++) {
    const int *n = &mesh.cellNodes[cell * mesh.nodesPerCell];

    for (int e = 0; e < 3; e++) mesh.nodes[n[3 + e]].at[0] = (mesh.nodes[n[e / 2]].at[0] + mesh.nodes[n[1 + (e > 0)]].at[0]) / 2;
  }
  return Flow(mesh, (Physics){.viscosity = 1, .held = ALL_WALLS & ~TOP});
}

static Model Iron(void)
{
  Mesh  mesh  = MeshCreate(3, 8, 1);
  Model model = ModelMagnet(&mesh, 1e3);

  MeshFree(&mesh);
  return model;
}

static Model Reservoir(void)
{
  return ModelReservoir(22, 1e3);
}

static Model Aquifer(int dim, double anisotropy, int closedWalls)
{
  Mesh  mesh  = MeshCreate(dim, dim == 2 ? 64 : 9, 1);
  Model model = ModelAquifer(&mesh, anisotropy, closedWalls);

  MeshFree(&mesh);
  return model;
}

static Model OpenAquifer(void)
{
  return Aquifer(3, 100, BACK | FRONT);
}

static Model SealedAquifer(void)
{
  return Aquifer(3, 100, ALL_WALLS);
}

static Model PinnedAquifer(void)
{
  Model model = SealedAquifer();

  Pin(&model, model.size - 100);
  return model;
}

static Model StoringAquifer(void)
{
  Model model = SealedAquifer();

  ModelAddToMultipliers(&model, -1e-5);
  return model;
}

/* The division of its diagonal needs the formula for simplices. */
static Model PlaneAquifer(void)
{
  return Aquifer(2, 1e3, TOP | BOTTOM);
}

typedef struct {
  const char *name;
  Model (*create)(void);
  const char *transfers, *smoother;
  int         limit;
  int         restored; /* also without stored zeros, and then without fixed rows */
} Hard;

static const Hard systems[] = {
  {"triangles", Triangles, "linear", "gmpsd", 12, 1},
  {"tetrahedra", Tetrahedra, "linear", "gmpsd", 12, 1},
  {"hexahedra", Hexahedra, "linear", "gmpsd", 12, 1},
  {"a pressure in each cell", CellPressures, "linear", "gmpsd", 12, 1},
  {"cubic elements", Cubic, "linear", "gmpsd", 25, 0},
  {"cubic elements with hinges", CubicHinges, NULL, "gmpsd", 30, 0},
  {"quartic triangles", Quartic, "linear", "gmpsd", 25, 0},
  {"a pinned pressure", PinnedPressure, "linear", "gmpsd", 25, 0},
  {"one component after another", Stacked, NULL, "gmpsd", 30, 0},
  {"a stiff ball", StiffBall, NULL, "gmpsd", 35, 0},
  {"a beam", Beam, "linear+rotations", "gmpsd", 35, 0},
  {"a strip of quadrilaterals", Strip, "linear+rotations", "gmpsd", 30, 1},
  {"a strip of cubic triangles", CubicStrip, "linear+rotations", "gmpsd", 35, 0},
  {"poroelasticity", Sponge, "linear+rotations", "gmpsd", 30, 0},
  {"grad-div", GradDiv, "linear", "gmpsd", 70, 0},
  {"a vortex", Vortex, "linear", "ilu", 40, 0},
  {"a swirl", Swirl, "linear", "ilu", 25, 0},
  {"a swirl on hexahedra", SwirlOnHexahedra, "linear", "ilu", 40, 0},
  {"a swirl with grad-div", SwirlWithGradDiv, "linear", "ilu", 45, 0},
  {"a stabilised time step", StabilisedStep, "aggregates", "ilu", 16, 1},
  {"a stabilised steady flow", StabilisedSteady, "aggregates", "ilu", 40, 0},
  {"an ice sheet", IceSheet, NULL, "lines", 35, 0},
  {"flat triangles", FlatTriangles, NULL, "lines", 30, 0},
  {"flat linear elements", FlatStabilised, "aggregates", "lines", 30, 0},
  {"an iron ball", Iron, "edges", "gauss_seidel", 30, 0},
  {"a reservoir", Reservoir, "none", "none", 35, 0},
  {"an open aquifer", OpenAquifer, "faces", "gauss_seidel", 2, 0},
  {"a sealed aquifer", SealedAquifer, "faces", "gauss_seidel", 2, 0},
  {"an aquifer with a pinned pressure", PinnedAquifer, "faces", "gauss_seidel", 8, 0},
  {"an aquifer with storage", StoringAquifer, "faces", "gauss_seidel", 2, 0},
  {"a plane aquifer", PlaneAquifer, "faces", "gauss_seidel", 2, 0},
};

/* Each level has its own smoother, so the plan may name others too. */
static PetscErrorCode CheckPlan(PC pc, const Hard *hard, const char form[])
{
  const char *choice[PC_GMESOR_PLAN_SMOOTHER + 1];
  int         factored = 0;

  for (int part = 0; part <= PC_GMESOR_PLAN_SMOOTHER; part++) {
    PetscCall(PCGMESORGetPlan(pc, (PCGMESORPlanPart)part, &choice[part], NULL));
    factored |= !strcmp(choice[part], "factorisation");
  }
  const char *transfers = choice[PC_GMESOR_PLAN_TRANSFERS], *smoother = choice[PC_GMESOR_PLAN_SMOOTHER];

  return Check(!factored && (!hard->transfers || !strcmp(transfers, hard->transfers)) && strstr(smoother, hard->smoother), "%s%s: %s, with %s and %s",
               hard->name, form, choice[PC_GMESOR_PLAN_METHOD], transfers, smoother);
}

/* (M x, y) = (x, M^T y). Between ranks the sweeps are only close to that. */
static PetscErrorCode CheckTranspose(KSP ksp, Vec x, Vec y, const Hard *hard)
{
  PetscScalar products[2];
  PetscReal   sizes[2];
  PetscMPIInt ranks;
  Vec         image;
  PC          pc;

  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(VecDuplicate(x, &image));
  PetscCall(PCApply(pc, x, image));
  PetscCall(VecTDot(image, y, &products[0]));
  PetscCall(VecNorm(image, NORM_2, &sizes[0]));
  PetscCall(VecNorm(y, NORM_2, &sizes[1]));
  PetscCall(PCApplyTranspose(pc, y, image));
  PetscCall(VecTDot(image, x, &products[1]));
  PetscCall(VecDestroy(&image));
  const double gap = PetscAbsScalar(products[0] - products[1]) / (sizes[0] * sizes[1]);

  return Check(gap < (ranks == 1 ? 1e-5 : 1e-2), "%s: the transposed cycle is the transpose, to %.0e", hard->name, gap);
}

static PetscErrorCode TestForm(const Hard *hard, const Model *model, const char form[], const char options[])
{
  Mat K;
  Vec load, image;
  KSP ksp;
  PC  pc;

  PetscCall(ModelAssemble(model, PETSC_DECIDE, &K));
  PetscCall(CreateLoad(model, K, &load));
  PetscCall(CreateSolver(K, K, &ksp, &pc, "%s -ksp_rtol 1e-7 %s", unfactored, options));
  PetscCall(CheckSolves(ksp, load, hard->limit, "%s%s", hard->name, form));
  PetscCall(CheckPlan(pc, hard, form));
  if (!*form) {
    PetscCall(CreateRhs(K, &image));
    PetscCall(CheckTranspose(ksp, load, image, hard));
    PetscCall(VecDestroy(&image));
    PetscCall(MatScale(K, 3));
    PetscCall(CheckSolves(ksp, load, hard->limit, "%s, with new values", hard->name));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&load));
  PetscCall(MatDestroy(&K));
  return 0;
}

static PetscErrorCode TestSystem(const Hard *hard)
{
  Model model = hard->create();

  PetscCall(TestForm(hard, &model, "", ""));
  if (!strcmp(hard->smoother, "ilu") || !strcmp(hard->smoother, "lines"))
    PetscCall(TestForm(hard, &model, ", in full precision", "-pc_gmesormg_kernels full"));
  if (hard->restored) {
    ModelDropZeros(&model);
    PetscCall(TestForm(hard, &model, ", without zeros", ""));
    ModelRemoveFixedRows(&model);
    PetscCall(TestForm(hard, &model, ", without zeros or fixed rows", ""));
  }
  ModelFree(&model);
  return 0;
}

/* The finest transfer must reproduce a linear function from its values at the rows that it copies, in all but a share of the rows. */
static PetscErrorCode TestLinearExactness(Model model, double (*places)[3], double tolerance, double spared, const char name[])
{
  PetscInt     first, end, levels, count = 0, coarseRows, firstRow, wrong = 0;
  PetscScalar *values;
  Mat          K, transfer;
  Vec          fine, coarse, image;
  KSP          ksp;
  PC           pc;

  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(CreateSolver(K, K, &ksp, &pc, "%s", unfactored));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCGMESORMGGetSubPC(pc, &pc));
  PetscCall(PCMGGetLevels(pc, &levels));
  PetscCall(PCMGGetInterpolation(pc, levels - 1, &transfer));
  PetscCall(MatCreateVecs(transfer, &coarse, &fine));
  PetscCall(VecDuplicate(fine, &image));
  PetscCall(MatGetOwnershipRange(K, &first, &end));
  PetscCall(MatGetOwnershipRange(transfer, &firstRow, NULL));
  PetscCall(VecGetArray(fine, &values));
  for (PetscInt i = first; i < end; i++) { /* a level holds each rank's primal rows first; the function vanishes on the left wall */
    const PetscInt    *columns;
    const PetscScalar *weights;
    PetscInt           length;

    if (model.field[i] == P) continue;
    values[count] = places[i][0] * (1 + model.field[i]);
    PetscCall(MatGetRow(transfer, firstRow + count, &length, &columns, &weights));
    if (length == 1 && weights[0] == 1) PetscCall(VecSetValue(coarse, columns[0], values[count], INSERT_VALUES));
    PetscCall(MatRestoreRow(transfer, firstRow + count++, &length, &columns, &weights));
  }
  PetscCall(VecRestoreArray(fine, &values));
  PetscCall(VecAssemblyBegin(coarse));
  PetscCall(VecAssemblyEnd(coarse));
  PetscCall(MatResidual(transfer, fine, coarse, image));
  PetscCall(VecGetArray(image, &values));
  for (PetscInt i = 0; i < count; i++) wrong += !(PetscAbsScalar(values[i]) < tolerance);
  PetscCall(VecRestoreArray(image, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &wrong, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(VecGetSize(coarse, &coarseRows));
  PetscCall(Check((double)wrong <= spared * model.size && 2 * coarseRows < model.size,
                  "%s: %d of %d rows interpolate a linear function, and miss it in %d", name, (int)coarseRows, model.size, (int)wrong));
  PetscCall(VecDestroy(&fine));
  PetscCall(VecDestroy(&coarse));
  PetscCall(VecDestroy(&image));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  free(places);
  return 0;
}

/* Gives the point of each row too; free them. */
static Model PlacedSolid(Mesh mesh, double (**places)[3])
{
  Body body = BodyFlow(mesh, rubber);

  *places = (double(*)[3])calloc(body.model.size, sizeof(**places));
  if (!*places) abort();
  for (int n = 0; n < mesh.nodeCount; n++)
    for (int d = 0; d < mesh.dim + mesh.nodes[n].isVertex; d++) memcpy((*places)[body.firstRow[n] + d], mesh.nodes[n].at, sizeof(**places));
  return BodyRelease(body);
}

static PetscErrorCode TestLinearLevels(void)
{
  double(*places)[3];

  for (int dim = 2; dim <= 3; dim++) {
    Model model = PlacedSolid(MeshCreate(dim, dim == 2 ? 8 : 4, 2), &places);

    PetscCall(TestLinearExactness(model, places, 1e-12, 0, dim == 2 ? "triangles" : "tetrahedra"));
    model = ModelBricks((Bricks){dim, 2, {dim == 2 ? 12 : 5, 7, 7}, {1, 0.7, 1.2}, .held = LEFT}, &places);
    PetscCall(TestLinearExactness(model, places, 1e-12, 0, dim == 2 ? "quadrilaterals" : "hexahedra"));
  }
  const Model cubic = ModelBricks((Bricks){2, 3, {30, 30}, {1, 0.7}, .held = LEFT, .split = 1}, &places);

  PetscCall(TestLinearExactness(cubic, places, 1e-3, 0.2, "cubic triangles"));
  return 0;
}

static PetscErrorCode GiveRotations(const Model *model, double (*places)[3], PetscBool asCoordinates, Mat K, PC pc)
{
  PetscInt     first, end;
  PetscReal   *coordinates;
  Vec          rotation;
  MatNullSpace space;

  PetscCall(MatGetOwnershipRange(K, &first, &end));
  PetscCall(PetscMalloc1(2 * (end - first), &coordinates));
  PetscCall(MatCreateVecs(K, &rotation, NULL));
  for (PetscInt i = first; i < end; i++) {
    for (int d = 0; d < 2; d++) coordinates[2 * (i - first) + d] = places[i][d];
    PetscCall(VecSetValue(rotation, i, model->field[i] == U ? -places[i][1] : model->field[i] == V ? places[i][0] : 0, INSERT_VALUES));
  }
  PetscCall(VecAssemblyBegin(rotation));
  PetscCall(VecAssemblyEnd(rotation));
  PetscCall(VecNormalize(rotation, NULL));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &rotation, &space));
  PetscCall(asCoordinates ? PCSetCoordinates(pc, 2, end - first, coordinates) : MatSetNearNullSpace(K, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroy(&rotation));
  PetscCall(PetscFree(coordinates));
  return 0;
}

/* On the blocks, the same transfers serve the cycle on A alone. */
static PetscErrorCode TestGivenRotations(PetscBool asCoordinates, const char options[], int limit)
{
  double(*places)[3];
  Model       model = PlacedSolid(MeshCreate(2, 8, 12), &places);
  const char *reason;
  Mat         K;
  Vec         load;
  KSP         ksp;
  PC          pc;

  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(CreateLoad(&model, K, &load));
  PetscCall(CreateSolver(K, K, &ksp, &pc, "%s -ksp_rtol 1e-7", options));
  PetscCall(GiveRotations(&model, places, asCoordinates, K, pc));
  PetscCall(CheckSolves(ksp, load, limit, "a beam with its %s, %s", asCoordinates ? "coordinates" : "near-null space", options));
  PetscCall(PCGMESORGetPlan(pc, PC_GMESOR_PLAN_TRANSFERS, NULL, &reason));
  PetscCall(Check(strstr(reason, "that the program gave") != NULL, "the transfers are so because %s", reason));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&load));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  free(places);
  return 0;
}

/* A program may treat the PC of a level as a PCGMPSD, by its options or by its functions. */
static PetscErrorCode TestLevelsAsPCs(const char options[], double margin)
{
  Model     model = Triangles();
  PetscReal found, smallest, largest;
  Mat       K;
  Vec       load;
  KSP       ksp, smoother;
  PC        pc;

  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(CreateLoad(&model, K, &load));
  PetscCall(CreateSolver(K, K, &ksp, &pc, "%s %s", unfactored, options));
  PetscCall(CheckSolves(ksp, load, 14, "levels with '%s'", options));
  PetscCall(PCGMESORMGGetSubPC(pc, &pc));
  PetscCall(PCMGGetSmoother(pc, 1, &smoother));
  PetscCall(KSPGetPC(smoother, &pc));
  PetscCall(PCGMESORGetMargin(pc, &found));
  PetscCall(PCGMESORGetEigenvalues(pc, &smallest, &largest));
  PetscCall(Check(found == margin && largest > 0, "a level has the margin %g and the eigenvalue %g", (double)found, (double)largest));
  PetscCall(CheckSolves(ksp, load, 14, "levels with '%s', once taken", options));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&load));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  return 0;
}

/* Curl-curl with a mass term has no gauge method, and the plan must not keep one from earlier values. */
static PetscErrorCode TestLostGauge(void)
{
  Model       model = Iron();
  const char *transfers;
  Mat         K;
  Vec         load;
  KSP         ksp;
  PC          pc;

  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(CreateLoad(&model, K, &load));
  PetscCall(CreateSolver(K, K, &ksp, &pc, "-pc_type gmesormg"));
  PetscCall(KSPSetUp(ksp));
  for (int i = 0; i < model.size; i++)
    if (model.field[i] != P) ModelAdd(&model, i, i, 1);
  PetscCall(ModelRefill(&model, K));
  PetscCall(CheckSolves(ksp, load, 100, "curl-curl that gains a mass term"));
  PetscCall(PCGMESORGetPlan(pc, PC_GMESOR_PLAN_TRANSFERS, &transfers, NULL));
  PetscCall(Check(strcmp(transfers, "edges") != 0, "its transfers are then %s", transfers));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&load));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  return 0;
}

/* The method is for a definite system, and for a user who has chosen nothing about the blocks. */
static PetscErrorCode TestUnhybridised(double storage, const char options[], const char name[])
{
  Model       model = OpenAquifer();
  const char *transfers;
  Mat         K;
  Vec         load;
  KSP         ksp;
  PC          pc;

  if (storage != 0) ModelAddToMultipliers(&model, -storage);
  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(CreateLoad(&model, K, &load));
  PetscCall(CreateSolver(K, K, &ksp, &pc, "-pc_type gmesormg %s", options));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCGMESORGetPlan(pc, PC_GMESOR_PLAN_TRANSFERS, &transfers, NULL));
  PetscCall(Check(strcmp(transfers, "faces") != 0, "an aquifer with %s has the transfers %s", name, transfers));
  PetscCall(CheckSolves(ksp, load, 150, "an aquifer with %s", name));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&load));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  return 0;
}

int main(int argc, char **argv)
{
  PetscCall(StartTests(&argc, &argv));
  PetscCall(ReadSelection());
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(systems); s++)
    if (IsSelected(systems[s].name)) PetscCall(TestSystem(&systems[s]));
  if (IsSelected("linear functions")) PetscCall(TestLinearLevels());
  if (IsSelected("given rotations")) {
    PetscCall(TestGivenRotations(PETSC_TRUE, unfactored, 25));
    PetscCall(TestGivenRotations(PETSC_FALSE, unfactored, 25));
    PetscCall(TestGivenRotations(PETSC_FALSE, "-pc_type gmesor -pc_gmesor_fallback none", 80));
  }
  if (IsSelected("levels")) {
    PetscCall(TestLevelsAsPCs("", 0.01));
    PetscCall(TestLevelsAsPCs("-pc_mg_distinct_smoothup", 0.01));
    PetscCall(TestLevelsAsPCs("-mg_levels_pc_gmpsd_margin 0.125", 0.125));
  }
  if (IsSelected("lost gauge")) PetscCall(TestLostGauge());
  if (IsSelected("unhybridised")) {
    PetscCall(TestUnhybridised(-1e-5, "", "a negative storage"));
    PetscCall(TestUnhybridised(0, "-pc_gmesormg_schur_precondition selfp", "the user's Q"));
  }
  PetscCall(PetscFinalize());
  return 0;
}
