static const char help[] = "Times a solver that the options give, and prints a line of JSON for each solve.\n\
  -again            also solves for a new right-hand side, and then twice for new values in the same pattern\n\
  -held             then gives the megabytes that the PC holds, and those of the matrix; needs glibc 2.33\n\
  -touch_heap MB    touches so much of the heap before the clock starts, and keeps it; the peak memory then means nothing\n\
  -time_limit s     ends the program if the first solve takes longer\n\n";

#include <sys/resource.h>
#include <sys/time.h>
#include "support/problem.h"

#if defined(__GLIBC__)
  #include <malloc.h>
#endif

/* SIGALRM ends the program, even in the middle of a factorisation. Zero cancels it. */
static PetscErrorCode SetAlarm(PetscReal seconds)
{
  const struct itimerval timer = {.it_value = {(time_t)seconds, (suseconds_t)(1e6 * fmod((double)seconds, 1))}};

  PetscFunctionBeginUser;
  PetscCheck(!setitimer(ITIMER_REAL, &timer, NULL), PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot set the time limit");
  PetscFunctionReturn(0);
}

/* Keeps the assembly's own peak from hiding the solver's, on Linux. */
static void ForgetPeakMemory(void)
{
  FILE *file = fopen("/proc/self/clear_refs", "w");

  if (!file) return;
  (void)fputs("5", file);
  (void)fclose(file);
}

/* A small problem lives in the pages that its assembly freed. A large one asks for new pages, whose first touch is slow on a virtual machine. */
static PetscErrorCode TouchHeap(PetscInt megabytes)
{
  const size_t bytes = (size_t)megabytes << 20;
  char        *heap;

  PetscFunctionBeginUser;
#if defined(__GLIBC__)
  PetscCheck(mallopt(M_MMAP_MAX, 0) && mallopt(M_TRIM_THRESHOLD, -1), PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot keep the heap");
#endif
  PetscCall(PetscMalloc(bytes, &heap));
  PetscCall(PetscMemzero(heap, bytes));
  PetscCall(PetscFree(heap));
  PetscFunctionReturn(0);
}

/* All that comes before the first iteration is set-up, wherever a solver does it. */
static PetscErrorCode NoteStart(KSP ksp, PetscInt step, PetscReal norm, void *start)
{
  (void)ksp;
  (void)norm;
  if (step == 0) *(double *)start = MPI_Wtime();
  return 0;
}

/* The fastest of a few products with the matrix: a unit of time that depends less on the machine. */
static PetscErrorCode TimeProduct(const Problem *problem, Vec image, double *fastest)
{
  double clock = 0, seconds = 0;

  PetscFunctionBeginUser;
  PetscCall(Lap(&clock, NULL));
  for (int k = 0; k < 10; k++) {
    PetscCall(MatMult(problem->K, problem->b, image));
    PetscCall(Lap(&clock, &seconds));
    *fastest = k ? PetscMin(*fastest, seconds) : seconds;
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode TimeSolve(const char name[], const Problem *problem, KSP ksp, const double *iterationsStart)
{
  double        clock = 0, seconds = 0, residual = 1, product = 1;
  PetscInt      size, steps;
  struct rusage usage;
  Vec           u;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->b, &u));
  PetscCall(Lap(&clock, NULL));
  PetscCall(ProblemSetUpSolver(problem, ksp));
  PetscCall(KSPSolve(ksp, problem->b, u));
  PetscCall(Lap(&clock, &seconds));
  PetscCall(SetAlarm(0));
  double megabytes = getrusage(RUSAGE_SELF, &usage) ? 0 : (double)usage.ru_maxrss / 1024;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &megabytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(ProblemResidual(problem, u, &residual));
  PetscCall(TimeProduct(problem, u, &product));
  PetscCall(VecGetSize(u, &size));
  PetscCall(KSPGetIterationNumber(ksp, &steps));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "{\"name\": \"%s\", \"size\": %" PetscInt_FMT ", \"steps\": %" PetscInt_FMT
                        ", \"residual\": %.2e, \"seconds\": %.6f, \"set_up\": %.6f, \"products\": %.0f, \"megabytes\": %.0f}\n",
                        name, size, steps, residual, seconds, seconds - (clock - *iterationsStart), seconds / product, megabytes));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(0);
}

/* On this rank. The Krylov vectors belong to the KSP, and stay. */
static PetscErrorCode ReportHeldMemory(const Problem *problem, KSP ksp)
{
  const double before = HeapInUse();
  MatInfo      info;
  PetscInt     rows;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCReset(pc));
  const double held = before - HeapInUse();

  PetscCall(MatGetInfo(problem->K, MAT_LOCAL, &info));
  PetscCall(MatGetLocalSize(problem->K, &rows, NULL));
  const double matrix = info.nz_used * (double)(sizeof(PetscScalar) + sizeof(PetscInt)) + (double)rows * 3 * (double)sizeof(PetscInt);

  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{\"name\": \"memory\", \"held\": %.3f, \"matrix\": %.3f}\n", 1e-6 * held, 1e-6 * matrix));
  PetscFunctionReturn(0);
}

/* The ball's weight becomes uneven. The zeros stay, so the system keeps a solution. */
static PetscErrorCode ChangeLoad(Problem *problem)
{
  PetscInt     first, end;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(problem->b, &first, &end));
  PetscCall(VecGetArray(problem->b, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] *= 1 + sin(1e-3 * (double)i) / 2;
  PetscCall(VecRestoreArray(problem->b, &values));
  PetscFunctionReturn(0);
}

/* The contrast grows by half, as it might in a step of Newton's method. */
static PetscErrorCode ChangeValues(Setting *setting, Problem *problem)
{
  Problem next;

  PetscFunctionBeginUser;
  setting->contrast *= 1.5;
  PetscCall(ProblemCreate(*setting, &next));
  PetscCall(MatCopy(next.K, problem->K, SAME_NONZERO_PATTERN));
  if (next.Q) PetscCall(MatCopy(next.Q, problem->Q, SAME_NONZERO_PATTERN));
  PetscCall(VecCopy(next.b, problem->b));
  PetscCall(ProblemDestroy(&next));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscBool again = PETSC_FALSE, held = PETSC_FALSE;
  PetscReal limit           = 0;
  PetscInt  touched         = 0;
  double    iterationsStart = 0;
  Setting   setting;
  Problem   problem;
  KSP       ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(GMESORInitializePackage());
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-again", &again, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-held", &held, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-time_limit", &limit, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-touch_heap", &touched, NULL));
  PetscCall(SettingFromOptions(NULL, &setting));
  PetscCall(ProblemCreate(setting, &problem));
  PetscCall(ProblemCreateSolver(&problem, NULL, &ksp));
  PetscCall(KSPMonitorSet(ksp, NoteStart, &iterationsStart, NULL));
  if (touched > 0) PetscCall(TouchHeap(touched));
  ForgetPeakMemory();
  PetscCall(SetAlarm(limit));
  PetscCall(TimeSolve("first", &problem, ksp, &iterationsStart));
  if (again) {
    PetscCall(ChangeLoad(&problem));
    PetscCall(TimeSolve("load", &problem, ksp, &iterationsStart));
    for (int change = 0; change < 2; change++) {
      PetscCall(ChangeValues(&setting, &problem));
      PetscCall(TimeSolve(change ? "further" : "values", &problem, ksp, &iterationsStart));
    }
  }
  if (held) PetscCall(ReportHeldMemory(&problem, ksp));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscFinalize());
  return 0;
}
