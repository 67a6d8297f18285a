#include <unistd.h>
#include "compare.h"
#include "forecast.h"
#include "table.h"

/* A solver is stopped when it has clearly lost. The floor lets all finish on a small system. */
static const double slownessAllowed = 5, leastSeconds = 2, secondsWithNoWinner = 600;

typedef struct {
  Split      split;
  Traits     traits;
  Candidates candidates;
  Trial      trials[MAX_CANDIDATES];
  Forecast   forecasts[FACTORS_WHOLE + 1];
  Trial     *fastest[2]; /* of PETSc's solvers, and of the plugin's */
} Comparison;

/* The plugin asks for huge pages for its own arrays. glibc does so for all arrays, but only if told before the program starts. */
void RestartWithHugePages(int argc, char **argv)
{
#if defined(__GLIBC__)
  char          program[PETSC_MAX_PATH_LEN] = "";
  const ssize_t length                      = readlink("/proc/self/exe", program, sizeof(program) - 1);

  if (length <= 0 || !strstr(program, "gmesor-solve") || getenv("GLIBC_TUNABLES")) return; /* under a loader, the program is the loader */
  for (int k = 1; k < argc; k++)
    if (!strcmp(argv[k], "-compare") && !setenv("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1", 0)) (void)execv(program, argv);
#else
  (void)argc;
  (void)argv;
#endif
}

static Trial *Faster(Trial *a, Trial *b)
{
  return !a || (b && TotalSeconds(&b->outcome) < TotalSeconds(&a->outcome)) ? b : a;
}

static Trial *Winner(const Comparison *comparison)
{
  return Faster(comparison->fastest[0], comparison->fastest[1]);
}

static void Conclude(const Comparison *comparison)
{
  const Trial *winner = Winner(comparison);

  PrintPlans(comparison->candidates.count, comparison->trials);
  PrintVerdict(winner, winner ? comparison->fastest[!winner->candidate->isPlugin] : NULL, &comparison->traits);
  (void)fflush(stdout);
}

/* Gives a remark to a trial whose factorisation would not end in time, or not fit. */
static PetscErrorCode Screen(Comparison *comparison, Trial *trial)
{
  const Factors factors  = trial->candidate->factors;
  Forecast     *forecast = &comparison->forecasts[factors];
  const Mat     matrix   = trial->problem->matrix;
  Mat           A;

  PetscFunctionBeginUser;
  if (!forecast->known && factors == FACTORS_WHOLE) PetscCall(ForecastFactorisation(matrix, comparison->traits.symmetric, forecast));
  if (!forecast->known && factors == FACTORS_A) {
    PetscCall(MatCreateSubMatrix(matrix, trial->split->primal, trial->split->primal, MAT_INITIAL_MATRIX, &A));
    PetscCall(ForecastFactorisation(A, comparison->traits.symmetricA, forecast));
    PetscCall(MatDestroy(&A));
  }
  if (!forecast->known) PetscFunctionReturn(0);
  if (forecast->bytes > forecast->bytesAvailable)
    (void)snprintf(trial->remark, MESSAGE_LENGTH, "skipped: the factorisation would need about %.0f MB", forecast->bytes / 1e6);
  else if (forecast->seconds > trial->seconds)
    (void)snprintf(trial->remark, MESSAGE_LENGTH, "too slow: the factorisation would take more than %.3g s", forecast->seconds);
  PetscFunctionReturn(0);
}

static PetscErrorCode RunCandidates(const Problem *problem, PetscReal fixedLimit, int runs, Comparison *comparison)
{
  PetscMPIInt rank, ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (!rank) PrintHeading(&comparison->split, runs);
  for (int k = 0; k < comparison->candidates.count; k++) {
    Candidate   *candidate = &comparison->candidates.list[k];
    const Trial *winner    = Winner(comparison);
    Trial       *trial     = &comparison->trials[k];

    *trial         = (Trial){.problem = problem, .split = &comparison->split, .candidate = candidate, .runs = runs, .first = comparison->trials};
    trial->seconds = fixedLimit > 0 ? (double)fixedLimit
                     : winner       ? fmax(slownessAllowed * TotalSeconds(&winner->outcome), leastSeconds)
                                    : secondsWithNoWinner;
    if (candidate->obstacle) (void)snprintf(trial->remark, MESSAGE_LENGTH, "skipped: %s", candidate->obstacle);
    else if (ranks > 1) PetscCall(Screen(comparison, trial));
    if (!trial->remark[0]) PetscCall(TrialRun(trial));
    while (trial->ran && !trial->outcome.solved && CandidateStrengthen(candidate, trial->outcome.failure)) PetscCall(TrialRun(trial));
    if (!rank || trial->stranded) PrintRow(trial);
    if (trial->stranded) {
      printf("Only some ranks met that error, so the comparison ends here. On one rank it would go on.\n");
      Conclude(comparison);
      PetscCallMPI(MPI_Abort(PETSC_COMM_WORLD, STATUS_ERROR));
    }
    if (IsContender(trial)) comparison->fastest[candidate->isPlugin] = Faster(comparison->fastest[candidate->isPlugin], trial);
  }
  if (!rank) Conclude(comparison);
  PetscFunctionReturn(0);
}

PetscErrorCode Compare(const Problem *problem, Vec solution, PetscBool *solved)
{
  PetscReal    fixedLimit = 0;
  PetscInt     runs       = 3;
  PetscBool    limited;
  UserSettings user;
  Comparison  *comparison;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-compare_time_limit", &fixedLimit, &limited));
  PetscCheck(!limited || fixedLimit > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-compare_time_limit needs a positive number of seconds");
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-compare_runs", &runs, NULL));
  PetscCheck(runs > 0 && runs <= MOST_RUNS, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-compare_runs needs a number from 1 to %d", MOST_RUNS);
  PetscCall(PetscNew(&comparison));
  PetscCall(UserSettingsCollect(&user));
  PetscCall(SplitCreate(problem, &user, &comparison->split));
  PetscCall(TraitsFind(problem, &comparison->split, &comparison->traits));
  PetscCall(CandidatesList(&user, &comparison->split, &comparison->traits, &comparison->candidates));
  PetscCall(RunCandidates(problem, fixedLimit, (int)runs, comparison));
  *solved = (PetscBool)(Winner(comparison) != NULL);
  if (*solved && solution) PetscCall(TrialRepeat(Winner(comparison), solution));
  PetscCall(SplitDestroy(&comparison->split));
  PetscCall(PetscFree(comparison));
  PetscFunctionReturn(0);
}
