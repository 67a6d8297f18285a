#include "objects.h"

PetscErrorCode CreatePart(Vec whole, IS rows, Vec *part)
{
  Vec view = whole;

  PetscFunctionBeginUser;
  if (rows) PetscCall(VecGetSubVector(whole, rows, &view));
  PetscCall(VecDuplicate(view, part));
  PetscCall(VecCopy(view, *part));
  if (rows) PetscCall(VecRestoreSubVector(whole, rows, &view));
  PetscFunctionReturn(0);
}

PetscErrorCode OfferBlockSize(IS set, PetscInt blockSize)
{
  const PetscInt *rows;
  PetscInt        count;
  int             fits;

  PetscFunctionBeginUser;
  PetscCall(ISGetLocalSize(set, &count));
  PetscCall(ISGetIndices(set, &rows));
  fits = count % blockSize == 0;
  for (PetscInt k = 1; k < count && fits; k++) fits = k % blockSize == 0 || rows[k] == rows[k - 1] + 1;
  PetscCall(ISRestoreIndices(set, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD));
  if (fits) PetscCall(ISSetBlockSize(set, blockSize));
  PetscFunctionReturn(0);
}

PetscErrorCode GetSpace(Mat matrix, DumpRole role, MatNullSpace *space)
{
  return (role == DUMP_NULL ? MatGetNullSpace : role == DUMP_NEAR_NULL ? MatGetNearNullSpace : MatGetTransposeNullSpace)(matrix, space);
}

PetscErrorCode OfferSpace(Mat matrix, DumpRole role, MatNullSpace space)
{
  MatNullSpace held;

  PetscFunctionBeginUser;
  PetscCall(GetSpace(matrix, role, &held));
  if (held || !space) PetscFunctionReturn(0);
  PetscCall((role == DUMP_NULL ? MatSetNullSpace : role == DUMP_NEAR_NULL ? MatSetNearNullSpace : MatSetTransposeNullSpace)(matrix, space));
  PetscFunctionReturn(0);
}

PetscErrorCode CopyWithDiagonal(Mat matrix, Mat *copy)
{
  PetscInt first, end;
  Mat      zeros;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, end - first, end - first, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &zeros));
  for (PetscInt row = first; row < end; row++) PetscCall(MatSetValue(zeros, row, row, 0, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(zeros, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(zeros, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(matrix, MAT_COPY_VALUES, copy));
  PetscCall(MatAXPY(*copy, 1, zeros, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&zeros));
  PetscFunctionReturn(0);
}
