#include <strings.h>
#include <sys/stat.h>
#include "../errors.h"
#include "info.h"

enum { ABSENT = 0, MALFORMED = -1 };

/* The first one belongs to the first matrix. A second number after a comma is the columns'. */
static long long FindBlockSize(FILE *file)
{
  char word[256], *end;

  while (fscanf(file, "%255s", word) == 1) {
    if (strchr("#%!", word[0]) && fscanf(file, "%*[^\r\n]") == EOF) break;
    if (strcasecmp(word, "-matload_block_size") != 0) continue;
    if (fscanf(file, "%255s", word) != 1) return MALFORMED;
    const long long size = strtoll(word, &end, 10);

    return size > 0 && size <= PETSC_MAX_INT && (!*end || *end == ',' || *end == '#') ? size : MALFORMED;
  }
  return ABSENT;
}

PetscErrorCode ReadBlockSize(const char matrixPath[], PetscInt *blockSize)
{
  char        path[PETSC_MAX_PATH_LEN + 8];
  long long   size = ABSENT;
  PetscBool   skip = PETSC_FALSE, given, packed;
  PetscMPIInt rank;
  struct stat status;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-matload_block_size", blockSize, &given));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-viewer_binary_skip_info", &skip, NULL));
  if (given || skip) PetscFunctionReturn(0);
  PetscCall(PetscStrendswith(matrixPath, ".gz", &packed));
  (void)snprintf(path, sizeof(path), "%.*s.info", (int)strlen(matrixPath) - (packed ? 3 : 0), matrixPath);
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  FILE *file = !rank && !stat(path, &status) && S_ISREG(status.st_mode) ? fopen(path, "r") : NULL;

  if (file) {
    size = FindBlockSize(file);
    (void)fclose(file);
  }
  PetscCallMPI(MPI_Bcast(&size, 1, MPI_LONG_LONG, 0, PETSC_COMM_WORLD));
  Require(size != MALFORMED, path, "%s", "-matload_block_size needs a positive integer");
  if (size != ABSENT) *blockSize = (PetscInt)size;
  PetscFunctionReturn(0);
}
