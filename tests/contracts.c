/*
  Every KSP type, side, norm and PC, with seeded draws of the operator's form, transposition and reuse.
  The rule: a positive reason means a small true residual. -only TEXT picks KSP types, -share takes a part of the cross, and -seed another draw.
*/
#include "support/attempt.h"
#include "support/model.h"

typedef struct {
  const char *method, *pc;
  PCSide      side;
  KSPNormType norm;
  int         matrixFree, transposed, lagged, enclosed;
} Combination;

typedef struct {
  int supported, converged, broken;
} Tally;

/* These need other input than a matrix and a PC, or solve another problem: least squares, shifted systems, or a step within a trust region. */
static int IsLinearSolver(const char method[])
{
  const char *const others[] = {"python", "fetidp", "hpddm", "tsirm", "cgls", "lsqr", "eksm", "nash", "stcg", "gltr", "qcg"};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(others); k++)
    if (!strcmp(method, others[k])) return 0;
  return 1;
}

static int SuitsTheScalars(const char method[])
{
  const char *const realOnly[] = {KSPIBCGS, KSPPIPEFCG, KSPPIPEFGMRES, KSPPIPEGCR};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(realOnly) && PetscDefined(USE_COMPLEX); k++)
    if (!strcmp(method, realOnly[k])) return 0;
  return 1;
}

/* The methods that must also converge, lest the rule be kept by always giving up. */
static int MustConverge(const Combination *c)
{
  return c->norm != KSP_NORM_NONE && !c->transposed && (!strcmp(c->method, KSPGMRES) || !strcmp(c->method, KSPFGMRES) || !strcmp(c->method, KSPGCR));
}

/* A combination may be refused as unsupported. Any other error breaks the contract. */
static PetscErrorCode Judge(const Combination *c, KSP ksp, Vec b, const char stage[], int solvable, Tally *tally, int *stop)
{
  Attempt attempt;

  PetscCall(AttemptSolve(ksp, b, (PetscBool)c->transposed, &attempt));
  *stop = attempt.error != 0;
  if (attempt.error == PETSC_ERR_SUP) return 0;
  tally->supported++;
  tally->converged += IsSolved(&attempt, INT_MAX, 1e-4);
  if (!attempt.error && !IsFalseClaim(&attempt) && !(solvable && MustConverge(c) && attempt.outcome.reason < 0)) return 0;
  tally->broken++;
  return Check(0, "%s, %s, %s, norm %s%s%s%s%s, %s: %s", c->method, c->pc, PCSides[c->side], KSPNormTypes[c->norm], c->enclosed ? ", enclosed" : "",
               c->matrixFree ? ", matrix-free" : "", c->transposed ? ", transposed" : "", c->lagged ? ", lagged" : "", stage, attempt.text);
}

/* Large enough for gmesormg to have two levels. */
static Grid GridOf(const Combination *c, double mass)
{
  return (Grid){.n = 13, .open = !c->enclosed, .mass = mass};
}

/* A first solve, one with new values, and then one with sources that an enclosed flow cannot balance. */
static PetscErrorCode Run(const Combination *c, Tally *tally)
{
  Model before = ModelStokes(GridOf(c, 0)), after = ModelStokes(GridOf(c, 0.02));
  int   stop = 0;
  Mat   K, shell = NULL, pmat = NULL;
  Vec   b;
  KSP   ksp;

  PetscCall(ModelAssemble(&before, PETSC_DECIDE, &K));
  if (c->matrixFree) { /* the new values then reach the operator with no sign of it, and never the PC */
    PetscCall(CreateMatrixFree(K, &shell));
    PetscCall(MatDuplicate(K, MAT_COPY_VALUES, &pmat));
  }
  PetscCall(CreateLoad(&before, K, &b));
  PetscCall(CreateSolver(shell ? shell : K, pmat ? pmat : K, &ksp, NULL, "-ksp_type %s -pc_type %s -ksp_max_it 60", c->method, c->pc));
  PetscCall(KSPSetPCSide(ksp, c->side));
  PetscCall(KSPSetNormType(ksp, c->norm));
  if (c->norm == KSP_NORM_NONE) PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 4));
  PetscCall(Judge(c, ksp, b, "first solve", 1, tally, &stop));
  if (!stop) {
    PetscCall(KSPSetReusePreconditioner(ksp, (PetscBool)c->lagged));
    PetscCall(ModelRefill(&after, K));
    PetscCall(Judge(c, ksp, b, "new values", 1, tally, &stop));
  }
  if (!stop) {
    PetscCall(VecShift(b, 0.5));
    PetscCall(Judge(c, ksp, b, "sources", !c->enclosed, tally, &stop));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&pmat));
  PetscCall(MatDestroy(&K));
  ModelFree(&before);
  ModelFree(&after);
  return 0;
}

/* The draws depend on the method's name, so that -only and other versions of PETSc repeat them. */
static PetscErrorCode TestMethod(const char method[], unsigned seed, double share)
{
  Tally tally = {0};

  for (const char *letter = method; *letter; letter++) seed = 2654435761U * (seed + (unsigned)*letter);
  for (int k = 0; k < 3 * 4 * TYPES; k++) {
    Combination c = {.method = method, .pc = pcTypes[k % TYPES], .side = (PCSide)(k / TYPES % 3), .norm = (KSPNormType)(k / TYPES / 3)};

    c.matrixFree = Uniform(&seed) < 0.5;
    c.transposed = Uniform(&seed) < 0.4;
    c.lagged     = Uniform(&seed) < 0.5;
    c.enclosed   = Uniform(&seed) < 0.7;
    if (!strcmp(c.pc, PCGMESORMG) && (!strcmp(method, KSPGMESOR) || !strcmp(method, KSPGMPSD))) continue; /* refused by name */
    if (Uniform(&seed) < share) PetscCall(Run(&c, &tally));
  }
  if (tally.broken) return 0;
  if (!strcmp(method, KSPPIPELCG)) return Check(tally.supported == 0, "%s, which could restart for ever, is refused", method);
  return Check(share < 1 || tally.supported > 0, "%s keeps the rule in %d solves, of which %d converge", method, tally.supported, tally.converged);
}

int main(int argc, char **argv)
{
  const char **methods;
  int          count;
  PetscInt     seed  = 1;
  PetscReal    share = 1;

  PetscCall(StartTests(&argc, &argv));
  PetscCall(ReadSelection());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-share", &share, NULL));
  PetscCall(KSPInitializePackage());
  PetscCall(PetscFunctionListGet(KSPList, &methods, &count));
  for (int k = 0; k < count && methods[k]; k++) /* some versions count a final NULL */
    if (IsLinearSolver(methods[k]) && SuitsTheScalars(methods[k]) && IsSelected(methods[k]))
      PetscCall(TestMethod(methods[k], (unsigned)seed, (double)share));
  PetscCall(PetscFree(methods));
  PetscCall(PetscFinalize());
  return 0;
}
