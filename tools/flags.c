/*
  Which options a run reads depends on its plan and its matrix, so an unused one need not be wrong. PETSc has no list of those that it
  knows, but their names stand as strings in its library. The plugin puts its own names together, and is asked.
*/
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for dl_iterate_phdr() */
#include <ctype.h>
#include <link.h>
#include <petscgmesor.h>
#include <strings.h>
#include "errors.h"
#include "flags.h"
#include "solve/settings.h"

typedef struct {
  const char *name;
  int         libraries; /* searched so far */
} Search;

static PetscBool StartsWith(const char text[], const char start[])
{
  return (PetscBool)!strncasecmp(text, start, strlen(start));
}

static PetscBool HoldsOption(const char bytes[], size_t size, const char name[])
{
  const size_t length = strlen(name);

  for (const char *dash = bytes; (dash = memchr(dash, '-', size - (size_t)(dash - bytes))) != NULL; dash++)
    if ((size_t)(dash - bytes) + length + 2 <= size && !dash[length + 1] && !strncasecmp(dash + 1, name, length)) return PETSC_TRUE;
  return PETSC_FALSE;
}

static int SearchLibrary(struct dl_phdr_info *library, PETSC_UNUSED size_t size, void *context)
{
  const char *slash = strrchr(library->dlpi_name, '/'), *file = slash ? slash + 1 : library->dlpi_name;
  Search     *search = (Search *)context;

  if (!StartsWith(file, "libpetsc") && !StartsWith(file, "libslepc")) return 0;
  search->libraries++;
  for (const ElfW(Phdr) *segment = library->dlpi_phdr; segment < library->dlpi_phdr + library->dlpi_phnum; segment++) {
    const char *bytes = (const char *)(library->dlpi_addr + segment->p_vaddr); /* NOLINT(performance-no-int-to-ptr) */

    if (segment->p_type == PT_LOAD && (segment->p_flags & (PF_R | PF_W)) == PF_R && HoldsOption(bytes, segment->p_filesz, search->name)) return 1;
  }
  return 0;
}

/* Any bytes may spell a short name by chance. With no library to look in, every other name passes. */
static PetscBool PETScKnows(const char name[])
{
  static const char numbered[] = "pc_fieldsplit_";
  Search            search     = {name, 0};

  if (strlen(name) < 3) return PETSC_FALSE;
  if (StartsWith(name, numbered) && isdigit((unsigned char)name[strlen(numbered)])) return PETSC_TRUE;
  return (PetscBool)(dl_iterate_phdr(SearchLibrary, &search) || !search.libraries);
}

/* The option goes without its value. A complaint about that also shows that it was read. */
static PetscErrorCode PluginKnows(const char name[], const char type[], PetscBool *known)
{
  char         message[MESSAGE_LENGTH];
  Settings     settings = {""};
  PetscOptions database;
  PetscInt     unread;
  KSP          ksp;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(SettingsAdd(&settings, "-%s", name));
  PetscCall(KSPCreate(PETSC_COMM_SELF, &ksp));
  if (strcmp(type, PCGMESORMG) != 0) PetscCall(KSPSetType(ksp, type));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, type));
  PetscCall(SettingsPush(&settings, &database));
  PetscCall(PushErrorKeeper(message));
  const PetscErrorCode complaint = KSPSetFromOptions(ksp);

  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscOptionsAllUsed(database, &unread));
  *known = (PetscBool)(complaint || !unread);
  PetscCall(SettingsPop(&database));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(0);
}

/* Whatever comes before an underscore may be a solver's prefix, if at least two words follow. */
static PetscErrorCode IsKnown(const char name[], PetscBool *known)
{
  static const char *const types[] = {PCGMESOR, PCGMPSD, PCGMESORMG};

  PetscFunctionBeginUser;
  *known = PETSC_FALSE;
  for (const char *rest = name; *rest && !*known && name[0] != '-'; rest++) {
    if (rest > name && (rest[-1] != '_' || !strchr(rest, '_'))) continue;
    *known = PETScKnows(rest);
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types) && !*known && (StartsWith(rest, "pc_") || StartsWith(rest, "ksp_")); k++)
      PetscCall(PluginKnows(rest, types[k], known));
  }
  PetscFunctionReturn(0);
}

static PetscBool IsOnCommandLine(int argc, char **argv, const char name[])
{
  for (int k = 1; k < argc; k++)
    if (argv[k][0] == '-' && !strcasecmp(argv[k] + 1, name)) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode RejectUnknownFlags(int argc, char **argv)
{
  PetscInt count;
  char   **names, **values;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++) {
    PetscBool known = PETSC_TRUE;

    if (IsOnCommandLine(argc, argv, names[k])) PetscCall(IsKnown(names[k], &known));
    PetscCheck(known, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "unknown option -%s%s; gmesor-solve --help lists the tool's own", names[k],
               names[k][0] == '-' ? " (options start with one dash)" : "");
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscFunctionReturn(0);
}
