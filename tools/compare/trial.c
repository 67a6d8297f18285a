#include <signal.h>
#include "isolate.h"
#include "memory.h"
#include "trial.h"

static PetscErrorCode Solve(Trial *trial, KSP *ksp, Vec solution)
{
  Problem   problem = *trial->problem;
  PetscBool wanted;
  PC        pc;

  PetscFunctionBeginUser;
  if (!trial->candidate->usesPmat) problem.pmat = NULL;
  PetscCall(SolverCreate(&problem, ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(SplitIsWanted(pc, &problem, &wanted));
  if (wanted) PetscCall(SplitGive(trial->split, pc));
  PetscCall(SolverRun(*ksp, &problem, trial->seconds, solution, &trial->outcome));
  PetscFunctionReturn(0);
}

/* PETSc raises many errors on the ranks that meet them alone, so no ordinary collective is safe until all ranks are known to be out. */
static PetscErrorCode MeetOtherRanks(MPI_Comm comm, Trial *trial)
{
  const double grace = 10, deadline = MPI_Wtime() + trial->seconds + grace;
  MPI_Request  request;
  int          met = 0, rank, ranks, witness;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Ibarrier(comm, &request));
  while (!met && (trial->ran || MPI_Wtime() < deadline)) PetscCallMPI(MPI_Test(&request, &met, MPI_STATUS_IGNORE));
  trial->stranded = (PetscBool)!met;
  if (!met) PetscFunctionReturn(0);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  witness = trial->ran ? ranks : rank;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &witness, 1, MPI_INT, MPI_MIN, comm));
  trial->ran = (PetscBool)(witness == ranks);
  if (!trial->ran) PetscCallMPI(MPI_Bcast(trial->remark, MESSAGE_LENGTH, MPI_CHAR, witness, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &trial->bytes, 1, MPI_DOUBLE, MPI_SUM, comm));
  PetscFunctionReturn(0);
}

static PetscErrorCode RunHere(Trial *trial)
{
  char         error[MESSAGE_LENGTH];
  MPI_Comm     meeting;
  PetscOptions database;
  KSP          ksp = NULL;
  Vec          solution;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_dup(PETSC_COMM_WORLD, &meeting));
  PetscCall(VecDuplicate(trial->problem->rhs, &solution));
  PetscCall(SettingsPush(&trial->candidate->settings, &database));
  PetscCall(PushErrorKeeper(error));
  const MemoryMark mark = MemoryMarkNow();

  trial->ran   = (PetscBool)!Solve(trial, &ksp, solution);
  trial->bytes = MemoryPeakSince(mark);
  if (!trial->ran) PetscCall(PetscSNPrintf(trial->remark, MESSAGE_LENGTH, "%s: %s", trial->outcome.interrupted ? "too slow" : "error", error));
  PetscCall(MeetOtherRanks(meeting, trial));
  if (trial->stranded) PetscFunctionReturn(0);
  if (trial->ran || trial->outcome.interrupted) PetscCall(KSPDestroy(&ksp)); /* after another error it may be in another state on each rank */
  PetscCall(PetscPopErrorHandler());
  PetscCall(SettingsPop(&database));
  PetscCall(VecDestroy(&solution));
  PetscCallMPI(MPI_Comm_free(&meeting));
  PetscFunctionReturn(0);
}

static void RunInCopy(void *data)
{
  Trial *trial = (Trial *)data;

  if (RunHere(trial) && !trial->remark[0]) (void)snprintf(trial->remark, MESSAGE_LENGTH, "error");
}

PetscErrorCode TrialRun(Trial *trial)
{
  const double lastIteration = 0.1 * trial->seconds + 0.1; /* lets an interrupted iteration report how far it came */
  int          ranks, end = ISOLATE_IMPOSSIBLE;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (ranks == 1) end = Isolate(RunInCopy, trial, sizeof(*trial), trial->seconds + lastIteration);
  if (end == ISOLATE_IMPOSSIBLE) PetscCall(RunHere(trial));
  else if (end == SIGALRM) (void)snprintf(trial->remark, MESSAGE_LENGTH, "too slow: stopped after %.3g s", trial->seconds);
  else if (end == SIGKILL) (void)snprintf(trial->remark, MESSAGE_LENGTH, "killed, perhaps for want of memory");
  else if (end != ISOLATE_RETURNED) (void)snprintf(trial->remark, MESSAGE_LENGTH, "crashed: %s", end > 0 ? strsignal(end) : "it called exit()");
  PetscFunctionReturn(0);
}

PetscErrorCode TrialRepeat(const Trial *trial, Vec solution)
{
  Trial        again = *trial;
  PetscOptions database;
  KSP          ksp;

  PetscFunctionBeginUser;
  again.seconds = INFINITY;
  PetscCall(SettingsPush(&trial->candidate->settings, &database));
  PetscCall(Solve(&again, &ksp, solution));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(SettingsPop(&database));
  PetscFunctionReturn(0);
}
