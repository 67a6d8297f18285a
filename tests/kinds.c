/*
  Every kind of system is solved from one option, given nothing but its matrix.
  -only TEXT picks kinds by name. -alternate gives each kind one of the two types, in turn.
  -control solves them with MUMPS instead, to show that the models have solutions.
*/
#include "support/attempt.h"
#include "support/body.h"
#include "support/catalogue.h"

static PetscBool control, alternate;

static PetscErrorCode CreateWithFallback(Mat K, const char type[], const char fallback[], int maxSteps, KSP *ksp)
{
  if (control) return CreateSolver(K, K, ksp, NULL, "%s -ksp_max_it 10", mumpsOptions);
  if (!fallback) return CreateSolver(K, K, ksp, NULL, "-pc_type %s -ksp_max_it %d", type, maxSteps);
  return CreateSolver(K, K, ksp, NULL, "-pc_type %s -pc_%s_fallback %s -ksp_max_it %d", type, type, fallback, maxSteps);
}

static PetscErrorCode TestType(const Kind *kind, Mat K, Vec load, const char type[], int hasMultipliers)
{
  Attempt attempt;
  Vec     image;
  KSP     ksp;

  PetscCall(CreateRhs(K, &image));
  PetscCall(CreateWithFallback(K, type, NULL, kind->limit, &ksp));
  PetscCall(CheckSolves(ksp, load, kind->limit, "%s, %s", kind->name, type));
  PetscCall(CheckSolves(ksp, image, kind->limit, "%s, %s, second solve", kind->name, type));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&image));
  if (kind->blocksLimit) {
    PetscCall(CreateWithFallback(K, type, "blocks", kind->blocksLimit, &ksp));
    PetscCall(CheckSolves(ksp, load, kind->blocksLimit, "%s, %s, fallback blocks", kind->name, type));
    PetscCall(KSPDestroy(&ksp));
  }
  if (hasMultipliers) { /* else the plain method ends in an error, which errors.c tests */
    PetscCall(CreateWithFallback(K, type, "none", 40, &ksp));
    PetscCall(AttemptSolve(ksp, load, PETSC_FALSE, &attempt));
    PetscCall(Check(!IsFalseClaim(&attempt), "%s, %s, fallback none: %s", kind->name, type, attempt.text));
    PetscCall(KSPDestroy(&ksp));
  }
  return 0;
}

static PetscErrorCode TestKind(const Kind *kind)
{
  Model model   = kind->create();
  int   present = 0, masks[3], count = 0;
  Mat   K, nest = NULL;
  Vec   load;

  for (int i = 0; i < model.size; i++) present |= 1 << model.field[i];
  for (int field = U; field <= P; field++)
    if (present >> field & 1) masks[count++] = 1 << field;
  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(CreateLoad(&model, K, &load));
  if (kind->nested && !control) PetscCall(ModelNestWithLoad(&model, K, count, masks, &nest, load));
  for (int t = 0; t < 2; t++)
    if (!alternate || (kind - kinds) % 2 == t) PetscCall(TestType(kind, nest ? nest : K, load, pcTypes[t], present & PRESSURE));
  PetscCall(VecDestroy(&load));
  PetscCall(MatDestroy(&nest));
  PetscCall(MatDestroy(&K));
  ModelFree(&model);
  return 0;
}

/* A body touches a wall along a share of its top. An inactive multiplier has an identity row, and the pattern never changes. */
static Model Contact(double share)
{
  Body body = BodySolid(MeshCreate(2, 10, 1), (Physics){.viscosity = 1, .gradDiv = 1, .strain = 1, .held = BOTTOM});

  for (int n = 0; n < body.mesh.nodeCount; n++) {
    if (!(body.mesh.nodes[n].walls & TOP)) continue;
    const int row = ModelGrow(&body.model, P), active = body.mesh.nodes[n].at[0] < share;

    ModelAdd(&body.model, body.firstRow[n] + 1, row, 1);
    ModelAdd(&body.model, row, body.firstRow[n] + 1, active);
    ModelAdd(&body.model, row, row, !active);
  }
  return BodyRelease(body);
}

static PetscErrorCode TestActiveSet(const char type[], const char fallback[], const double shares[5])
{
  Mat K    = NULL;
  Vec load = NULL;
  KSP ksp  = NULL;

  for (int k = 0; k < 5; k++) {
    Model model = Contact(shares[k]);

    if (K) PetscCall(ModelRefill(&model, K));
    else {
      PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
      PetscCall(CreateLoad(&model, K, &load));
      PetscCall(CreateWithFallback(K, type, fallback, 100, &ksp));
    }
    PetscCall(CheckSolves(ksp, load, 100, "active set %d, share %g, %s, fallback %s", k, shares[k], type, fallback ? fallback : "by default"));
    ModelFree(&model);
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&load));
  PetscCall(MatDestroy(&K));
  return 0;
}

/* The models are only as good as their elements: u = x y must have its exact integrals of u^2 and |grad u|^2. */
static PetscErrorCode TestElements(int dim)
{
  Mesh    mesh = MeshCreate(dim, 3, 1);
  double  mass = 0, energy = 0;
  Element element;

  for (int cell = 0; cell < mesh.cellCount; cell++) {
    ElementCompute(&mesh, cell, &element);
    for (int a = 0; a < mesh.nodesPerCell; a++) {
      for (int b = 0; b < mesh.nodesPerCell; b++) {
        const double *p = mesh.nodes[element.nodes[a]].at, *q = mesh.nodes[element.nodes[b]].at, product = p[0] * p[1] * q[0] * q[1];

        mass += product * element.mass[a][b];
        for (int d = 0; d < dim; d++) energy += product * element.gradients[a][b][d][d];
      }
    }
  }
  MeshFree(&mesh);
  return Check(fabs(mass - 1.0 / 9) < 1e-12 && fabs(energy - 2.0 / 3) < 1e-12, "elements in %dD integrate exactly: %g and %g", dim, mass, energy);
}

int main(int argc, char **argv)
{
  PetscCall(StartTests(&argc, &argv));
  PetscCall(ReadSelection());
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-alternate", &alternate, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-control", &control, NULL));
  for (int dim = 2; dim <= 3 && IsSelected("elements"); dim++) PetscCall(TestElements(dim));
  for (int k = 0; k < kindCount; k++)
    if (IsSelected(kinds[k].name)) PetscCall(TestKind(&kinds[k]));
  for (int t = 0; t < 2 && IsSelected("active set"); t++) {
    PetscCall(TestActiveSet(pcTypes[t], NULL, (const double[]){0, 0.3, 2, 0.6, 0}));
    PetscCall(TestActiveSet(pcTypes[t], NULL, (const double[]){0.5, 0, 2, 0.1, 0.7}));
    PetscCall(TestActiveSet(pcTypes[t], "blocks", (const double[]){0.3, 2, 0.6, 0.1, 0.7}));
  }
  PetscCall(PetscFinalize());
  return 0;
}
