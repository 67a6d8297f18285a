#include "sys/memory.h"
#include "sys/reduce.h"

#if defined(__linux__)
  #include <sys/resource.h>
#endif

/* The number after `key` at the start of a line, or `absent`. */
static double ReadNumber(const char path[], const char key[], double absent)
{
  FILE  *file  = fopen(path, "r");
  double value = absent;
  char   line[256], *end;

  while (file && fgets(line, sizeof(line), file)) {
    if (strncmp(line, key, strlen(key)) != 0) continue;
    value = strtod(line + strlen(key), &end);
    if (end == line + strlen(key)) value = absent;
    break;
  }
  if (file) (void)fclose(file);
  return value;
}

/* What the machine and the container have left. Where the system does not tell, 2 GB for each rank. */
static double FreeOnNode(PetscMPIInt ranks)
{
  const double machine = 1024 * ReadNumber("/proc/meminfo", "MemAvailable:", 2e6 * ranks);
  const double group   = ReadNumber("/sys/fs/cgroup/memory.max", "", HUGE_VAL) - ReadNumber("/sys/fs/cgroup/memory.stat", "anon ", 0);
  const double legacy =
    ReadNumber("/sys/fs/cgroup/memory/memory.limit_in_bytes", "", HUGE_VAL) - ReadNumber("/sys/fs/cgroup/memory/memory.stat", "total_rss ", 0);

  return PetscMin(machine, PetscMin(group, legacy));
}

static double FreeInProcess(double share)
{
#if defined(__linux__)
  struct rlimit limit;

  if (!getrlimit(RLIMIT_AS, &limit) && limit.rlim_cur != RLIM_INFINITY)
    share = PetscMin(share, (double)limit.rlim_cur - 1024 * ReadNumber("/proc/self/status", "VmSize:", 0));
  if (!getrlimit(RLIMIT_DATA, &limit) && limit.rlim_cur != RLIM_INFINITY)
    share = PetscMin(share, (double)limit.rlim_cur - 1024 * ReadNumber("/proc/self/status", "VmData:", 0));
#endif
  return share;
}

/* In bytes, over all ranks: as many times the smallest share as there are ranks. Never 0, which stands for unknown. */
PetscErrorCode AvailableMemory(MPI_Comm comm, PetscReal *bytes)
{
  PetscMPIInt ranks, onNode = 1;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
#if MPI_VERSION >= 3 && !defined(PETSC_HAVE_MPIUNI)
  MPI_Comm node;

  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_size(node, &onNode));
  PetscCallMPI(MPI_Comm_free(&node));
#endif
  *bytes = (PetscReal)-FreeInProcess(FreeOnNode(onNode) / onNode);
  PetscCall(MaxOverRanks(comm, 1, bytes));
  *bytes = PetscMax(-*bytes * (PetscReal)ranks, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}
