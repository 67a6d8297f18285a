#include "sparse/csr.h"

PetscErrorCode CsrArraysCreate(PetscInt rows, PetscInt capacity, CsrArrays *arrays)
{
  PetscFunctionBegin;
  PetscCall(BulkMalloc(rows + 1, &arrays->start));
  PetscCall(BulkMalloc(capacity, &arrays->column));
  PetscCall(BulkMalloc(capacity, &arrays->value));
  arrays->start[0] = arrays->count = 0;
  arrays->capacity = capacity;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ArraysTrim(CsrArrays *arrays)
{
  PetscFunctionBegin;
  PetscCall(BulkShrink(((size_t)arrays->count + 1) * sizeof(PetscInt), &arrays->column));
  PetscCall(BulkShrink(((size_t)arrays->count + 1) * sizeof(PetscScalar), &arrays->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrArraysDestroy(CsrArrays *arrays)
{
  PetscFunctionBegin;
  PetscCall(BulkFree(&arrays->start));
  PetscCall(BulkFree(&arrays->column));
  PetscCall(BulkFree(&arrays->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ArraysEndRow(CsrArrays *arrays, PetscInt row)
{
  const PetscInt first    = arrays->start[row];
  int            unsorted = 0;

  PetscFunctionBeginHot;
  for (PetscInt k = first + 1; k < arrays->count; k++) unsorted |= arrays->column[k - 1] > arrays->column[k];
  if (unsorted) PetscCall(PetscSortIntWithScalarArray(arrays->count - first, arrays->column + first, arrays->value + first));
  arrays->start[row + 1] = arrays->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrBuilderCreate(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscInt ownedCapacity, PetscInt ghostCapacity, CsrBuilder *builder)
{
  PetscFunctionBegin;
  *builder = (CsrBuilder){.comm = comm, .rows = rows, .columns = columns};
  PetscCall(OffsetOfRank(comm, columns, &builder->firstColumn));
  PetscCall(CsrArraysCreate(rows, ownedCapacity, &builder->owned));
  PetscCall(CsrArraysCreate(rows, ghostCapacity, &builder->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ArraysGrow(CsrArrays *arrays, PetscInt entries)
{
  CsrArrays old = *arrays;

  PetscFunctionBegin;
  PetscCheck(old.count <= PETSC_MAX_INT - entries, PETSC_COMM_SELF, PETSC_ERR_SUP, "Too many entries on one rank; use more ranks or 64-bit indices");
  arrays->capacity = (PetscInt)PetscMin(2 * ((PetscInt64)old.count + entries), (PetscInt64)PETSC_MAX_INT);
  PetscCall(BulkMalloc(arrays->capacity, &arrays->column));
  PetscCall(BulkMalloc(arrays->capacity, &arrays->value));
  PetscCall(PetscArraycpy(arrays->column, old.column, old.count));
  PetscCall(PetscArraycpy(arrays->value, old.value, old.count));
  PetscCall(BulkFree(&old.column));
  PetscCall(BulkFree(&old.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for more entries when no bound was known at the start. */
PetscErrorCode CsrBuilderReserve(CsrBuilder *builder, PetscInt entries)
{
  PetscFunctionBeginHot;
  if (builder->owned.capacity - builder->owned.count < entries) PetscCall(ArraysGrow(&builder->owned, entries));
  if (builder->ghost.capacity - builder->ghost.count < entries) PetscCall(ArraysGrow(&builder->ghost, entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrBuilderEndRow(CsrBuilder *builder)
{
  PetscFunctionBeginHot;
  PetscCall(ArraysEndRow(&builder->owned, builder->row));
  PetscCall(ArraysEndRow(&builder->ghost, builder->row));
  builder->row++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StorageDestroy(void *data)
{
  CsrBuilder *storage = (CsrBuilder *)data;

  PetscFunctionBegin;
  PetscCall(CsrArraysDestroy(&storage->owned));
  PetscCall(CsrArraysDestroy(&storage->ghost));
  PetscCall(PetscFree(storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix takes over the arrays. */
PetscErrorCode CsrBuilderFinish(CsrBuilder *builder, Mat *matrix)
{
  CsrArrays  *owned = &builder->owned, *ghost = &builder->ghost;
  CsrBuilder *storage;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCall(ArraysTrim(owned));
  PetscCall(ArraysTrim(ghost));
  PetscCallMPI(MPI_Comm_size(builder->comm, &size));
  if (size == 1) {
    PetscCall(CsrArraysDestroy(ghost));
    PetscCall(MatCreateSeqAIJWithArrays(builder->comm, builder->rows, builder->columns, owned->start, owned->column, owned->value, matrix));
  } else {
    PetscCall(MatCreateMPIAIJWithSplitArrays(builder->comm, builder->rows, builder->columns, PETSC_DETERMINE, PETSC_DETERMINE, owned->start,
                                             owned->column, owned->value, ghost->start, ghost->column, ghost->value, matrix));
  }
  PetscCall(PetscNew(&storage));
  *storage = *builder;
  PetscCall(ObjectAttach(*matrix, "GMESOR_storage", storage, StorageDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether every entry of `from` has a place in `to`; with `values`, writes them there and zeros elsewhere. */
static PetscBool PartFit(PetscInt rows, const CsrPart *from, const PetscInt fromNames[], const CsrPart *to, const PetscInt toNames[],
                         PetscScalar values[])
{
  for (PetscInt row = 0; row < rows; row++) {
    PetscInt next = from->start[row];

    for (PetscInt k = to->start[row]; k < to->start[row + 1]; k++) {
      const PetscBool match = (PetscBool)(next < from->start[row + 1] && (fromNames ? fromNames[from->column[next]] : from->column[next]) ==
                                                                           (toNames ? toNames[to->column[k]] : to->column[k]));

      if (values) values[k] = match ? from->value[next] : 0;
      if (match) next++;
    }
    if (next < from->start[row + 1]) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscErrorCode PartCopy(PetscInt rows, const CsrPart *from, const PetscInt fromNames[], const CsrPart *to, const PetscInt toNames[], Mat block)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(MatSeqAIJGetArray(block, &values));
  (void)PartFit(rows, from, fromNames, to, toNames, values);
  PetscCall(MatSeqAIJRestoreArray(block, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Moves a fresh AIJ matrix into *matrix. An old matrix with room for its entries is kept and given the new values,
  so that factorisations and products keep their symbolic work.
*/
PetscErrorCode MatAdopt(Mat *fresh, Mat *matrix)
{
  PetscBool reusable = PETSC_FALSE, outgrown = PETSC_TRUE;
  CsrView   from, to;

  PetscFunctionBegin;
  if (*fresh && *matrix) PetscCall(MatIsAIJ(*matrix, &reusable));
  if (reusable) PetscCall(MatIsAIJ(*fresh, &reusable));
  if (reusable) {
    PetscCall(CsrViewOpen(*fresh, &from));
    PetscCall(CsrViewOpen(*matrix, &to));
    outgrown = (PetscBool)(from.rows != to.rows || from.columns != to.columns || !PartFit(to.rows, &from.owned, NULL, &to.owned, NULL, NULL) ||
                           !PartFit(to.rows, &from.ghost, from.ghostColumns, &to.ghost, to.ghostColumns, NULL));
    PetscCall(AnyRank(CommOf(*matrix), &outgrown));
    if (!outgrown) {
      PetscCall(PartCopy(to.rows, &from.owned, NULL, &to.owned, NULL, to.ownedBlock));
      if (to.ghostBlock) PetscCall(PartCopy(to.rows, &from.ghost, from.ghostColumns, &to.ghost, to.ghostColumns, to.ghostBlock));
    }
    PetscCall(CsrViewClose(&from));
    PetscCall(CsrViewClose(&to));
  }
  if (outgrown) {
    PetscCall(MatDestroy(matrix));
    *matrix = *fresh;
    *fresh  = NULL;
  } else {
    PetscCall(PetscObjectStateIncrease((PetscObject)*matrix));
    PetscCall(MatDestroy(fresh));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrBuilderUpdate(CsrBuilder *builder, Mat *matrix)
{
  Mat fresh;

  PetscFunctionBegin;
  PetscCall(CsrBuilderFinish(builder, &fresh));
  PetscCall(MatAdopt(&fresh, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates *matrix. */
PetscErrorCode MatFromDiagonal(Vec diagonal, Mat *matrix)
{
  const PetscScalar *values;
  CsrBuilder         builder;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(diagonal, &rows));
  PetscCall(CsrBuilderCreate(CommOf(diagonal), rows, rows, rows, 0, &builder));
  PetscCall(VecGetArrayRead(diagonal, &values));
  for (PetscInt i = 0; i < rows; i++) {
    CsrArraysAdd(&builder.owned, i, values[i]);
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  PetscCall(CsrBuilderUpdate(&builder, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One AIJ matrix from four AIJ blocks in row order; the two off the diagonal may be NULL. Each rank's share holds the first block, then the second. */
PetscErrorCode MatJoinBlocks(const Mat blocks[4], Mat *joined)
{
  CsrView    views[4];
  CsrBuilder builder;
  PetscInt  *columns[4] = {NULL, NULL, NULL, NULL}, owned = 0, ghost = 0;

  PetscFunctionBegin;
  for (int b = 0; b < 4; b++) {
    if (!blocks[b]) continue;
    PetscCall(CsrViewOpen(blocks[b], &views[b]));
    owned += views[b].owned.start[views[b].rows];
    ghost += views[b].ghost.start[views[b].rows];
  }
  PetscCall(CsrBuilderCreate(CommOf(blocks[0]), views[0].rows + views[3].rows, views[0].columns + views[3].columns, owned, ghost, &builder));
  for (int b = 0; b < 4; b++) {
    if (!blocks[b]) continue;
    PetscCall(BulkMalloc(views[b].columns + views[b].ghosts, &columns[b]));
    for (PetscInt j = 0; j < views[b].columns; j++) columns[b][j] = builder.firstColumn + (b % 2) * views[0].columns + j;
    PetscCall(CsrViewFetchGhosts(&views[b], MPIU_INT, columns[b], columns[b] + views[b].columns));
  }
  for (PetscInt i = 0; i < builder.rows; i++) {
    const int      first = i < views[0].rows ? 0 : 2;
    const PetscInt row   = first ? i - views[0].rows : i;

    for (int b = first; b < first + 2; b++) {
      const CsrView *view = &views[b];

      if (!blocks[b]) continue;
      for (PetscInt k = view->owned.start[row]; k < view->owned.start[row + 1]; k++) CsrBuilderAdd(&builder, columns[b][view->owned.column[k]], view->owned.value[k]);
      for (PetscInt k = view->ghost.start[row]; k < view->ghost.start[row + 1]; k++)
        CsrBuilderAdd(&builder, columns[b][view->columns + view->ghost.column[k]], view->ghost.value[k]);
    }
    PetscCall(CsrBuilderEndRow(&builder));
  }
  for (int b = 0; b < 4; b++) {
    if (blocks[b]) PetscCall(CsrViewClose(&views[b]));
    PetscCall(BulkFree(&columns[b]));
  }
  PetscCall(CsrBuilderFinish(&builder, joined));
  PetscFunctionReturn(PETSC_SUCCESS);
}
