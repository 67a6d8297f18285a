/*
  Asks the running PETSc what it is. Until that is known, only calls whose arguments are the same in every build are safe; PETSc's
  macros are not, as they write to its call stack.
*/
#ifndef _GNU_SOURCE
  #define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for dladdr() */
#endif
#include <dlfcn.h>
#include "package/build.h"

typedef struct {
  PetscErrorCode (*getVersion)(PetscInt *, PetscInt *, PetscInt *, PetscInt *);
  PetscErrorCode (*getSize)(PetscDataType, size_t *);
  PetscErrorCode (*getType)(const char *, PetscDataType *, PetscBool *);
  PetscErrorCode (*raise)(MPI_Comm, int, const char *, const char *, PetscErrorCode, PetscErrorType, const char *, ...);
} Petsc;

typedef struct {
  int       major, minor;
  size_t    indexBytes, realBytes;
  PetscBool isComplex;
} Build;

typedef struct {
  char text[96];
} Description;

/* An interpreter loads PETSc privately, and this library's own calls may then reach a second one, which nothing has started. */
static Petsc FindPetsc(const void *loader)
{
  const Petsc linked = {PetscGetVersionNumber, PetscDataTypeGetSize, PetscDataTypeFromString, PetscError};
  Petsc       found;
  Dl_info     place;
  void       *library = loader && dladdr(loader, &place) ? dlopen(place.dli_fname, RTLD_LAZY | RTLD_NOLOAD) : NULL;

  if (!library) return linked;
  *(void **)&found.getVersion = dlsym(library, "PetscGetVersionNumber");
  *(void **)&found.getSize    = dlsym(library, "PetscDataTypeGetSize");
  *(void **)&found.getType    = dlsym(library, "PetscDataTypeFromString");
  *(void **)&found.raise      = dlsym(library, "PetscError");
  (void)dlclose(library);
  return found.getVersion && found.getSize && found.getType && found.raise ? found : linked;
}

/* What it cannot tell stays 0. */
static Build Ask(const Petsc *petsc)
{
  union {
    int32_t narrow;
    int64_t wide;
  } major = {.wide = 0}, minor = {.wide = 0}, flag = {.wide = 0}; /* room for any build's PetscInt and PetscBool */
  PetscDataType scalar = PETSC_DATATYPE_UNKNOWN, real = PETSC_DATATYPE_UNKNOWN;
  Build         build = {0};

  (void)petsc->getSize(PETSC_INT, &build.indexBytes);
  (void)petsc->getVersion((PetscInt *)&major, (PetscInt *)&minor, NULL, NULL);
  (void)petsc->getType("scalar", &scalar, (PetscBool *)&flag);
  (void)petsc->getType("real", &real, (PetscBool *)&flag);
  build.major     = build.indexBytes == sizeof(int64_t) ? (int)major.wide : major.narrow;
  build.minor     = build.indexBytes == sizeof(int64_t) ? (int)minor.wide : minor.narrow;
  build.realBytes = real == PETSC_DOUBLE ? 8 : real == PETSC_FLOAT ? 4 : real == PETSC___FLOAT128 ? 16 : real == PETSC___FP16 ? 2 : 0;
  build.isComplex = (PetscBool)(scalar == PETSC_COMPLEX);
  return build;
}

static Description Describe(Build build)
{
  Description description;

  (void)snprintf(description.text, sizeof(description.text), "PETSc %d.%d with %zu-bit indices and %zu-bit %s scalars", build.major, build.minor,
                 8 * build.indexBytes, 8 * build.realBytes, build.isComplex ? "complex" : "real");
  return description;
}

/* `loader` is an address in the PETSc that is loading the library, or NULL for the one that it is linked with. */
PetscErrorCode RequireSameBuild(const void *loader)
{
  const Petsc       petsc = FindPetsc(loader);
  const Description ours =
    Describe((Build){PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, sizeof(PetscInt), sizeof(PetscReal), (PetscBool)PetscDefined(USE_COMPLEX)});
  const Description running = Describe(Ask(&petsc));

  if (!strcmp(ours.text, running.text)) return PETSC_SUCCESS;
  (void)petsc.raise(PETSC_COMM_SELF, __LINE__, __func__, __FILE__, PETSC_ERR_LIB, PETSC_ERROR_INITIAL,
                    "gmesor was built for %s, but this is %s. Build it again with the program's PETSC_DIR, PETSC_ARCH and SLEPC_DIR", ours.text,
                    running.text);
  return PETSC_ERR_LIB;
}
