#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for RTLD_DEFAULT */
#include <dlfcn.h>
#include <errno.h>
#include <math.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>
#include "isolate.h"

/* A copy has none of the threads that an OpenMP BLAS has started, and would wait for them. */
static void ReleaseOpenMPThreads(void)
{
  const int softPause = 1;
  int (*release)(int) = (int (*)(int))dlsym(RTLD_DEFAULT, "omp_pause_resource_all");

  if (release) (void)release(softPause);
}

static bool isCopy = false;

void IsolateAllow(double seconds)
{
  const double           bounded = fmin(fmax(seconds, 1e-3), 1e8);
  const struct itimerval timer   = {.it_value = {(time_t)bounded, (suseconds_t)(1e6 * fmod(bounded, 1))}};

  if (isCopy) (void)setitimer(ITIMER_REAL, &timer, NULL);
}

/* PETSc's handlers would call MPI_Abort(), and so end the parent too. */
static void PrepareToDie(void)
{
  static const int    fatal[] = {SIGALRM, SIGABRT, SIGBUS, SIGFPE, SIGHUP, SIGILL, SIGPIPE, SIGQUIT, SIGSEGV, SIGSYS, SIGTERM, SIGTRAP};
  const struct rlimit noCore  = {0, 0};

  for (size_t k = 0; k < sizeof(fatal) / sizeof(*fatal); k++) (void)signal(fatal[k], SIG_DFL);
  (void)setrlimit(RLIMIT_CORE, &noCore);
  isCopy = true;
}

int Isolate(void (*function)(void *data), void *data, size_t bytes)
{
  char *shared = mmap(NULL, bytes + 1, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0); /* the data, then whether it is complete */
  int   status = 0;

  if (shared == MAP_FAILED) return ISOLATE_IMPOSSIBLE;
  ReleaseOpenMPThreads();
  (void)fflush(NULL);
  const pid_t child = fork();

  if (!child) {
    PrepareToDie();
    function(data);
    memcpy(shared, data, bytes);
    shared[bytes] = true;
    (void)fflush(NULL);
    _exit(0);
  }
  while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
  const bool returned = shared[bytes];

  if (returned) memcpy(data, shared, bytes);
  (void)munmap(shared, bytes + 1);
  return returned ? ISOLATE_RETURNED : child < 0 ? ISOLATE_IMPOSSIBLE : WIFSIGNALED(status) ? WTERMSIG(status) : ISOLATE_EXITED;
}
