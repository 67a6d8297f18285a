/* Seeded random systems over sizes, signs, scalings, permutations and distributions, against a dense solve. */
#include "support/dense.h"

static double Sign(unsigned *seed)
{
  return Uniform(seed) < 0.5 ? -1 : 1;
}

static Model Disguised(unsigned *seed)
{
  const int primal = 4 + (int)(Uniform(seed) * 36), multipliers = 1 + (int)(Uniform(seed) * primal * 0.45);
  Model     model = ModelRandom(seed, primal, multipliers, Uniform(seed) < 0.3 ? 0.3 : 0);

  for (int field = 0; field < 2; field++) {
    const double row = Sign(seed) * pow(10, 3 * Uniform(seed) - 1.5), column = Sign(seed) * pow(10, 3 * Uniform(seed) - 1.5);

    for (int other = 0; other < 2; other++) {
      ModelScaleBlock(&model, field, other, row);
      ModelScaleBlock(&model, other, field, column);
    }
  }
  if (Uniform(seed) < 0.4) {
    ModelScaleRow(&model, primal - 1, 0);
    ModelAdd(&model, primal - 1, primal - 1, Sign(seed));
  }
  ModelShuffle(&model, *seed);
  return model;
}

/* Ranks often get nothing. */
static PetscErrorCode RandomShare(unsigned *seed, int total, PetscInt *share)
{
  PetscMPIInt rank, size;

  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  for (int r = 0; r < size; r++) {
    const int part = r == size - 1 ? total : (int)(fmax(0, 1.2 * Uniform(seed) - 0.2) * total);

    if (r == rank) *share = part;
    total -= part;
  }
  return 0;
}

int main(int argc, char **argv)
{
  const char *const options[] = {"-pc_type gmesor",
                                 "-pc_type gmpsd",
                                 "-pc_type gmesormg",
                                 "-ksp_type gmesor",
                                 "-ksp_type gmpsd -ksp_gmpsd_chebyshev",
                                 "-pc_type gmesor -pc_gmesor_coarsening algebraic"};
  PetscInt          trials    = 120;

  PetscCall(StartTests(&argc, &argv));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &trials, NULL));
  for (unsigned trial = 0; trial < (unsigned)trials; trial++) {
    unsigned seed  = 2654435761U * (trial + 1);
    Model    model = Disguised(&seed);
    PetscInt share = 0;
    Outcome  outcome;
    Dense    rhs, solution;
    Mat      K;
    Vec      b, u;
    KSP      ksp;

    PetscCall(RandomShare(&seed, model.size, &share));
    PetscCall(ModelAssemble(&model, share, &K));
    PetscCall(CreateRhs(K, &b));
    PetscCall(VecShift(b, 1));
    PetscCall(VecDuplicate(b, &u));
    PetscCall(
      CreateSolver(K, K, &ksp, NULL, "%s -ksp_rtol 1e-10 -ksp_gmres_restart 64 -ksp_gmres_modifiedgramschmidt -ksp_divtol 1e10", options[trial % 6]));
    PetscCall(Solve(ksp, b, u, &outcome));
    PetscCall(DenseFromVec(b, &rhs));
    PetscCall(DenseFromVec(u, &solution));
    const double error = DenseDifference(solution, DenseSolve(DenseFromModel(&model), rhs));

    PetscCall(Check(outcome.reason > 0 && error < 1e-6, "trial %u, %s: %s in %d steps, error %.0e", trial, options[trial % 6],
                    KSPConvergedReasons[outcome.reason], outcome.steps, error));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&u));
    PetscCall(VecDestroy(&b));
    PetscCall(MatDestroy(&K));
    ModelFree(&model);
  }
  PetscCall(PetscFinalize());
  return 0;
}
