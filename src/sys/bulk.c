#include "sys/bulk.h"
#include "sys/object.h"

#if defined(__linux__)
  #include <sys/mman.h>
  #include <unistd.h>
#endif

/* Advice on whole pages leaves a mapping in one piece, so that realloc() can still shrink it in place. */
static void AskForHugePages(PETSC_UNUSED void *array, PETSC_UNUSED size_t bytes)
{
#if defined(MADV_HUGEPAGE)
  const size_t worthwhile = (size_t)512 << 10;

  if (bytes >= worthwhile) {
    const size_t offset = (uintptr_t)array % (size_t)sysconf(_SC_PAGESIZE);

    (void)madvise((char *)array - offset, bytes + offset, MADV_HUGEPAGE); /* small pages serve as well, only slower */
  }
#endif
}

PetscErrorCode BulkAllocate(size_t bytes, void *pointer)
{
  void *array;

  PetscFunctionBegin;
  PetscCall(PetscMalloc(bytes, &array));
  AskForHugePages(array, bytes);
  memcpy(pointer, &array, sizeof(array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeAttached(void *array)
{
  return PetscFree(array);
}

/* Zeroed. */
PetscErrorCode BulkVec(MPI_Comm comm, PetscInt rows, Vec *v)
{
  PetscScalar *values;
  PetscMPIInt  size;

  PetscFunctionBegin;
  PetscCall(BulkCalloc(rows, &values));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(size == 1 ? VecCreateSeqWithArray(comm, 1, rows, values, v) : VecCreateMPIWithArray(comm, 1, rows, PETSC_DETERMINE, values, v));
  PetscCall(ObjectAttach(*v, "GMESOR_storage", values, FreeAttached));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BulkVecLike(Vec like, Vec *v)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(like, &rows));
  PetscCall(BulkVec(CommOf(like), rows, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BulkVecsFor(Mat matrix, Vec *right, Vec *left)
{
  PetscInt rows, columns;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(matrix, &rows, &columns));
  if (right) PetscCall(BulkVec(CommOf(matrix), columns, right));
  if (left) PetscCall(BulkVec(CommOf(matrix), rows, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A dense matrix of so many vectors like the columns of another. */
PetscErrorCode CreateColumns(Mat like, PetscInt count, Mat *columns)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(like, &rows, NULL));
  PetscCall(MatCreateDense(CommOf(like), rows, PETSC_DECIDE, PETSC_DETERMINE, count, NULL, columns));
  PetscCall(MatAssemblyBegin(*columns, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*columns, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
