/* The plugin in a PETSc that says it is of the next minor version. */
#include "support/attempt.h"

PetscErrorCode PetscGetVersionNumber(PetscInt *major, PetscInt *minor, PETSC_UNUSED PetscInt *subminor, PETSC_UNUSED PetscInt *release)
{
  *major = PETSC_VERSION_MAJOR;
  *minor = PETSC_VERSION_MINOR + 1;
  return 0;
}

int main(int argc, char **argv)
{
  const char *const says[] = {"built for", "this is"};
  Attempt           attempt;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CatchErrors(&attempt));
  PetscCall(StopCatching(GMESORInitializePackage(), &attempt));
  for (int k = 0; k < 2; k++) {
    char expected[80];

    (void)snprintf(expected, sizeof(expected), "%s PETSc %d.%d with", says[k], PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR + k);
    PetscCall(Check(attempt.error == PETSC_ERR_LIB && strstr(attempt.text, expected), "'%s' in: %s", expected, attempt.text));
  }
  return PetscFinalize();
}
