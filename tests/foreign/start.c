/* Built against another PETSc than the plugin, which -dll_append then loads. */
#include <petscksp.h>

int main(int argc, char **argv)
{
  KSP ksp;

  if (PetscInitialize(&argc, &argv, NULL, NULL)) return 3;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPDestroy(&ksp));
  return PetscFinalize();
}
