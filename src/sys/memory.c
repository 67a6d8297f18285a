/* Shares a node's free memory among all the job's ranks on it, whichever communicator asks. */
#include "sys/headroom.h"
#include "sys/memory.h"
#include "sys/reduce.h"

#if defined(PETSC_HAVE_UNISTD_H)
  #include <unistd.h>
#endif

/* For each rank, where the system does not tell. */
static const double assumedBytes = 2e9;

/* The job's ranks on this node, or 0. Slurm lists those of all nodes, as in "48(x3),16", and the largest is taken. */
static long RanksByLauncher(void)
{
  static const char *const names[] = {"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_LOCAL_SIZE", "PALS_LOCAL_SIZE",
                                      "SLURM_STEP_TASKS_PER_NODE"};
  long                     most    = 0;

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(names) && !most; k++) {
    for (const char *item = getenv(names[k]); item; item = strchr(item, ',')) {
      const long count = strtol(item += *item == ',', NULL, 10);

      most = PetscMax(most, count);
    }
  }
  return most;
}

/* Without a word from the launcher, a rank on each processor. */
static long MostRanksOnNode(void)
{
  long most = RanksByLauncher();

#if defined(_SC_NPROCESSORS_ONLN)
  if (!most) most = sysconf(_SC_NPROCESSORS_ONLN);
#endif
  return most > 0 ? most : LONG_MAX;
}

/* The ranks outside the communicator may be factoring too, and cannot be asked. */
static PetscErrorCode CountRanksOnNode(MPI_Comm comm, double *count)
{
  PetscMPIInt ranks, inJob, ours = 1;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCallMPI(MPI_Comm_size(MPI_COMM_WORLD, &inJob));
#if MPI_VERSION >= 3 && !defined(PETSC_HAVE_MPIUNI)
  MPI_Comm node;

  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_size(node, &ours));
  PetscCallMPI(MPI_Comm_free(&node));
#endif
  *count = ranks < inJob ? fmax(ours, fmin((double)MostRanksOnNode(), ours + inJob - ranks)) : ours;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As AvailableMemory(), from a copy of the kernel's files. */
PetscErrorCode AvailableMemoryUnder(const char root[], MPI_Comm comm, PetscReal *bytes)
{
  PetscMPIInt ranks;
  double      onNode = 1;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(CountRanksOnNode(comm, &onNode));
  *bytes = (PetscReal)-fmin(FreeOnNode(root, assumedBytes * onNode) / onNode, FreeInProcess(root));
  PetscCall(MaxOverRanks(comm, 1, bytes));
  *bytes = PetscMax(-*bytes * (PetscReal)ranks, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In bytes, over all ranks: as many times the smallest share as there are ranks. Never 0, which stands for unknown. */
PetscErrorCode AvailableMemory(MPI_Comm comm, PetscReal *bytes)
{
  PetscFunctionBegin;
  PetscCall(AvailableMemoryUnder("", comm, bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
