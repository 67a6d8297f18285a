/* The memory that a factorisation may take, on made-up copies of the kernel's files. */
#include <sys/resource.h>
#include "support/check.h"
#include "sys/headroom.h"
#include "sys/memory.h"

typedef struct {
  const char *name;
  double      free;
  const char *files[12][2]; /* path and content, after a machine with 8192000 bytes left */
} Kernel;

#define V1 "sys/fs/cgroup/memory/"
#define V2 "sys/fs/cgroup/"

static const char unlimited[] = "9223372036854771712\n";

/* clang-format off */
static const Kernel kernels[] = {
  {"no control groups", 8192000, {{NULL}}},
  {"a machine that does not tell", 123456, {{"proc/meminfo", "MemTotal: 9000 kB\n"}}},
  {"a full machine", 0, {{"proc/meminfo", "MemAvailable:       0 kB\n"}}},
  {"version 2 in a container", 700, {{"proc/self/cgroup", "0::/\n"}, {V2 "memory.max", "1000\n"}, {V2 "memory.stat", "anon_thp 7\nanon 300\n"}}},
  {"version 2 without limits", 8192000, {{"proc/self/cgroup", "0::/a/b\n"}, {V2 "a/memory.max", "max\n"}, {V2 "a/b/memory.max", "max\n"},
    {V2 "a/b/memory.current", "4000\n"}, {V2 "other/memory.max", "10\n"}}},
  {"a limit above the machine's memory", 8192000, {{"proc/self/cgroup", "0::/a\n"}, {V2 "a/memory.max", "99000000\n"}}},
  {"version 2 under Slurm", 4000, {{"proc/self/cgroup", "0::/system.slice/slurmstepd.scope/job_7/step_0/user/task_1\n"},
    {V2 "system.slice/slurmstepd.scope/job_7/memory.max", "5000\n"}, {V2 "system.slice/slurmstepd.scope/job_7/memory.current", "1000\n"},
    {V2 "system.slice/slurmstepd.scope/job_7/step_0/user/task_1/memory.max", "max\n"}}},
  {"a parent that other groups have filled", 500, {{"proc/self/cgroup", "0::/a/b\n"}, {V2 "a/memory.max", "9000\n"},
    {V2 "a/memory.current", "8500\n"},
    {V2 "a/b/memory.max", "2000\n"}, {V2 "a/b/memory.current", "100\n"}}},
  {"systemd's MemoryHigh", 2900, {{"proc/self/cgroup", "0::/user.slice/run:1 a.scope\n"}, {V2 "user.slice/run:1 a.scope/memory.max", "max\n"},
    {V2 "user.slice/run:1 a.scope/memory.high", "3000\n"}, {V2 "user.slice/run:1 a.scope/memory.current", "100\n"}}},
  {"cached files, and shared memory", 3500, {{"proc/self/cgroup", "0::/a\n"}, {V2 "a/memory.max", "5000\n"}, {V2 "a/memory.current", "4900\n"},
    {V2 "a/memory.stat", "anon 1000\nfile 3800\nshmem 400\ninactive_file 3000\nactive_file 400\n"}}},
  {"a full group", 0, {{"proc/self/cgroup", "0::/a\n"}, {V2 "a/memory.max", "5000\n"}, {V2 "a/memory.current", "5000\n"}}},
  {"a group over its limit", 0, {{"proc/self/cgroup", "0::/a\n"}, {V2 "a/memory.high", "5000\n"}, {V2 "a/memory.current", "6000\n"}}},
  {"version 1 without limits", 8192000, {{"proc/self/cgroup", "4:memory:/a\n"}, {V1 "memory.limit_in_bytes", unlimited},
    {V1 "a/memory.limit_in_bytes", unlimited}, {V1 "a/memory.usage_in_bytes", "100\n"}}},
  {"version 1 under Slurm", 3800, {{"proc/self/cgroup", "5:cpu,cpuacct:/b\n4:memory:/slurm/uid_1/job_7/step_0\n1:name=systemd:/b\n0::/b\n"},
    {V1 "memory.limit_in_bytes", unlimited}, {V1 "b/memory.limit_in_bytes", "10\n"}, {V1 "slurm/uid_1/job_7/memory.limit_in_bytes", "5000\n"},
    {V1 "slurm/uid_1/job_7/memory.usage_in_bytes", "3000\n"}, {V1 "slurm/uid_1/job_7/step_0/memory.limit_in_bytes", unlimited},
    {V1 "slurm/uid_1/job_7/memory.stat", "rss 0\ntotal_rss_huge 0\ntotal_rss 1000\ntotal_inactive_file 1500\ntotal_active_file 300\n"}}},
  {"version 1 in a container, with a limit out of sight", 1900, {{"proc/self/cgroup", "4:memory:/docker/1f\n"},
    {V1 "memory.limit_in_bytes", unlimited},
    {V1 "memory.stat", "hierarchical_memory_limit 2000\ntotal_rss 100\n"}}},
  {"a group inside a container's", 600, {{"proc/self/cgroup", "4:memory:/docker/1f/job\n"}, {V1 "memory.limit_in_bytes", "2000\n"},
    {"proc/self/mountinfo", "35 31 0:32 /docker/1f /sys/fs/cgroup/memory ro master:9 - cgroup cgroup rw,memory\n"},
    {V1 "job/memory.limit_in_bytes", "600\n"}}},
  {"version 1 mounted elsewhere, with another controller", 800, {{"proc/self/cgroup", "2:cpuset,memory:/pbs/9\n"},
    {"proc/self/mountinfo", "22 1 8:1 / / rw - ext4 /dev/sda rw\n30 22 0:9 / /cg/cpu rw - cgroup none rw,cpu\n"
                            "31 22 0:8 /pb /cg/other rw - cgroup none rw,memory\n32 22 0:8 / /cg/both rw - cgroup none rw,cpuset,memory\n"},
    {"cg/cpu/pbs/9/memory.limit_in_bytes", "10\n"}, {"cg/other/memory.limit_in_bytes", "10\n"}, {"cg/both/pbs/9/memory.limit_in_bytes", "800\n"}}},
  {"version 2 beside version 1", 900, {{"proc/self/cgroup", "3:cpu:/\n0::/a\n"}, {V2 "unified/a/memory.max", "900\n"},
    {"proc/self/mountinfo", "41 31 0:38 / /sys/fs/cgroup/unified rw shared:4 - cgroup2 cgroup2 rw\n"}}},
  {"malformed files", 8192000, {{"proc/self/cgroup", "\nnonsense\n0::"}, {"proc/self/mountinfo", " - \n - cgroup2\n1 2 - cgroup x\n"},
    {V2 "memory.max", ""}, {V2 "memory.high", "none"}}},
};
/* clang-format on */

static PetscErrorCode Write(const char root[], const char name[], const char content[])
{
  char path[PETSC_MAX_PATH_LEN];

  PetscCall(PetscSNPrintf(path, sizeof(path), "%s/%s", root, name));
  for (char *slash = path + strlen(root); (slash = strchr(slash + 1, '/'));) {
    *slash = 0;
    PetscCall(PetscMkdir(path));
    *slash = '/';
  }
  FILE *file = fopen(path, "w");

  PetscCheck(file && fputs(content, file) >= 0 && !fclose(file), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s", path);
  return 0;
}

/* Each rank has a copy of its own. */
static PetscErrorCode CreateCopy(const Kernel *kernel, char root[PETSC_MAX_PATH_LEN])
{
  PetscCall(PetscSNPrintf(root, PETSC_MAX_PATH_LEN, "%s/gmesor-kernel-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp"));
  PetscCall(PetscMkdtemp(root));
  PetscCall(Write(root, "proc/meminfo", "MemTotal:   9000 kB\nMemFree:    10 kB\nMemAvailable:    8000 kB\n"));
  for (int f = 0; kernel->files[f][0]; f++) PetscCall(Write(root, kernel->files[f][0], kernel->files[f][1]));
  return 0;
}

/* All ranks are on one node, so together they get what is free there, and never the 0 that stands for unknown. */
static PetscErrorCode CheckKernel(const Kernel *kernel)
{
  char      root[PETSC_MAX_PATH_LEN];
  PetscReal together;

  PetscCall(CreateCopy(kernel, root));
  const double found = FreeOnNode(root, 123456);

  PetscCall(AvailableMemoryUnder(root, PETSC_COMM_WORLD, &together));
  PetscCall(Check(found == kernel->free, "%s: %.0f bytes are free, of %.0f expected", kernel->name, found, kernel->free));
  if (kernel->free != 123456)
    PetscCall(Check(fabs(together - fmax(kernel->free, 1)) < 0.01, "%s: the ranks get %.0f", kernel->name, (double)together));
  return PetscRMTree(root);
}

static PetscErrorCode CheckShare(const char root[], MPI_Comm comm, const char name[], double expected)
{
  PetscReal bytes;

  PetscCall(AvailableMemoryUnder(root, comm, &bytes));
  return Check(fabs(bytes - expected) < 0.01, "%s: %.0f bytes, of %.0f expected", name, (double)bytes, expected);
}

static PetscErrorCode CheckCommunicators(void)
{
  const char *const launchers[] = {"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_LOCAL_SIZE", "PALS_LOCAL_SIZE",
                                   "SLURM_STEP_TASKS_PER_NODE"};
  const double      node        = kernels[0].free;
  char              root[PETSC_MAX_PATH_LEN];
  PetscMPIInt       rank, ranks, inPart;
  PetscReal         bytes;
  MPI_Comm          part;

  PetscCall(CreateCopy(&kernels[0], root));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank / 2, 0, &part));
  PetscCallMPI(MPI_Comm_size(part, &inPart));
  PetscCall(CheckShare(root, PETSC_COMM_SELF, "a rank by itself", node / ranks));
  PetscCall(CheckShare(root, part, "a part of the ranks", node * inPart / ranks));
  for (int k = 0; k < 5; k++) unsetenv(launchers[k]);
  PetscCall(AvailableMemoryUnder(root, PETSC_COMM_SELF, &bytes));
  PetscCall(Check(bytes > node / ranks - 1 && bytes <= node, "under an unknown launcher, a rank gets %.0f bytes", (double)bytes));
  setenv("SLURM_STEP_TASKS_PER_NODE", "1(x3),2", 1);
  PetscCall(CheckShare(root, PETSC_COMM_SELF, "up to two ranks on each of Slurm's nodes", node / PetscMin(ranks, 2)));
  setenv("MPI_LOCALNRANKS", "1", 1);
  PetscCall(CheckShare(root, PETSC_COMM_SELF, "a rank alone on its node", node));
  PetscCall(CheckShare(root, PETSC_COMM_WORLD, "ranks that are seen to share a node", node));
  if (!rank) PetscCall(Write(root, "proc/meminfo", "MemAvailable: 3 kB\n"));
  PetscCall(CheckShare(root, PETSC_COMM_WORLD, "the smallest share counts", 3072));
  PetscCallMPI(MPI_Comm_free(&part));
  return PetscRMTree(root);
}

/* The limit is far above what any build maps, and the made-up process has all but reached it. */
static PetscErrorCode CheckResourceLimit(int resource, const char key[])
{
  char          root[PETSC_MAX_PATH_LEN], status[64];
  struct rlimit before, limit;

  PetscCall(CreateCopy(&kernels[0], root));
  getrlimit(resource, &before);
  limit = (struct rlimit){PetscMin(before.rlim_cur, (rlim_t)1 << 50) / 1024 * 1024, before.rlim_max};
  PetscCall(PetscSNPrintf(status, sizeof(status), "%s\t%.0f kB\n", key, (double)limit.rlim_cur / 1024 - 2));
  PetscCall(Write(root, "proc/self/status", status));
  setrlimit(resource, &limit);
  PetscCall(CheckShare(root, PETSC_COMM_SELF, key, 2048));
  setrlimit(resource, &before);
  return PetscRMTree(root);
}

int main(int argc, char **argv)
{
  PetscCall(StartTests(&argc, &argv));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kernels); k++) PetscCall(CheckKernel(&kernels[k]));
#if defined(__linux__)
  PetscCall(CheckResourceLimit(RLIMIT_AS, "VmSize:"));
  PetscCall(CheckResourceLimit(RLIMIT_DATA, "VmData:"));
#endif
  PetscCall(CheckCommunicators());
  return PetscFinalize();
}
