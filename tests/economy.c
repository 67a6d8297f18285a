/* The plans that spare work, each on a system of its kind. */
#include <petscdmplex.h>
#include <petscdmstag.h>
#include "support/body.h"
#include "support/cavity.h"
#include "support/mixed.h"
#include "support/spaces.h"

static const char *PlanPart(PC pc, PCGMESORPlanPart part)
{
  const char *value = NULL;

  return PCGMESORGetPlan(pc, part, &value, NULL) || !value ? "" : value;
}

static PetscErrorCode TestProgramsQ(const char options[], const char method[])
{
  Cavity cavity;
  IS     pressure;
  Mat    Q;
  KSP    ksp;
  PC     pc;

  PetscCall(CavityCreate(ModelStokes((Grid){.n = 80, .open = 1}), PETSC_FALSE, &cavity));
  PetscCall(ModelCreateIS(&cavity.model, cavity.K, PRESSURE, &pressure));
  PetscCall(CreateDiagonal(pressure, 1, &Q));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type gmesor %s", options));
  PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, Q));
  PetscCall(CheckSolves(ksp, cavity.load, 45, "the program's Q with '%s'", options));
  PetscCall(Check(!strcmp(PlanPart(pc, PC_GMESOR_PLAN_METHOD), method), "it gets the method %s", method));
  if (!strcmp(method, "blocks")) PetscCall(Check(!strcmp(PlanPart(pc, PC_GMESOR_PLAN_SCHUR), "user"), "which uses that Q"));
  PetscCall(ISDestroy(&pressure));
  PetscCall(MatDestroy(&Q));
  PetscCall(CavityDestroy(&cavity, &ksp));
  return 0;
}

/* What set-up alone decides. */
static PetscErrorCode TestFirstMethod(Model model, const char name[], const char options[], const char method[], int steps)
{
  Cavity cavity;
  KSP    ksp;
  PC     pc;

  PetscCall(CavityCreate(model, PETSC_FALSE, &cavity));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type gmesor %s", options));
  PetscCall(KSPSetUp(ksp));
  PetscCall(Check(!strcmp(PlanPart(pc, PC_GMESOR_PLAN_METHOD), method), "%s with '%s' starts with the %s", name, options, method));
  if (steps) PetscCall(CheckSolves(ksp, cavity.load, steps, "%s", name));
  PetscCall(CavityDestroy(&cavity, &ksp));
  return 0;
}

/* Central differences with all unknowns at the cells' centres. One wall is open unless the box is `closed`, where each sub-grid has a null vector. */
static Model ModelCollocated(int n, int closed)
{
  Model model = {0};

  for (int row = 0; row < 3 * n * n; row++) ModelGrow(&model, row % 3);
  for (int cell = 0; cell < n * n; cell++) {
    for (int side = 0; side < 4; side++) {
      const int axis = side / 2, step = side % 2 ? 1 : -1, at = (axis ? cell / n : cell % n) + step, other = cell + step * (axis ? n : 1);
      const int inside = at >= 0 && at < n, wall = !inside && (closed || side != 1);

      for (int c = U; c <= V; c++) {
        ModelAdd(&model, 3 * cell + c, 3 * cell + c, inside + 2 * wall);
        if (inside) ModelAdd(&model, 3 * cell + c, 3 * other + c, -1);
      }
      if (inside) ModelAddPair(&model, 3 * cell + axis, 3 * other + P, 0.5 * step / n);
      else if (!closed) ModelAddPair(&model, 3 * cell + axis, 3 * cell + P, (wall ? 0.5 : -0.5) * step / n);
    }
  }
  return model;
}

static PetscErrorCode TestCheckerboards(int closed)
{
  Attempt attempts[2];
  Cavity  cavity;
  KSP     ksp = NULL;
  PC      pc;

  PetscCall(CavityCreate(ModelCollocated(80, closed), PETSC_FALSE, &cavity));
  for (int filtered = 0; filtered < 2; filtered++) {
    PetscCall(KSPDestroy(&ksp));
    PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type gmesor -ksp_max_it 150 %s",
                           filtered ? "-pc_gmesor_fallback blocks" : "-pc_gmesor_schur_precondition selfp_diag"));
    PetscCall(AttemptSolve(ksp, cavity.load, PETSC_FALSE, &attempts[filtered]));
  }
  PetscCall(
    Check(IsSolved(&attempts[1], PetscMin(attempts[0].outcome.steps / 2, 55), 1e-7) && !strcmp(PlanPart(pc, PC_GMESOR_PLAN_SCHUR), "weighted"),
          "collocated volumes, closed %d: %s, against %d steps with a diagonal Q", closed, attempts[1].text, attempts[0].outcome.steps));
  PetscCall(CavityDestroy(&cavity, &ksp));
  return 0;
}

/* Stokes flow in a box that is closed, or else periodic in x, with a viscous disc in the middle. */
static PetscErrorCode CreateOnGrid(int n, int periodic, double contrast, DM *dm, Mat *K)
{
  PetscInt x, y, width, height, extra[2];

  PetscCall(DMStagCreate2d(PETSC_COMM_WORLD, periodic ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, n, n, PETSC_DECIDE, PETSC_DECIDE,
                           0, 1, 1, DMSTAG_STENCIL_BOX, 1, NULL, NULL, dm));
  PetscCall(DMSetUp(*dm));
  PetscCall(DMCreateMatrix(*dm, K));
  PetscCall(DMStagGetCorners(*dm, &x, &y, NULL, &width, &height, NULL, &extra[0], &extra[1], NULL));
  for (PetscInt k = 0; k < 2 * (width + extra[0]) * (height + extra[1]); k++) {
    const PetscInt      axis = k % 2, i = x + k / 2 % (width + extra[0]), j = y + k / 2 / (width + extra[0]), along = axis ? j : i;
    const DMStagStencil face  = {axis ? DMSTAG_DOWN : DMSTAG_LEFT, i, j, 0, 0};
    const int           wraps = periodic && !axis, fixed = !wraps && (along == 0 || along == n);

    if ((axis ? i : j) == n) continue;
    if (fixed) PetscCall(DMStagMatSetValuesStencil(*dm, *K, 1, &face, 1, &face, (const PetscScalar[]){1}, ADD_VALUES));
    for (int side = 0; side < 4 && !fixed; side++) {
      const int           di = (side == 1) - (side == 0), dj = (side == 3) - (side == 2);
      const PetscInt      next = along + (axis ? dj : di), across = axis ? i + di : j + dj;
      const DMStagStencil pair[] = {face, {face.loc, i + di, j + dj, 0, 0}}, cell = {DMSTAG_ELEMENT, i - (side && !axis), j - (side && axis), 0, 0};
      const PetscScalar   viscosity = hypot((double)i + 0.5 * di - 0.5 * n, (double)j + 0.5 * dj - 0.5 * n) < 0.2 * n ? contrast : 1,
                        slope       = side ? 1 : -1;

      PetscCall(DMStagMatSetValuesStencil(*dm, *K, 1, &face,
                                          1 + ((wraps || (next > 0 && next < n)) && ((periodic && axis) || (across >= 0 && across < n))), pair,
                                          (const PetscScalar[]){viscosity, -viscosity}, ADD_VALUES));
      if (side < 2) PetscCall(DMStagMatSetValuesStencil(*dm, *K, 1, &face, 1, &cell, &slope, ADD_VALUES));
      if (side < 2) PetscCall(DMStagMatSetValuesStencil(*dm, *K, 1, &cell, 1, &face, &slope, ADD_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*K, MAT_FINAL_ASSEMBLY));
  return 0;
}

/* A cycle with the narrow restriction is not symmetric, so its transpose must swap the two transfers. */
static PetscErrorCode TestRestriction(int n, int periodic, double contrast, PetscBool expected, int steps)
{
  PetscScalar products[2];
  PetscBool   narrow;
  Vec         b, image, mirrored, other;
  Mat         K;
  DM          dm;
  KSP         ksp;
  PC          pc;

  PetscCall(CreateOnGrid(n, periodic, contrast, &dm, &K));
  PetscCall(CreateRhs(K, &b));
  PetscCall(CreateSolver(K, K, &ksp, &pc, "-pc_type gmesormg -ksp_type gmres -ksp_pc_side right -pc_gmesormg_kernels full"));
  PetscCall(PCSetDM(pc, dm));
  PetscCall(CheckSolves(ksp, b, steps, "a DMStag of %d cells, periodic %d, with a jump of %g", n, periodic, contrast));
  PetscCall(ViewContains(ksp, "narrow", &narrow));
  PetscCall(MatCreateVecs(K, &image, &mirrored));
  PetscCall(VecDuplicate(b, &other));
  PetscCall(MatMult(K, b, other));
  PetscCall(PCApply(pc, b, image));
  PetscCall(PCApplyTranspose(pc, other, mirrored));
  PetscCall(VecTDot(image, other, &products[0]));
  PetscCall(VecTDot(b, mirrored, &products[1]));
  PetscCall(Check(narrow == expected, "its restriction is %s", expected ? "narrow" : "the interpolation's transpose"));
  if (narrow) PetscCall(Check(PetscAbsScalar(products[0] - products[1]) < 1e-7 * PetscAbsScalar(products[0]), "the transposed cycle is exact"));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&image));
  PetscCall(VecDestroy(&mirrored));
  PetscCall(VecDestroy(&other));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(DMDestroy(&dm));
  return 0;
}

/* With the zeros that a mixed space stores between the multipliers of two nodes. */
static Model WithStoredZeros(Model model)
{
  const int count   = model.count;
  int      *partner = (int *)calloc(model.size, sizeof(int));
  Entry    *least   = (Entry *)calloc(model.size, sizeof(Entry)); /* a row's entry at its own node */

  if (!partner || !least) abort();
  for (const Entry *e = model.entries; e < model.entries + count; e++)
    if (PetscRealPart(e->value) < PetscRealPart(least[e->row].value)) least[e->row] = *e;
  for (int row = 0; row < model.size; row++)
    if (model.field[row] == P) partner[least[row].column] = row;
  for (int k = 0; k < count; k++) {
    const Entry entry = model.entries[k];

    if (model.field[entry.row] == P && partner[entry.column]) ModelAdd(&model, entry.row, partner[entry.column], 0);
  }
  free(partner);
  free(least);
  return model;
}

/* A pinned pressure has a diagonal entry and no other, as a fixed velocity has. */
static PetscErrorCode TestPinned(int dimension)
{
  Model model = BodyRelease(BodyFlow(MeshCreate(dimension, dimension == 2 ? 24 : 6, 1), (Physics){.viscosity = 1, .strain = 1, .held = ALL_WALLS}));
  int   pressures = 0;
  PetscInt    found;
  PetscMPIInt ranks;
  IS          multipliers;
  PetscBool   scalar, single;
  Cavity      cavity;
  KSP         ksp;
  PC          pc;

  for (int row = 0; row < model.size; row++) {
    if (model.field[row] != P || (pressures++ && row / 12 != model.size / 24)) continue; /* the first, and a few that are close together */
    for (Entry *e = model.entries; e < model.entries + model.count; e++)
      if (e->row == row || e->column == row) e->value = 0;
    ModelAdd(&model, row, row, 1);
  }
  PetscCall(CavityCreate(model, PETSC_FALSE, &cavity));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type gmesor"));
  PetscCall(CheckSolves(ksp, cavity.load, 25, "pinned pressures in %dD", dimension));
  PetscCall(PCGMESORGetIS(pc, NULL, &multipliers));
  PetscCall(ISGetSize(multipliers, &found));
  PetscCall(ViewContains(ksp, "in nodes of 1", &scalar));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks)); /* a cut may fall inside a node */
  if (ranks == 1 && !PetscDefined(USE_COMPLEX))
    PetscCall(Check(!scalar && found == pressures, "they count as multipliers, which leaves the velocities in blocks"));
  PetscCall(ViewContains(ksp, "vectors in single precision", &single));
  if (ranks == 1 && !PetscDefined(USE_COMPLEX)) PetscCall(Check(single, "and the vectors in single precision"));
  PetscCall(CavityDestroy(&cavity, &ksp));
  return 0;
}

/* Flow under free slip, with a free top. As in a DMPlex, which gets a point for each node, the fixed components have no rows. */
static PetscErrorCode CreateSlipping(DM *dm, Model *model)
{
  Body         body = BodyFlow(MeshCreate(2, 24, 1), (Physics){.viscosity = 1, .strain = 1});
  PetscSection section;

  PetscCall(DMPlexCreate(PETSC_COMM_WORLD, dm));
  PetscCall(DMPlexSetChart(*dm, 0, body.mesh.nodeCount));
  PetscCall(DMSetUp(*dm));
  PetscCall(DMPlexStratify(*dm));
  PetscCall(PetscSectionCreate(PETSC_COMM_WORLD, &section));
  PetscCall(PetscSectionSetNumFields(section, 2));
  PetscCall(PetscSectionSetFieldComponents(section, 0, 2));
  PetscCall(PetscSectionSetChart(section, 0, body.mesh.nodeCount));
  for (int pass = 0; pass < 2; pass++) {
    for (int n = 0; n < body.mesh.nodeCount; n++) {
      const int      walls = body.mesh.nodes[n].walls, side = (walls & (LEFT | RIGHT)) != 0, count = side + ((walls & BOTTOM) != 0);
      const PetscInt fixed[] = {!side, 1};

      if (pass && count) {
        PetscCall(PetscSectionSetConstraintIndices(section, n, fixed));
        PetscCall(PetscSectionSetFieldConstraintIndices(section, n, 0, fixed));
        for (int c = 0; c < count; c++) {
          for (Entry *e = body.model.entries; e < body.model.entries + body.model.count; e++)
            if (e->row == body.firstRow[n] + fixed[c]) e->value = 0;
        }
      } else if (!pass) {
        PetscCall(PetscSectionSetDof(section, n, 2 + body.mesh.nodes[n].isVertex));
        PetscCall(PetscSectionSetFieldDof(section, n, 0, 2));
        PetscCall(PetscSectionSetFieldDof(section, n, 1, body.mesh.nodes[n].isVertex));
        PetscCall(PetscSectionSetConstraintDof(section, n, count));
        PetscCall(PetscSectionSetFieldConstraintDof(section, n, 0, count));
      }
    }
    if (!pass) PetscCall(PetscSectionSetUp(section));
  }
  PetscCall(DMSetLocalSection(*dm, section));
  PetscCall(PetscSectionDestroy(&section));
  *model = BodyRelease(body);
  ModelRemoveFixedRows(model);
  return 0;
}

/* The program never sees the padding. */
static PetscErrorCode TestPadded(void)
{
  PetscInt  sizes[2];
  PetscBool inBlocks;
  Cavity    cavity;
  Model     model;
  IS        sets[2];
  Mat       A;
  DM        dm;
  KSP       ksp, solverA;
  PC        pc;

  PetscCall(CreateSlipping(&dm, &model));
  PetscCall(CavityCreate(model, PETSC_FALSE, &cavity));
  PetscCall(CreateSolver(cavity.K, cavity.K, &ksp, &pc, "-pc_type gmesor"));
  PetscCall(PCSetDM(pc, dm));
  PetscCall(CheckSolves(ksp, cavity.load, 16, "free slip on a DMPlex"));
  PetscCall(PCGMESORGetIS(pc, &sets[0], &sets[1]));
  for (int f = 0; f < 2; f++) PetscCall(ISGetSize(sets[f], &sizes[f]));
  PetscCall(ViewContains(ksp, "in nodes of 2; GMPSD, 1 before", &inBlocks));
  PetscCall(
    Check(sizes[0] % 2 && sizes[0] + sizes[1] == model.size && inBlocks != PetscDefined(USE_COMPLEX), "its short nodes are padded to blocks"));
  PetscCall(MatScale(cavity.K, 2));
  PetscCall(CheckSolves(ksp, cavity.load, 16, "new values"));
  PetscCall(PCGMESORGetSubKSP(pc, &solverA, NULL));
  PetscCall(KSPGetOperators(solverA, &A, NULL));
  PetscCall(MatGetSize(A, &sizes[1], NULL));
  PetscCall(Check(sizes[1] == sizes[0], "a getter gives A without the padding"));
  PetscCall(CheckSolves(ksp, cavity.load, 70, "after the getter"));
  PetscCall(DMDestroy(&dm));
  PetscCall(CavityDestroy(&cavity, &ksp));
  return 0;
}

int main(int argc, char **argv)
{
  PetscMPIInt ranks;

  PetscCall(StartTests(&argc, &argv));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(TestProgramsQ("", "multigrid"));
  PetscCall(TestProgramsQ("-pc_gmesor_schur_precondition user", "blocks"));
  PetscCall(TestProgramsQ("-pc_gmesor_variant gmpsd", "blocks"));
  PetscCall(TestProgramsQ("-pc_gmesor_fallback none", "blocks"));
  if (PetscDefined(HAVE_MUMPS)) {
    PetscCall(TestFirstMethod(ModelBiharmonic(32), "a plate", "", "factorisation", 3));
    PetscCall(TestFirstMethod(ModelControl(32, 1e-4, 2), "a control problem", "", "factorisation", 3));
    PetscCall(TestFirstMethod(WithStoredZeros(ModelBiharmonic(32)), "a plate with stored zeros", "", "factorisation", 2));
  }
  PetscCall(TestFirstMethod(ModelBiharmonic(32), "a plate", "-pc_gmesor_fallback blocks", "blocks", 0));
  PetscCall(TestFirstMethod(ModelDarcy(64, 1), "Darcy flow", "", "blocks", 24));
  for (int closed = 0; closed < 2; closed++) PetscCall(TestCheckerboards(closed));
  for (int dimension = 2; dimension < 4; dimension++) PetscCall(TestPinned(dimension));
  if (ranks == 1) PetscCall(TestPadded());
  PetscCall(TestRestriction(45, 0, 1, PETSC_TRUE, 10));
  for (int n = 45; n <= 48; n += 3) PetscCall(TestRestriction(n, 1, 1, PETSC_TRUE, 10));
  PetscCall(TestRestriction(45, 0, 100, PETSC_TRUE, 16));
  PetscCall(TestRestriction(45, 0, 1e4, PETSC_FALSE, 20));
  PetscCall(PetscFinalize());
  return 0;
}
