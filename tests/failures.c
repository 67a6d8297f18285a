/* Numerical faults end in a diverged reason on every rank, and the solver works again once they are gone. */
#include "support/model.h"

static const Grid grid = {.n = 10};

/* `cause` is what the view must then say, or NULL. Frees the model. */
static PetscErrorCode Expect(const char name[], const char options[], Model model, PetscScalar offset, KSPConvergedReason expected,
                             const char cause[])
{
  Model     healthy = ModelStokes(grid);
  PetscBool named   = PETSC_TRUE;
  Outcome   outcome;
  Mat       K;
  Vec       b, u;
  KSP       ksp;

  PetscCall(ModelAssemble(&healthy, PETSC_DECIDE, &K));
  PetscCall(CreateRhs(K, &b));
  PetscCall(VecShift(b, offset));
  PetscCall(ModelRefill(&model, K));
  PetscCall(VecDuplicate(b, &u));
  PetscCall(CreateSolver(K, K, &ksp, NULL, "%s -ksp_max_it 200", options));
  PetscCall(Solve(ksp, b, u, &outcome));
  if (cause) PetscCall(ViewContains(ksp, cause, &named));
  PetscCall(Check(named && (expected ? outcome.reason == expected : outcome.reason < 0 || outcome.residual < 1e-6), "%s, %s: %s", name, options,
                  KSPConvergedReasons[outcome.reason]));
  PetscCall(ModelRefill(&healthy, K));
  PetscCall(VecDestroy(&b));
  PetscCall(CreateRhs(K, &b));
  PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, 200));
  if (!strstr(options, "_a_")) PetscCall(CheckConverges(ksp, b, 60, "afterwards"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&K));
  ModelFree(&healthy);
  ModelFree(&model);
  return 0;
}

static Model WithEntry(int which, PetscScalar value)
{
  Model model = ModelStokes(grid);

  model.entries[which].value = value;
  return model;
}

/* With `shift` 0, the diagonal is cut down to the sum of its row, so that constant velocities cost nothing. */
static Model WithLoweredDiagonal(double shift)
{
  Model model = ModelStokes(grid);

  for (int k = 0, count = model.count; k < count; k++) {
    const Entry e = model.entries[k];

    if (model.field[e.row] != P && model.field[e.column] != P)
      ModelAdd(&model, e.row, e.row, shift ? -shift * (e.row == e.column) * e.value : -e.value);
  }
  return model;
}

int main(int argc, char **argv)
{
  const char *const options[] = {"-pc_type gmesor",
                                 "-ksp_type gmres -pc_type gmpsd",
                                 "-pc_type gmesormg",
                                 "-ksp_type gmesor",
                                 "-ksp_type richardson -pc_type gmesor",
                                 "-pc_type gmesor -pc_gmesor_coarsening algebraic",
                                 "-ksp_type gmres -pc_type gmpsd -pc_gmpsd_coarsening algebraic"};

  PetscCall(StartTests(&argc, &argv));
  for (int k = 0; k < 7; k++) {
    PetscCall(Expect("NaN in the matrix", options[k], WithEntry(41, NAN), 0, KSP_DIVERGED_PC_FAILED, "NaN or an Inf"));
    PetscCall(Expect("Inf in the matrix", options[k], WithEntry(1000, INFINITY), 0, 0, "NaN or an Inf"));
    PetscCall(Expect("NaN on the right", options[k], ModelStokes(grid), NAN, 0, NULL));
    PetscCall(Expect("inconsistent right-hand side", options[k], ModelStokes(grid), 0.01, KSP_DIVERGED_PC_FAILED, NULL));
    PetscCall(Expect("singular A", options[k], WithLoweredDiagonal(0), 0, 0, NULL));
    PetscCall(Expect("indefinite A", options[k], WithLoweredDiagonal(0.3), 0, 0, NULL));
  }
  PetscCall(Expect("failed inner solve", "-pc_type gmesor -gmesor_a_ksp_type richardson -gmesor_a_pc_type none -gmesor_a_ksp_richardson_scale 100",
                   ModelStokes(grid), 0, KSP_DIVERGED_PC_FAILED, "An inner solve failed"));
  PetscCall(Expect("failed inner solve, no estimate",
                   "-ksp_type gmesor -pc_gmesor_tuning none -gmesor_a_ksp_type richardson -gmesor_a_pc_type none -gmesor_a_ksp_richardson_scale 100",
                   ModelStokes(grid), 0, KSP_DIVERGED_PC_FAILED, NULL));
  PetscCall(PetscFinalize());
  return 0;
}
