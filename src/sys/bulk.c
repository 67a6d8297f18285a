#include "sys/bulk.h"

#if defined(__linux__) && !defined(__SANITIZE_ADDRESS__) && !defined(PETSC_HAVE_THREADSAFETY)
  #include <sys/mman.h>
#endif

#if defined(MADV_HUGEPAGE)

static const size_t hugePage = (size_t)2 << 20, smallestArray = (size_t)64 << 10, smallestMapping = (size_t)256 << 20, cacheLine = 64;

/* Mappings are tiled by extents, in a list in address order. First fit keeps the touched pages together. */
typedef struct Extent Extent;
struct Extent {
  char     *start, *mapping;
  size_t    bytes, mappingBytes;
  PetscBool used;
  Extent   *next;
};

static Extent *extents = NULL;

static char *RoundUp(char *address)
{
  return address + (hugePage - (uintptr_t)address % hugePage) % hugePage;
}

static PetscErrorCode SplitExtent(Extent *extent, size_t bytes)
{
  Extent *rest;

  PetscFunctionBegin;
  bytes += (cacheLine - bytes % cacheLine) % cacheLine;
  if (bytes >= extent->bytes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&rest));
  *rest         = (Extent){extent->start + bytes, extent->mapping, extent->bytes - bytes, extent->mappingBytes, PETSC_FALSE, extent->next};
  extent->bytes = bytes;
  extent->next  = rest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves *array NULL when PetscMalloc() should serve instead. */
static PetscErrorCode PoolTake(size_t bytes, void **array)
{
  Extent  **link = &extents;
  PetscBool debugging;

  PetscFunctionBegin;
  if (bytes < smallestArray) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMallocGetDebug(&debugging, NULL, NULL));
  if (debugging) PetscFunctionReturn(PETSC_SUCCESS);
  while (*link && ((*link)->used || (*link)->bytes < bytes)) link = &(*link)->next;
  if (!*link) {
    const size_t size    = PetscMax(smallestMapping, (bytes / hugePage + 1) * hugePage);
    char        *mapping = (char *)mmap(NULL, size + hugePage, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    if (mapping == MAP_FAILED) PetscFunctionReturn(PETSC_SUCCESS);
    (void)madvise(RoundUp(mapping), size, MADV_HUGEPAGE); /* small pages serve as well, only slower */
    PetscCall(PetscNew(link));
    **link = (Extent){RoundUp(mapping), mapping, size, size + hugePage, PETSC_FALSE, NULL};
  }
  PetscCall(SplitExtent(*link, bytes));
  (*link)->used = PETSC_TRUE;
  *array        = (*link)->start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Joins the free extents around `address`, and gives their whole pages, or their whole mapping, back to the system. */
static PetscErrorCode Coalesce(const char *address)
{
  Extent **link = &extents, *extent;

  PetscFunctionBegin;
  for (; (extent = *link); link = &extent->next) {
    while (!extent->used && extent->next && !extent->next->used && extent->next->mapping == extent->mapping) {
      Extent *next = extent->next;

      extent->bytes += next->bytes;
      extent->next = next->next;
      PetscCall(PetscFree(next));
    }
    if (address >= extent->start && address < extent->start + extent->bytes) break;
  }
  if (!extent || extent->used) PetscFunctionReturn(PETSC_SUCCESS);
  if (extent->bytes + hugePage == extent->mappingBytes) {
    (void)munmap(extent->mapping, extent->mappingBytes);
    *link = extent->next;
    PetscCall(PetscFree(extent));
  } else {
    char *first = RoundUp(extent->start), *end = RoundUp(extent->start + extent->bytes + 1) - hugePage;

    if (first < end) (void)madvise(first, (size_t)(end - first), MADV_DONTNEED);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the first bytes of an array, none to free it. `found` is false if it is not from the pool. */
static PetscErrorCode PoolGiveBack(void *array, size_t kept, PetscBool *found)
{
  Extent *extent = extents;

  PetscFunctionBegin;
  while (extent && extent->start != array) extent = extent->next;
  *found = (PetscBool)(extent != NULL);
  if (!extent) PetscFunctionReturn(PETSC_SUCCESS);
  if (kept) PetscCall(SplitExtent(extent, kept));
  else extent->used = PETSC_FALSE;
  PetscCall(Coalesce(kept ? extent->start + extent->bytes : extent->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

static const size_t hugePage = 0;

static PetscErrorCode PoolTake(PETSC_UNUSED size_t bytes, PETSC_UNUSED void **array)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode PoolGiveBack(PETSC_UNUSED void *array, PETSC_UNUSED size_t kept, PetscBool *found)
{
  *found = PETSC_FALSE;
  return PETSC_SUCCESS;
}

#endif

PetscErrorCode BulkAllocate(size_t bytes, void *pointer)
{
  void *array = NULL;

  PetscFunctionBegin;
  PetscCall(PoolTake(bytes, &array));
  if (!array) PetscCall(PetscMalloc(bytes, &array));
  memcpy(pointer, &array, sizeof(array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BulkFree(void *pointer)
{
  void     *array;
  PetscBool pooled = PETSC_FALSE;

  PetscFunctionBegin;
  memcpy(&array, pointer, sizeof(array));
  if (array) PetscCall(PoolGiveBack(array, 0, &pooled));
  if (!pooled) PetscCall(PetscFree(array));
  memset(pointer, 0, sizeof(array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A short array moves, so that it does not hold a huge page by itself. */
PetscErrorCode BulkShrink(size_t bytes, void *pointer)
{
  void     *array, *moved;
  PetscBool pooled = PETSC_FALSE;

  PetscFunctionBegin;
  memcpy(&array, pointer, sizeof(array));
  if (bytes >= hugePage) PetscCall(PoolGiveBack(array, bytes, &pooled));
  if (pooled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BulkAllocate(bytes, &moved));
  PetscCall(PetscMemcpy(moved, array, bytes));
  PetscCall(BulkFree(&array));
  memcpy(pointer, &moved, sizeof(moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeAttached(void *array)
{
  return BulkFree(&array);
}

PetscErrorCode VecCreateBulk(MPI_Comm comm, PetscInt rows, Vec *v)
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

PetscErrorCode VecDuplicateBulk(Vec like, Vec *v)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(like, &rows));
  PetscCall(VecCreateBulk(CommOf(like), rows, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateBulkVecs(Mat matrix, Vec *right, Vec *left)
{
  PetscInt rows, columns;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(matrix, &rows, &columns));
  if (right) PetscCall(VecCreateBulk(CommOf(matrix), columns, right));
  if (left) PetscCall(VecCreateBulk(CommOf(matrix), rows, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}
