/* An ordering for the factorisation would not do: PETSc's ILU crashes on one that parts rows of the same pattern. */
#include "reorder.h"

static PetscErrorCode ListZerosLast(Mat matrix, IS *rows)
{
  const PetscScalar *values;
  PetscInt           first, end, count = 0, *order;
  Vec                diagonal;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(matrix, NULL, &diagonal));
  PetscCall(MatGetDiagonal(matrix, diagonal));
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  PetscCall(PetscMalloc1(end - first, &order));
  PetscCall(VecGetArrayRead(diagonal, &values));
  for (int zero = 0; zero < 2; zero++)
    for (PetscInt row = first; row < end; row++)
      if ((values[row - first] == 0) == zero) order[count++] = row;
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, count, order, PETSC_OWN_POINTER, rows));
  PetscFunctionReturn(0);
}

PetscErrorCode ReorderedCreate(const Problem *original, Reordered *reordered)
{
  PetscFunctionBeginUser;
  *reordered = (Reordered){.rows = NULL};
  PetscCall(ListZerosLast(original->matrix, &reordered->rows));
  PetscCall(MatCreateSubMatrix(original->matrix, reordered->rows, reordered->rows, MAT_INITIAL_MATRIX, &reordered->problem.matrix));
  PetscCall(CreatePart(original->rhs, reordered->rows, &reordered->problem.rhs));
  PetscCall(VecDuplicate(reordered->problem.rhs, &reordered->solution));
  PetscFunctionReturn(0);
}

PetscErrorCode ReorderedFinish(Reordered *reordered, Vec solution)
{
  Vec view; /* VecISCopy() ignores a set that has all the rows */

  PetscFunctionBeginUser;
  PetscCall(VecGetSubVector(solution, reordered->rows, &view));
  PetscCall(VecCopy(reordered->solution, view));
  PetscCall(VecRestoreSubVector(solution, reordered->rows, &view));
  PetscCall(VecDestroy(&reordered->solution));
  PetscCall(ISDestroy(&reordered->rows));
  PetscCall(ProblemDestroy(&reordered->problem));
  PetscFunctionReturn(0);
}
