static const char help[] = "Links the library and solves a small constrained problem: a loaded string whose midpoint is held at zero.\n\n";

#include <petscgmesor.h>

int main(int argc, char **argv)
{
  const PetscInt n = 99, middle = 49;
  PetscInt       first, end;
  PetscScalar    force;
  Mat            K;
  Vec            b, u;
  KSP            ksp;
  PC             pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(GMESORInitializePackage());

  /* Rows 0 to n - 1 are -u'' = 1 on (0, 1); row n is the constraint. Its zero diagonal is how the PC finds it. */
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n + 1, n + 1, 4, NULL, 4, NULL, &K));
  PetscCall(MatCreateVecs(K, &u, &b));
  PetscCall(MatGetOwnershipRange(K, &first, &end));
  for (PetscInt i = first; i < PetscMin(end, n); i++) {
    const PetscInt    columns[] = {i - 1, i, i + 1 < n ? i + 1 : -1, i == middle ? n : -1};
    const PetscScalar values[]  = {-100, 200, -100, 1};

    PetscCall(MatSetValues(K, 1, &i, 4, columns, values, INSERT_VALUES));
    PetscCall(VecSetValue(b, i, 0.01, INSERT_VALUES));
  }
  if (first <= n && n < end) PetscCall(MatSetValue(K, n, middle, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(K, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(b));
  PetscCall(VecAssemblyEnd(b));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, K, K));
  PetscCall(KSPSetType(ksp, KSPFGMRES));
  PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCGMESOR));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, u));

  if (first <= n && n < end) {
    PetscCall(VecGetValues(u, 1, &n, &force));
    PetscCall(PetscPrintf(PETSC_COMM_SELF, "The support carries %.4f of the load\n", (double)PetscRealPart(force)));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&K));
  PetscCall(PetscFinalize());
  return 0;
}
