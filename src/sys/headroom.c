/* Reads /proc and both versions of the control groups' layout. A file that is missing or malformed sets no limit. */
#include "sys/compat.h"
#include "sys/headroom.h"

#if defined(__linux__)
  #include <sys/resource.h>
#endif

enum { LINE = 2 * PETSC_MAX_PATH_LEN };

typedef struct {
  const char *fileSystem, *controller; /* version 2 names no controller */
  const char *usualMount;
  const char *limits[2], *usage;                       /* files */
  const char *inherited, *anonymous[2], *fileCache[2]; /* keys of memory.stat */
} Layout;

static const Layout layouts[] = {{.fileSystem = "cgroup2",
                                  .controller = "",
                                  .usualMount = "/sys/fs/cgroup",
                                  .limits     = {"memory.max", "memory.high"},
                                  .usage      = "memory.current",
                                  .anonymous  = {"anon ", "shmem "},
                                  .fileCache  = {"active_file ", "inactive_file "}},
                                 {.fileSystem = "cgroup",
                                  .controller = "memory",
                                  .usualMount = "/sys/fs/cgroup/memory",
                                  .limits     = {"memory.limit_in_bytes"},
                                  .usage      = "memory.usage_in_bytes",
                                  .inherited  = "hierarchical_memory_limit ",
                                  .anonymous  = {"total_rss ", "total_shmem "},
                                  .fileCache  = {"total_active_file ", "total_inactive_file "}}};

static FILE *OpenIn(const char directory[], const char name[])
{
  char path[2 * LINE];

  return snprintf(path, sizeof(path), "%s/%s", directory, name) < (int)sizeof(path) ? fopen(path, "r") : NULL;
}

/* The number after `key` at the start of a line, or `absent`. */
static double ReadNumber(const char directory[], const char name[], const char key[], double absent)
{
  FILE  *file  = OpenIn(directory, name);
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

/* Whether a list with commas has the word. Only the empty list has the empty word. */
static PetscBool Lists(const char list[], const char word[])
{
  for (const char *item = list;; item += strcspn(item, ",") + 1) {
    const size_t length = strcspn(item, ",");

    if (length == strlen(word) && !strncmp(item, word, length)) return PETSC_TRUE;
    if (!item[length]) return PETSC_FALSE;
  }
}

/* Cuts the text at the next separator, and moves on behind it. At the end it gives "". */
static char *NextField(char **text, const char separators[])
{
  char *field = *text;

  *text += strcspn(field, separators);
  if (**text) *(*text)++ = 0;
  return field;
}

/* From lines like "4:memory:/slurm/job_7" and "0::/user.slice". */
static void FindOwnGroup(const char root[], const Layout *layout, char group[LINE])
{
  FILE *file = OpenIn(root, "proc/self/cgroup");
  char  line[LINE];

  group[0] = 0;
  while (file && fgets(line, sizeof(line), file)) {
    char *rest = line;

    (void)NextField(&rest, ":");
    if (Lists(NextField(&rest, ":"), layout->controller)) (void)snprintf(group, LINE, "%s", NextField(&rest, "\n"));
  }
  if (file) (void)fclose(file);
}

/* The kernel drops cached files to make room, so they do not count as used. */
static double FreeInGroup(const char directory[], const Layout *layout)
{
  double limit = layout->inherited ? ReadNumber(directory, "memory.stat", layout->inherited, HUGE_VAL) : HUGE_VAL, anonymous = 0, cache = 0;

  for (int k = 0; k < 2 && layout->limits[k]; k++) limit = fmin(limit, ReadNumber(directory, layout->limits[k], "", HUGE_VAL));
  if (limit >= 0x1p62) return HUGE_VAL; /* as version 1 writes "no limit" */
  for (int k = 0; k < 2; k++) {
    anonymous += ReadNumber(directory, "memory.stat", layout->anonymous[k], 0);
    cache += ReadNumber(directory, "memory.stat", layout->fileCache[k], 0);
  }
  return limit - fmax(anonymous, ReadNumber(directory, layout->usage, "", 0) - cache);
}

/* Over the group and those above it, up to the one that is mounted. */
static double FreeInGroups(const char root[], const char mount[], const char group[], const Layout *layout)
{
  char   directory[LINE], *slash = NULL;
  double least = HUGE_VAL;

  if (snprintf(directory, sizeof(directory), "%s%s%s", root, mount, group) >= (int)sizeof(directory)) return least;
  do {
    if (slash) *slash = 0;
    least = fmin(least, FreeInGroup(directory, layout));
    slash = strrchr(directory + strlen(root) + strlen(mount), '/');
  } while (slash);
  return least;
}

/* From lines like "35 31 0:32 /docker/1f /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory", which mounts the group /docker/1f. */
static double FreeUnderMounts(const char root[], const char group[], const Layout *layout)
{
  FILE  *file  = OpenIn(root, "proc/self/mountinfo");
  double least = HUGE_VAL;
  char   line[LINE];

  while (file && fgets(line, sizeof(line), file)) {
    char *rest = line, *kind = strstr(line, " - ");

    if (!kind) continue;
    kind += strlen(" - ");
    if (strcmp(NextField(&kind, " "), layout->fileSystem) != 0) continue;
    (void)NextField(&kind, " ");
    if (*layout->controller && !Lists(NextField(&kind, "\n"), layout->controller)) continue;
    for (int k = 0; k < 3; k++) (void)NextField(&rest, " ");
    const char  *top = NextField(&rest, " "), *mount = NextField(&rest, " ");
    const size_t depth = strcmp(top, "/") ? strlen(top) : 0;

    if (strncmp(group, top, depth) != 0 || (group[depth] && group[depth] != '/')) continue;
    if (depth || strcmp(mount, layout->usualMount) != 0) least = fmin(least, FreeInGroups(root, mount, group + depth, layout));
  }
  if (file) (void)fclose(file);
  return least;
}

double FreeOnNode(const char root[], double machineIfUnknown)
{
  double least = 1024 * ReadNumber(root, "proc/meminfo", "MemAvailable:", machineIfUnknown / 1024);
  char   group[LINE];

  for (const Layout *layout = layouts; layout < layouts + PETSC_STATIC_ARRAY_LENGTH(layouts); layout++) {
    FindOwnGroup(root, layout, group);
    least = fmin(least, fmin(FreeInGroups(root, layout->usualMount, group, layout), FreeUnderMounts(root, group, layout)));
  }
  return fmax(least, 0);
}

double FreeInProcess(PETSC_UNUSED const char root[])
{
  double least = HUGE_VAL;

#if defined(__linux__)
  struct rlimit limit;

  if (!getrlimit(RLIMIT_AS, &limit) && limit.rlim_cur != RLIM_INFINITY)
    least = fmin(least, (double)limit.rlim_cur - 1024 * ReadNumber(root, "proc/self/status", "VmSize:", 0));
  if (!getrlimit(RLIMIT_DATA, &limit) && limit.rlim_cur != RLIM_INFINITY)
    least = fmin(least, (double)limit.rlim_cur - 1024 * ReadNumber(root, "proc/self/status", "VmData:", 0));
#endif
  return fmax(least, 0);
}
