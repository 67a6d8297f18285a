#include "dump/numbering.h"

typedef struct Series {
  char           pattern[2 * PETSC_MAX_PATH_LEN];
  int            count;
  struct Series *next;
} Series;

/* Those that this process has written to, for any PC. */
static Series *known;

static PetscErrorCode ForgetSeries(void)
{
  PetscFunctionBegin;
  while (known) {
    Series *first = known;

    known = first->next;
    PetscCall(PetscFree(first));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One spelling for all that lead to the same directory. */
static void Normalise(const char pattern[], char normal[], size_t size)
{
  const char *slash = strrchr(pattern, '/'), *name = slash ? slash + 1 : pattern;
  char        directory[PETSC_MAX_PATH_LEN];

  (void)snprintf(directory, sizeof(directory), "%.*s.", (int)(name - pattern), pattern);
  char *resolved = realpath(directory, NULL);

  (void)snprintf(normal, size, "%s/%s", resolved ? resolved : directory, name);
  free(resolved);
}

static PetscErrorCode TakeNumber(const char pattern[], int *number)
{
  Series wanted = {.next = known}, *series = known;

  PetscFunctionBegin;
  Normalise(pattern, wanted.pattern, sizeof(wanted.pattern));
  while (series && strcmp(series->pattern, wanted.pattern) != 0) series = series->next;
  if (!series) {
    if (!known) PetscCall(PetscRegisterFinalize(ForgetSeries));
    PetscCall(PetscNew(&series));
    *series = wanted;
    known   = series;
  }
  *number = series->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pattern holds %d. The first rank counts; it cannot ask ranks outside `comm`, so any but the run's own first adds its rank to the name. */
PetscErrorCode DumpNextName(MPI_Comm comm, const char pattern[], char path[PETSC_MAX_PATH_LEN])
{
  const char *mark     = strstr(pattern, "%d");
  char        tail[32] = "";
  PetscMPIInt rank, writer, number = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_rank(MPI_COMM_WORLD, &writer));
  if (!rank) PetscCall(TakeNumber(pattern, &number));
  if (writer) (void)snprintf(tail, sizeof(tail), "-rank%d", writer);
  (void)snprintf(path, PETSC_MAX_PATH_LEN, "%.*s%d%s%s", (int)(mark - pattern), pattern, number, tail, mark + 2);
  PetscCallMPI(MPI_Bcast(path, PETSC_MAX_PATH_LEN, MPI_CHAR, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
