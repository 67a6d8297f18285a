static const char help[] =
  "Counts iterations, and the messages, bytes and reductions of each, as -log_view does. Prints a line of JSON for each run.\n\
  -runs n    the runs, whose problems and solvers have the prefixes run0_, run1_ and so on; starting many ranks is slow\n\n";

#include "support/problem.h"

enum { MESSAGES, BYTES, REDUCTIONS, SECONDS, COUNTERS };

static void ReadCounters(double counters[COUNTERS])
{
  counters[MESSAGES]   = petsc_isend_ct + petsc_send_ct;
  counters[BYTES]      = petsc_isend_len + petsc_send_len;
  counters[REDUCTIONS] = petsc_allreduce_ct + petsc_gather_ct + petsc_scatter_ct;
  counters[SECONDS]    = MPI_Wtime();
}

/* The count starts after the first iteration, in which some solvers finish their set-up. */
static PetscErrorCode StartCounting(KSP ksp, PetscInt step, PetscReal norm, void *counters)
{
  (void)ksp;
  (void)norm;
  if (step <= 1) ReadCounters((double *)counters);
  return 0;
}

static PetscErrorCode Run(const char prefix[])
{
  double      before[COUNTERS] = {0}, own[COUNTERS], sum[COUNTERS], most[COUNTERS], residual = 1;
  PetscMPIInt ranks;
  PetscInt    size, steps;
  Setting     setting;
  Problem     problem;
  KSP         ksp;
  Vec         u;

  PetscFunctionBeginUser;
  PetscCall(SettingFromOptions(prefix, &setting));
  PetscCall(ProblemCreate(setting, &problem));
  PetscCall(ProblemCreateSolver(&problem, prefix, &ksp));
  PetscCall(KSPMonitorSet(ksp, StartCounting, before, NULL));
  PetscCall(VecDuplicate(problem.b, &u));
  PetscCall(ProblemSetUpSolver(&problem, ksp));
  PetscCall(KSPSolve(ksp, problem.b, u));
  ReadCounters(own);
  PetscCall(KSPGetIterationNumber(ksp, &steps));
  for (int k = 0; k < COUNTERS; k++) own[k] = (own[k] - before[k]) / (double)PetscMax(steps - 1, 1);
  PetscCallMPI(MPI_Allreduce(own, sum, COUNTERS, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(own, most, COUNTERS, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(ProblemResidual(&problem, u, &residual));
  PetscCall(VecGetSize(u, &size));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "{\"name\": \"%s\", \"size\": %" PetscInt_FMT ", \"steps\": %" PetscInt_FMT ", \"residual\": %.2e, \"messages\": %.1f, "
                        "\"most_messages\": %.1f, \"bytes\": %.0f, \"most_bytes\": %.0f, \"reductions\": %.2f, \"seconds\": %.3e}\n",
                        prefix, size, steps, residual, sum[MESSAGES] / ranks, most[MESSAGES], sum[BYTES] / ranks, most[BYTES], most[REDUCTIONS],
                        most[SECONDS]));
  PetscCall(VecDestroy(&u));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscInt runs = 1;
  char     prefix[32];

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(GMESORInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-runs", &runs, NULL));
  for (PetscInt k = 0; k < runs; k++) {
    PetscCall(PetscSNPrintf(prefix, sizeof(prefix), "run%" PetscInt_FMT "_", k));
    PetscCall(Run(prefix));
  }
  PetscCall(PetscFinalize());
  return 0;
}
