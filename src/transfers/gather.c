#include <petscsf.h>
#include "sparse/exchange.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "transfers/gather.h"

/* The smallest power of two, no less than `stride`, that leaves at least `threshold` unknowns on each rank that it keeps. */
PetscInt GatherStride(MPI_Comm comm, PetscInt unknowns, PetscInt threshold, PetscInt stride)
{
  PetscMPIInt ranks = 1;

  (void)MPI_Comm_size(comm, &ranks);
  while (stride < ranks && unknowns / ((ranks + stride - 1) / stride) < threshold) stride *= 2;
  return stride;
}

/* Every stride-th rank takes over the shares of those up to the next. */
static PetscErrorCode FindShare(PetscLayout layout, PetscInt stride, PetscInt *first, PetscInt *count)
{
  const PetscInt *ranges;
  PetscMPIInt     rank, ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(layout->comm, &rank));
  PetscCallMPI(MPI_Comm_size(layout->comm, &ranks));
  PetscCall(PetscLayoutGetRanges(layout, &ranges));
  *first = ranges[rank];
  *count = rank % stride ? 0 : ranges[PetscMin(rank + stride, ranks)] - ranges[rank];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To a share, in nodes of this size. */
static PetscErrorCode CreateShareSF(PetscLayout layout, PetscInt size, PetscInt first, PetscInt count, PetscSF *sf)
{
  PetscInt *wanted;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(count / size, &wanted));
  for (PetscInt k = 0; k < count / size; k++) wanted[k] = first / size + k;
  PetscCall(CreateHalo(layout, size, count / size, wanted, sf));
  PetscCall(PetscFree(wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces an interpolation by one whose rows and columns are gathered with these strides; 1 leaves them where they are. */
PetscErrorCode GatherTransfer(PetscInt rowStride, PetscInt columnStride, Mat *transfer)
{
  PetscLayout rowLayout, columnLayout;
  PetscInt    first, rows, unused, columns;
  PetscSF     wanted;
  CsrArrays   fetched;
  CsrBuilder  builder;
  CsrView     view;

  PetscFunctionBegin;
  if (rowStride == 1 && columnStride == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(*transfer, &rowLayout, &columnLayout));
  PetscCall(FindShare(rowLayout, rowStride, &first, &rows));
  PetscCall(FindShare(columnLayout, columnStride, &unused, &columns));
  PetscCall(CsrViewOpenNodes(*transfer, &view));
  const Shape shape = view.shape;

  PetscCall(CreateShareSF(rowLayout, HeightOf(shape), first, rows, &wanted));
  PetscCall(FetchRows(&view, wanted, &fetched, NULL));
  PetscCall(PetscSFDestroy(&wanted));
  PetscCall(CsrViewClose(&view));
  PetscCall(
    CsrBuilderCreateInShape(CommOf(*transfer), shape, rows / HeightOf(shape), columns / WidthOf(shape), fetched.count, fetched.count, &builder));
  for (PetscInt i = 0; i < builder.rows; i++) {
    for (PetscInt k = fetched.start[i]; k < fetched.start[i + 1]; k++)
      CsrBuilderAddBlock(&builder, fetched.column[k], fetched.value + (size_t)k * (size_t)ValuesOf(shape));
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(CsrArraysDestroy(&fetched));
  PetscCall(MatDestroy(transfer));
  PetscCall(CsrBuilderFinish(&builder, transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies `size` items for each entry of the layout into a new array for this rank's gathered share, whose length it gives. */
static PetscErrorCode GatherArray(PetscLayout layout, PetscInt stride, PetscInt size, MPI_Datatype type, const void *items, void **gathered,
                                  PetscInt *count)
{
  PetscInt     first;
  PetscMPIInt  bytes;
  MPI_Datatype block;
  PetscSF      sf;

  PetscFunctionBegin;
  PetscCall(FindShare(layout, stride, &first, count));
  PetscCall(GetBlockType(size, type, &block));
  PetscCallMPI(MPI_Type_size(block, &bytes));
  PetscCall(BulkAllocate(((size_t)*count + 1) * (size_t)bytes, gathered));
  PetscCall(CreateShareSF(layout, 1, first, *count, &sf));
  PetscCall(PetscSFBcastBegin(sf, block, items, *gathered, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, block, items, *gathered, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the address of an array with `size` items for each column of the transfer, which has not been gathered yet, and replaces it. */
PetscErrorCode GatherColumnData(Mat transfer, PetscInt stride, PetscInt size, MPI_Datatype type, void *pointer)
{
  PetscLayout layout;
  PetscInt    count;
  void       *items, *gathered;

  PetscFunctionBegin;
  if (stride == 1) PetscFunctionReturn(PETSC_SUCCESS);
  memcpy(&items, pointer, sizeof(items));
  PetscCall(MatGetLayouts(transfer, NULL, &layout));
  PetscCall(GatherArray(layout, stride, size, type, items, &gathered, &count));
  PetscCall(PetscFree(items));
  memcpy(pointer, &gathered, sizeof(gathered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GatherVector(PetscInt stride, Vec *vector)
{
  const PetscScalar *values;
  PetscScalar       *target;
  PetscLayout        layout;
  PetscInt           count;
  void              *gathered;
  Vec                result;

  PetscFunctionBegin;
  if (stride == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLayout(*vector, &layout));
  PetscCall(VecGetArrayRead(*vector, &values));
  PetscCall(GatherArray(layout, stride, 1, MPIU_SCALAR, values, &gathered, &count));
  PetscCall(VecRestoreArrayRead(*vector, &values));
  PetscCall(BulkVec(CommOf(*vector), count, &result));
  PetscCall(VecGetArrayWrite(result, &target));
  PetscCall(PetscArraycpy(target, (PetscScalar *)gathered, count));
  PetscCall(VecRestoreArrayWrite(result, &target));
  PetscCall(PetscFree(gathered));
  PetscCall(VecDestroy(vector));
  *vector = result;
  PetscFunctionReturn(PETSC_SUCCESS);
}
