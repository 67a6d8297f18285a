/* The paper's iteration counts. */
#include "support/paper.h"
#include "support/check.h"

static const char richardson[] = "-ksp_type richardson -ksp_norm_type unpreconditioned -ksp_rtol 1e-9";

/* The second PC is given the eigenvalues that the first estimated, which saves time and tests that option. */
static PetscErrorCode TestOptimum(const Paper *paper, int kind, int expected)
{
  PetscReal bounds[2] = {0, 0};

  for (int k = 0; k < 2; k++) {
    const char *type = k ? PCGMPSD : PCGMESOR;
    Outcome     outcome;
    KSP         ksp;
    PC          pc;

    PetscCall(CreateSolver(paper->K, paper->K, &ksp, &pc,
                           "%s -pc_type %s -pc_%s_margin 0 -%s_eps_tol 1e-10 -pc_%s_schur_precondition %s -pc_%s_eigenvalues %.17g,%.17g", richardson,
                           type, type, type, type, PCGMESORSchurPreTypes[paperQ[kind]], type, (double)bounds[0], (double)bounds[1]));
    PetscCall(Solve(ksp, paper->b, paper->u, &outcome));
    PetscCall(PCGMESORGetEigenvalues(pc, &bounds[0], &bounds[1]));
    PetscCall(Check(outcome.reason > 0 && outcome.residual <= 1e-9 && abs(outcome.steps - expected) <= 1, "%s, Case %d: %d steps, the paper has %d",
                    type, kind + 1, outcome.steps, expected));
    PetscCall(KSPDestroy(&ksp));
  }
  return 0;
}

static PetscErrorCode TestDefaults(const Paper *paper, int kind, int expected)
{
  KSP ksp;
  PC  pc;

  PetscCall(CreateSolver(paper->K, paper->K, &ksp, &pc, "%s -pc_type gmesor", richardson));
  PetscCall(PCGMESORSetSchurPre(pc, paperQ[kind], NULL));
  PetscCall(CheckConverges(ksp, paper->b, expected, "default margin"));
  PetscCall(PCGMESORSetVariant(pc, PC_GMESOR_VARIANT_GMPSD));
  PetscCall(CheckConverges(ksp, paper->b, expected, "default margin, variant gmpsd"));
  PetscCall(KSPSetType(ksp, KSPGMESOR));
  PetscCall(KSPGMESORSetChebyshev(ksp, PETSC_TRUE));
  if (kind) PetscCall(CheckConverges(ksp, paper->b, 3 * expected / 4, "Chebyshev steps"));
  PetscCall(KSPDestroy(&ksp));
  return 0;
}

int main(int argc, char **argv)
{
  PetscInt largest = 48;

  PetscCall(StartTests(&argc, &argv));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-p_max", &largest, NULL));
  for (PetscInt g = 0; g < largest / 8; g++) {
    Paper paper;

    PetscCall(PaperCreate(8 * (g + 1), &paper));
    for (int kind = 0; kind < 2; kind++) {
      PetscCall(TestOptimum(&paper, kind, (int)paperSteps[kind][g]));
      PetscCall(TestDefaults(&paper, kind, (int)paperSteps[kind][g]));
    }
    PetscCall(PaperDestroy(&paper));
  }
  PetscCall(PetscFinalize());
  return 0;
}
