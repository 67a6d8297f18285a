static const char help[] = "Times one solve, with the solver given by options, and prints a line of JSON.\n\n";

#include <sys/resource.h>
#include "problems.h"

static double reductions, messages;

/* These two stand between PETSc and MPI, to count. The parentheses keep PETSc's logging macros away. */
int(MPI_Allreduce)(const void *in, void *out, int count, MPI_Datatype datatype, MPI_Op op, MPI_Comm comm)
{
  reductions++;
  return PMPI_Allreduce(in, out, count, datatype, op, comm);
}

int(MPI_Startall)(int count, MPI_Request requests[])
{
  messages += count / 2.0; /* each is started once as a send and once as a receive */
  return PMPI_Startall(count, requests);
}

static PetscErrorCode EstimateSeconds(double *seconds)
{
  PetscEventPerfInfo info;
  PetscLogEvent      event;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId("GMESORSpectrum", &event));
  PetscCall(PetscLogEventGetPerfInfo(0, event, &info));
  *seconds = info.time;
  PetscFunctionReturn(0);
}

/* PETSc 3.18 gives a split its DMDA without setting that up, and multigrid then cannot coarsen it. */
static PetscErrorCode SetUpSplitGrid(KSP ksp)
{
  PetscBool split;
  KSP      *solvers;
  PC        pc;
  DM        dm;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &split));
  if (!split) PetscFunctionReturn(0);
  PetscCall(PCFieldSplitGetSubKSP(pc, NULL, &solvers));
  PetscCall(KSPGetDM(solvers[0], &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(KSPSetUp(solvers[0]));
  PetscCall(PetscFree(solvers));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Problem       problem;
  KSP           ksp;
  Vec           u, r;
  PetscInt      size, steps;
  PetscReal     residual, load;
  double        clock = 0, setUp = 0, solve = 0, estimate = 0, totals[2];
  struct rusage usage;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(GMESORInitializePackage());
  PetscCall(ProblemCreate(&problem));
  PetscCall(ProblemCreateSolver(&problem, NULL, &ksp));
  PetscCall(MatCreateVecs(problem.K, &u, &r));
  PetscCall(Lap(&clock, NULL));
  PetscCall(KSPSetUp(ksp));
  PetscCall(SetUpSplitGrid(ksp));
  PetscCall(Lap(&clock, &setUp));
  reductions = messages = 0;
  PetscCall(KSPSolve(ksp, problem.b, u));
  const double reduced = reductions;

  totals[0] = messages;
  PetscCall(Lap(&clock, &solve));
  PetscCall(EstimateSeconds(&estimate));
  PetscCall(MatResidual(problem.K, problem.b, u, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(problem.b, NORM_2, &load));
  PetscCall(VecGetSize(u, &size));
  PetscCall(KSPGetIterationNumber(ksp, &steps));
  totals[1] = getrusage(RUSAGE_SELF, &usage) ? 0 : (double)usage.ru_maxrss / 1024;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, totals, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "{\"size\": %" PetscInt_FMT ", \"steps\": %" PetscInt_FMT
                        ", \"residual\": %.2e, \"set_up\": %.4f, \"solve\": %.4f, \"estimate\": %.4f, "
                        "\"megabytes\": %.0f, \"reductions\": %.0f, \"messages\": %.0f}\n",
                        size, steps, residual / load < 1 ? (double)(residual / load) : 1.0, setUp, solve, estimate, totals[1], reduced, totals[0]));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&r));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscFinalize());
  return 0;
}
