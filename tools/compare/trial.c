#include <signal.h>
#include "isolate.h"
#include "memory.h"
#include "reorder.h"
#include "trial.h"

/* The mark leaves out any copy of the matrix that only the tool has to make. */
static PetscErrorCode SolveAsGiven(Trial *trial, const Problem *problem, KSP *ksp, Vec solution, MemoryMark *mark)
{
  PetscBool wanted;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(problem, ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(SplitIsWanted(pc, problem, &wanted));
  if (wanted) PetscCall(SplitGive(trial->split, pc));
  if (mark) *mark = MemoryMarkNow();
  PetscCall(SolverRun(*ksp, problem, trial->seconds, solution, &trial->outcome));
  PetscFunctionReturn(0);
}

static PetscErrorCode Solve(Trial *trial, KSP *ksp, Vec solution, MemoryMark *mark)
{
  Problem   problem = *trial->problem;
  Reordered reordered;

  PetscFunctionBeginUser;
  if (!trial->candidate->usesPmat) problem.pmat = NULL;
  if (!(trial->candidate->needs & NEEDS_ZEROS_LAST)) {
    PetscCall(SolveAsGiven(trial, &problem, ksp, solution, mark));
    PetscFunctionReturn(0);
  }
  PetscCall(ReorderedCreate(&problem, &reordered));
  const PetscErrorCode code = SolveAsGiven(trial, &reordered.problem, ksp, reordered.solution, mark);

  if (!code || trial->outcome.interrupted) PetscCall(ReorderedFinish(&reordered, solution));
  PetscFunctionReturn(code);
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
  PetscFunctionReturn(0);
}

static PetscErrorCode RunOnce(Trial *trial, PetscBool warmUp)
{
  const double lastIteration = 0.1 * trial->seconds + 0.1; /* lets an interrupted iteration report how far it came */
  char         error[MESSAGE_LENGTH];
  MemoryMark   mark = {-1, -1};
  MPI_Comm     meeting;
  PetscOptions database;
  KSP          ksp = NULL;
  Vec          solution;

  PetscFunctionBeginUser;
  IsolateAllow(trial->seconds + lastIteration);
  PetscCallMPI(MPI_Comm_dup(PETSC_COMM_WORLD, &meeting));
  PetscCall(VecDuplicate(trial->problem->rhs, &solution));
  PetscCall(SettingsPush(&trial->candidate->settings, &database));
  PetscCall(PushErrorKeeper(error));
  trial->ran = (PetscBool)!Solve(trial, &ksp, solution, warmUp ? &mark : NULL);
  if (warmUp) trial->bytes = MemoryPeakSince(mark);
  if (!trial->ran) PetscCall(PetscSNPrintf(trial->remark, MESSAGE_LENGTH, "%s: %s", trial->outcome.interrupted ? "too slow" : "error", error));
  PetscCall(MeetOtherRanks(meeting, trial));
  if (trial->stranded) PetscFunctionReturn(0);
  if (warmUp) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &trial->bytes, 1, MPI_DOUBLE, MPI_SUM, meeting));
  if (trial->ran || trial->outcome.interrupted) PetscCall(KSPDestroy(&ksp)); /* after another error it may be in another state on each rank */
  PetscCall(PetscPopErrorHandler());
  PetscCall(SettingsPop(&database));
  PetscCall(VecDestroy(&solution));
  PetscCallMPI(MPI_Comm_free(&meeting));
  PetscFunctionReturn(0);
}

/* The plan does not name the variant, but another one would leave another residual. That of a factorisation is only rounding. */
static PetscBool Repeats(const Outcome *outcome, const Outcome *earlier)
{
  if (!outcome->plan[0] || strcmp(outcome->plan, earlier->plan) != 0 || outcome->iterations != earlier->iterations) return PETSC_FALSE;
  return (PetscBool)(strstr(outcome->plan, "method: factorisation") || fabs(outcome->residual - earlier->residual) <= 0.01 * earlier->residual);
}

static int CompareTimes(const void *a, const void *b)
{
  const double difference = TotalSeconds((const Outcome *)a) - TotalSeconds((const Outcome *)b);

  return (difference > 0) - (difference < 0);
}

/* The warm-up loads the code, and touches the memory for the first time. */
static PetscErrorCode RunHere(Trial *trial)
{
  Outcome timed[MOST_RUNS];

  PetscFunctionBeginUser;
  PetscCall(RunOnce(trial, PETSC_TRUE));
  for (const Trial *earlier = trial->first; earlier < trial && IsContender(trial); earlier++)
    if (IsContender(earlier) && Repeats(&trial->outcome, &earlier->outcome)) trial->twin = earlier;
  for (int run = 0; run < trial->runs && IsContender(trial); run++) {
    PetscCall(RunOnce(trial, PETSC_FALSE));
    timed[run] = trial->outcome;
  }
  if (!IsContender(trial)) PetscFunctionReturn(0);
  qsort(timed, (size_t)trial->runs, sizeof(*timed), CompareTimes);
  trial->outcome = timed[trial->runs / 2];
  PetscFunctionReturn(0);
}

static void RunInCopy(void *data)
{
  Trial *trial = (Trial *)data;

  if (RunHere(trial) && !trial->remark[0]) (void)snprintf(trial->remark, MESSAGE_LENGTH, "error");
}

PetscErrorCode TrialRun(Trial *trial)
{
  int ranks, end = ISOLATE_IMPOSSIBLE;

  PetscFunctionBeginUser;
  trial->ran       = PETSC_FALSE;
  trial->remark[0] = '\0';
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (ranks == 1) end = Isolate(RunInCopy, trial, sizeof(*trial));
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
  PetscCall(Solve(&again, &ksp, solution, NULL));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(SettingsPop(&database));
  PetscFunctionReturn(0);
}
