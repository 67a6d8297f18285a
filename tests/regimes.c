/*
  Seeded random regimes, scalings, constraints, orderings and distributions, judged by the true residual.
  -first and -trials pick the trials. -control solves them with MUMPS instead, to show that they have solutions.
*/
#include "support/attempt.h"
#include "support/body.h"
#include "support/mixed.h"

enum { LIMIT = 150 };

typedef struct {
  unsigned seed;
  char     story[250]; /* what was drawn, for whoever reads a failure */
} Draw;

static int Chance(Draw *draw, double probability, const char what[])
{
  const size_t used = strlen(draw->story);

  if (Uniform(&draw->seed) >= probability) return 0;
  (void)snprintf(draw->story + used, sizeof(draw->story) - used, ", %s", what);
  return 1;
}

static double Decades(Draw *draw, double low, double high)
{
  return pow(10, low + (high - low) * Uniform(&draw->seed));
}

static Physics DrawPhysics(Draw *draw)
{
  Physics physics = {.viscosity = 1, .held = ALL_WALLS};

  physics.strain = Chance(draw, 0.5, "strain");
  if (Chance(draw, 0.3, "jump")) physics.contrast = Decades(draw, -3, 4);
  if (Chance(draw, 0.3, "drag")) physics.drag = Decades(draw, 0, 6);
  else if (Chance(draw, 0.1, "shift")) physics.drag = -Decades(draw, 1, 2.5);
  if (Chance(draw, 0.2, "porous ball")) physics.ballDrag = Decades(draw, 2, 6);
  if (Chance(draw, 0.25, "wind")) physics.wind = Decades(draw, 0, 3);
  if (Chance(draw, 0.15, "grad-div")) physics.gradDiv = Decades(draw, 0, 2);
  if (Chance(draw, 0.2, "compressible")) physics.compliance = Decades(draw, -4, 0);
  if (Chance(draw, 0.5, "open")) physics.held = LEFT | BOTTOM;
  return physics;
}

static Model DrawFlow(Draw *draw)
{
  const Physics physics = DrawPhysics(draw);
  const int     dim = Chance(draw, 0.15, "3D") ? 3 : 2, length = dim == 2 && Chance(draw, 0.2, "long") ? 12 : 1;
  const int     cells = dim == 3 ? 3 : length > 1 ? 3 : Chance(draw, 0.25, "large") ? 22 : 8;
  Body          body  = BodyFlow(MeshCreate(dim, cells, length), physics);

  if (physics.held == ALL_WALLS) {
    if (Chance(draw, 0.3, "mean pressure")) BodyFixMeanPressure(&body);
  } else if (Chance(draw, 0.25, "flow rate")) BodyFixFlowRate(&body);
  else if (Chance(draw, 0.3, "slip by penalty")) BodyPenalise(&body, TOP, (const double[]){0.28, 0.96}, Decades(draw, 2, 5));
  else if (physics.drag >= 0 && Chance(draw, 0.3, "flux")) BodyAddFlux(&body, (Physics){.drag = Decades(draw, 0, 4)});
  return BodyRelease(body);
}

static Model DrawModel(Draw *draw)
{
  Model model;

  if (Chance(draw, 0.08, "Darcy")) model = ModelDarcy(16, Decades(draw, 0, 4));
  else if (Chance(draw, 0.06, "control")) model = ModelControl(6, Decades(draw, -4, -1), 0.5 + Uniform(&draw->seed));
  else if (Chance(draw, 0.05, "curl-curl")) model = ModelMagnetostatics(12);
  else if (Chance(draw, 0.05, "plate")) model = ModelBiharmonic(8);
  else model = DrawFlow(draw);
  if (Chance(draw, 0.1, "repeated")) ModelRepeatConstraints(&model, 9);
  return model;
}

/* Each field's equations and unknowns get a unit and a sign of their own. */
static void Disguise(Draw *draw, Model *model)
{
  for (int k = 0; k < 4; k++) {
    const char *const names[] = {"primal rows", "primal columns", "constraint rows", "multiplier columns"};

    if (!Chance(draw, 0.3, names[k])) continue;
    const double size = k % 2 ? Decades(draw, -3, 3) : Decades(draw, -1, 1), factor = Uniform(&draw->seed) < 0.5 ? -size : size;

    for (int other = 0; other < 2; other++) ModelScaleBlock(model, k % 2 ? other : k / 2, k % 2 ? k / 2 : other, factor);
  }
  if (Chance(draw, 0.2, "shuffled")) ModelShuffle(model, draw->seed);
  if (Chance(draw, 0.15, "multipliers first")) ModelSortFields(model, (const int[]){1, 1, 0});
  else if (Chance(draw, 0.15, "field by field")) ModelSortFields(model, (const int[]){0, 1, 2});
}

static PetscErrorCode Trial(unsigned trial, PetscBool control)
{
  const char *type      = pcTypes[trial % TYPES];
  Draw        draw      = {.seed = 2654435761U * (trial + 1)};
  Model       model     = DrawModel(&draw);
  PetscInt    localRows = PETSC_DECIDE;
  Attempt     attempt;
  Mat         K, nest = NULL;
  Vec         load;
  KSP         ksp;

  Disguise(&draw, &model);
  const int nested = Chance(&draw, 0.25, "nest") && !control;

  if (Chance(&draw, 0.5, "uneven")) PetscCall(DrawLocalRows(&draw.seed, model.size, &localRows));
  PetscCall(ModelAssemble(&model, localRows, &K));
  PetscCall(CreateLoad(&model, K, &load));
  if (nested) PetscCall(ModelNestWithLoad(&model, K, 2, (const int[]){VELOCITY, PRESSURE}, &nest, load));
  PetscCall(CreateSolver(nest ? nest : K, nest ? nest : K, &ksp, NULL, "-pc_type %s -ksp_max_it %d %s", type, LIMIT, control ? mumpsOptions : ""));
  PetscCall(CheckSolves(ksp, load, LIMIT, "trial %u, %s%s", trial, type, draw.story));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(CreateSolver(nest ? nest : K, nest ? nest : K, &ksp, NULL, "-pc_type %s -pc_%s_fallback none -ksp_max_it 40", type, type));
  PetscCall(AttemptSolve(ksp, load, PETSC_FALSE, &attempt));
  PetscCall(Check(!IsFalseClaim(&attempt), "trial %u, %s, fallback none: %s", trial, type, attempt.text));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&load));
  PetscCall(MatDestroy(&nest));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  return 0;
}

int main(int argc, char **argv)
{
  PetscInt  first = 0, trials = 60;
  PetscBool control = PETSC_FALSE;

  PetscCall(StartTests(&argc, &argv));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &trials, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-control", &control, NULL));
  for (PetscInt trial = first; trial < first + trials; trial++) PetscCall(Trial((unsigned)trial, control));
  PetscCall(PetscFinalize());
  return 0;
}
