/*
  A program for the tool suite to dump: three solves with one MATNEST whose values change. Solve s has the solution (s + 1) (1, 2, 3, ...).
  Its multiplier block has the sign of A, so only the nest tells the fields. With -mass it has a preconditioning matrix too,
  and with -hints a Q and a near-null space.
*/
#include <petscgmesor.h>

enum { PRIMAL_SIZE = 60, MULTIPLIER_SIZE = 20, SOLVES = 3 };

/* Row i holds the stencil, from column stride * i + offset on. */
static PetscErrorCode CreateBand(PetscInt rows, PetscInt columns, PetscInt stride, PetscInt offset, PetscInt width, const PetscScalar stencil[],
                                 Mat *band)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, columns, width, NULL, width, NULL, band));
  PetscCall(MatGetOwnershipRange(*band, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt k = 0, j = stride * i + offset; k < width && j < columns; k++, j++) PetscCall(MatSetValue(*band, i, j, stencil[k], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*band, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*band, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode SolveForMultiple(KSP ksp, Mat matrix, PetscInt multiple)
{
  PetscInt     first, end;
  PetscScalar *values;
  Vec          solution, rhs;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(matrix, &solution, &rhs));
  PetscCall(VecGetOwnershipRange(solution, &first, &end));
  PetscCall(VecGetArray(solution, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = (PetscReal)(multiple * (i + 1));
  PetscCall(VecRestoreArray(solution, &values));
  PetscCall(MatMult(matrix, solution, rhs));
  PetscCall(KSPSolve(ksp, rhs, solution));
  PetscCall(VecDestroy(&solution));
  PetscCall(VecDestroy(&rhs));
  PetscFunctionReturn(0);
}

static PetscErrorCode GiveHints(KSP ksp, Mat A, Mat q)
{
  MatNullSpace space;
  Vec          constant;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &constant, NULL));
  PetscCall(VecSet(constant, 1));
  PetscCall(VecNormalize(constant, NULL));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &constant, &space));
  PetscCall(MatSetNearNullSpace(A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroy(&constant));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGMESORSetSchurPre(pc, PC_GMESOR_SCHUR_PRE_USER, q));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  const PetscScalar laplacian[] = {-1, 3, -1}, difference[] = {1, -1}, small = 1e-3, one = 1;
  PetscBool         withMass = PETSC_FALSE, withHints = PETSC_FALSE;
  Mat               blocks[4], mass, matrix, pmat;
  KSP               ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(GMESORInitializePackage());
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-mass", &withMass, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-hints", &withHints, NULL));
  PetscCall(CreateBand(PRIMAL_SIZE, PRIMAL_SIZE, 1, -1, 3, laplacian, &blocks[0]));
  PetscCall(CreateBand(MULTIPLIER_SIZE, PRIMAL_SIZE, 3, 0, 2, difference, &blocks[2]));
  PetscCall(MatTranspose(blocks[2], MAT_INITIAL_MATRIX, &blocks[1]));
  PetscCall(CreateBand(MULTIPLIER_SIZE, MULTIPLIER_SIZE, 1, 0, 1, &small, &blocks[3]));
  PetscCall(CreateBand(MULTIPLIER_SIZE, MULTIPLIER_SIZE, 1, 0, 1, &one, &mass));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, &matrix));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){blocks[0], NULL, NULL, mass}, &pmat));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, matrix, withMass ? pmat : matrix));
  PetscCall(KSPSetFromOptions(ksp));
  if (withHints) PetscCall(GiveHints(ksp, blocks[0], mass));
  for (PetscInt solve = 0; solve < SOLVES; solve++) {
    PetscCall(SolveForMultiple(ksp, matrix, solve + 1));
    PetscCall(MatShift(blocks[0], 1));
    for (int k = 0; k < 2; k++) {
      PetscCall(MatAssemblyBegin(k ? pmat : matrix, MAT_FINAL_ASSEMBLY));
      PetscCall(MatAssemblyEnd(k ? pmat : matrix, MAT_FINAL_ASSEMBLY));
    }
  }
  PetscCall(KSPDestroy(&ksp));
  for (int k = 0; k < 4; k++) PetscCall(MatDestroy(&blocks[k]));
  PetscCall(MatDestroy(&mass));
  PetscCall(MatDestroy(&matrix));
  PetscCall(MatDestroy(&pmat));
  PetscCall(PetscFinalize());
  return 0;
}
