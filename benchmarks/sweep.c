static const char help[] =
  "Times the sweeps of the smoothers with prefixes ours_, generic_ and peer_, and a STREAM triad. Prints a line of JSON.\n\n";

#include "support/problem.h"

enum { SWEEPS = 3, REPEATS = 7 };

/* The best of several smoothing calls from a nonzero guess, per sweep. */
static PetscErrorCode TimeSweep(const Problem *problem, const char prefix[], double *best)
{
  double clock = 0, seconds = 0;
  KSP    ksp;
  Vec    u;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateSolver(problem, prefix, &ksp));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_NONE));
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  PetscCall(KSPSetTolerances(ksp, 0, 0, PETSC_DEFAULT, SWEEPS));
  PetscCall(VecDuplicate(problem->b, &u));
  *best = HUGE_VAL;
  for (int k = 0; k < REPEATS; k++) {
    PetscCall(VecSet(u, 1));
    PetscCall(Lap(&clock, NULL));
    PetscCall(KSPSolve(ksp, problem->b, u));
    PetscCall(Lap(&clock, &seconds));
    *best = fmin(*best, seconds / SWEEPS);
  }
  PetscCall(VecDestroy(&u));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(0);
}

/*
  What a GMESOR sweep must move at the least: each nonzero entry with a 32-bit index, once, and the vectors of its five passes,
  which come to 14 values and 3 row starts for a primal unknown and 8 values and a row start for a multiplier.
*/
static PetscErrorCode CountBytes(const Problem *problem, double *bytes)
{
  const PetscScalar *values;
  PetscInt           first, end, count, multipliers;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(problem->K, &first, &end));
  PetscCall(MatGetLocalSize(problem->Q, &multipliers, NULL));
  *bytes = (double)(end - first - multipliers) * (14 * sizeof(PetscScalar) + 12) + (double)multipliers * (8 * sizeof(PetscScalar) + 4);
  for (PetscInt row = first; row < end; row++) {
    PetscCall(MatGetRow(problem->K, row, &count, NULL, &values));
    for (PetscInt k = 0; k < count; k++) *bytes += PetscAbsScalar(values[k]) > 1e-12 ? sizeof(PetscScalar) + 4 : 0;
    PetscCall(MatRestoreRow(problem->K, row, &count, NULL, &values));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(0);
}

static PetscErrorCode TimeTriad(double *bytesPerSecond)
{
  const size_t n     = (size_t)1 << 23;
  double       clock = 0, seconds = 0, *a, *b, *c;
  PetscMPIInt  ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscMalloc3(n, &a, n, &b, n, &c));
  for (size_t i = 0; i < n; i++) a[i] = b[i] = c[i] = (double)i;
  *bytesPerSecond = 0;
  for (int k = 0; k < REPEATS; k++) {
    PetscCall(Lap(&clock, NULL));
    for (size_t i = 0; i < n; i++) a[i] = b[i] + 3 * c[i];
    PetscCall(Lap(&clock, &seconds));
    *bytesPerSecond = fmax(*bytesPerSecond, 3.0 * sizeof(double) * (double)n * ranks / seconds);
  }
  PetscCall(PetscFree3(a, b, c));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Setting setting;
  Problem problem;
  double  ours = 0, generic = 0, peer = 0, bytes = 0, triad = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(GMESORInitializePackage());
  PetscCall(SettingFromOptions(NULL, &setting));
  PetscCall(ProblemCreate(setting, &problem));
  PetscCall(TimeSweep(&problem, "ours_", &ours));
  PetscCall(TimeSweep(&problem, "generic_", &generic));
  PetscCall(TimeSweep(&problem, "peer_", &peer));
  PetscCall(CountBytes(&problem, &bytes));
  PetscCall(TimeTriad(&triad));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "{\"name\": \"sweep\", \"ours\": %.3e, \"generic\": %.3e, \"peer\": %.3e, \"bytes\": %.3e, \"triad\": %.3e}\n", ours, generic,
                        peer, bytes, triad));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscFinalize());
  return 0;
}
