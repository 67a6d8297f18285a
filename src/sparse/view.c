#include "sparse/reshape.h"
#include "sparse/scratch.h"
#include "sparse/view.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* Whether a view can be opened. */
PetscErrorCode HasRows(Mat matrix, PetscBool *has)
{
  Stored *stored;

  PetscFunctionBegin;
  PetscCall(StoredFind(matrix, &stored));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, has, MATSEQAIJ, MATMPIAIJ, ""));
  if (stored) *has = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GetShape(Mat matrix, Shape *shape)
{
  Stored *stored;

  PetscFunctionBegin;
  PetscCall(StoredFind(matrix, &stored));
  *shape = stored ? stored->shape : SHAPE_1X1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether it was made in single precision, and still is. */
PetscErrorCode IsRounded(Mat matrix, PetscBool *rounded)
{
  Stored *stored;

  PetscFunctionBegin;
  PetscCall(StoredFind(matrix, &stored));
  *rounded = (PetscBool)(stored && stored->ghost.rounded);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the zeros that fill the blocks. */
PetscErrorCode CountEntries(Mat matrix, PetscReal *count)
{
  Stored *stored;
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(StoredFind(matrix, &stored));
  if (!stored) PetscCall(MatGetInfo(matrix, MAT_LOCAL, &info));
  *count = stored ? ((PetscReal)stored->owned.count + (PetscReal)stored->ghost.count) * ValuesOf(stored->shape) : (PetscReal)info.nz_used;
  PetscCall(SumOverRanks(CommOf(matrix), 1, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PartOpen(Mat block, CsrPart *part)
{
  PetscInt  rows;
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(MatGetRowIJ(block, 0, PETSC_FALSE, PETSC_FALSE, &rows, &part->start, &part->column, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_PLIB, "An AIJ matrix did not give its rows");
  PetscCall(MatSeqAIJGetArrayRead(block, &part->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PartClose(Mat block, CsrPart *part)
{
  PetscInt  rows;
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(MatSeqAIJRestoreArrayRead(block, &part->exact));
  PetscCall(MatRestoreRowIJ(block, 0, PETSC_FALSE, PETSC_FALSE, &rows, &part->start, &part->column, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenAIJ(Mat matrix, Mat lender, CsrView *view)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)matrix));
  *view = (CsrView){.matrix = matrix, .ownedBlock = matrix, .lender = lender};
  PetscCall(MatGetLocalSize(matrix, &view->rows, &view->columns));
  PetscCall(MatGetOwnershipRangeColumn(matrix, &view->firstColumn, NULL));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)matrix, MATMPIAIJ, &view->distributed));
  if (view->distributed) {
    PetscCall(MatMPIAIJGetSeqAIJ(matrix, &view->ownedBlock, &view->ghostBlock, &view->ghostColumns));
    PetscCall(MatGetSize(view->ghostBlock, NULL, &view->ghosts));
    PetscCall(PartOpen(view->ghostBlock, &view->ghost));
  } else {
    PetscCall(ScratchCalloc(lender, view->rows, &view->zeros));
    view->ghost.start = view->zeros;
  }
  PetscCall(PartOpen(view->ownedBlock, &view->owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the shape that the matrix is stored in. */
PetscErrorCode CsrViewOpenNodes(Mat matrix, CsrView *view)
{
  Stored *stored;

  PetscFunctionBegin;
  PetscCall(StoredGet(matrix, &stored));
  PetscCall(stored ? PetscObjectReference((PetscObject)matrix) : OpenAIJ(matrix, matrix, view));
  if (stored)
    *view = (CsrView){.matrix       = matrix,
                      .shape        = stored->shape,
                      .distributed  = stored->distributed,
                      .rows         = stored->rows,
                      .columns      = stored->columns,
                      .ghosts       = stored->ghosts,
                      .firstColumn  = stored->firstColumn,
                      .owned        = CsrPartOf(&stored->owned),
                      .ghost        = CsrPartOf(&stored->ghost),
                      .ghostColumns = stored->ghostColumns};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In blocks of one entry. A matrix in another shape is copied, and keeps the copy until it changes or is released. */
PetscErrorCode CsrViewOpen(Mat matrix, CsrView *view)
{
  Stored *stored;

  PetscFunctionBegin;
  PetscCall(StoredFind(matrix, &stored));
  if (stored && stored->shape != SHAPE_1X1 && !stored->scalar) PetscCall(ScalarCopy(matrix, &stored->scalar));
  PetscCall(CsrViewOpenNodes(stored && stored->scalar ? stored->scalar : matrix, view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for the program's matrix, which lends no work space. */
PetscErrorCode CsrViewOpenBorrowing(Mat matrix, Mat lender, CsrView *view)
{
  Stored *stored;

  PetscFunctionBegin;
  PetscCall(StoredFind(matrix, &stored));
  PetscCall(stored ? CsrViewOpen(matrix, view) : OpenAIJ(matrix, lender, view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrViewClose(CsrView *view)
{
  PetscFunctionBegin;
  if (view->ownedBlock) PetscCall(PartClose(view->ownedBlock, &view->owned));
  if (view->ghostBlock) PetscCall(PartClose(view->ghostBlock, &view->ghost));
  PetscCall(ScratchFree(view->lender, &view->zeros));
  PetscCall(PetscSFDestroy(&view->halo));
  PetscCall(MatDestroy(&view->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets view->halo, from owned columns to ghost columns. It stays NULL for a sequential matrix. */
PetscErrorCode CsrViewGetHalo(CsrView *view)
{
  PetscLayout columns;

  PetscFunctionBegin;
  if (view->halo || !view->distributed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(view->matrix, NULL, &columns));
  if (view->ownedBlock) PetscCall(CreateHalo(columns, 1, view->ghosts, view->ghostColumns, &view->halo));
  else {
    PetscCall(StoredGetHalo(view->matrix, &view->halo));
    PetscCall(PetscObjectReference((PetscObject)view->halo));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrViewFetchGhosts(CsrView *view, MPI_Datatype type, const void *owned, void *ghost)
{
  PetscFunctionBegin;
  PetscCall(CsrViewGetHalo(view));
  if (!view->halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastBegin(view->halo, type, owned, ghost, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(view->halo, type, owned, ghost, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same with `size` items for each column. */
PetscErrorCode CsrViewFetchGhostBlocks(CsrView *view, PetscInt size, MPI_Datatype type, const void *owned, void *ghost)
{
  MPI_Datatype block;

  PetscFunctionBegin;
  PetscCall(GetBlockType(size, type, &block));
  PetscCall(CsrViewFetchGhosts(view, block, owned, ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A multiple of the vector's entries on the owned columns, and then on the ghosts. */
PetscErrorCode CsrViewCopyColumnValues(CsrView *view, PetscReal factor, Vec vector, PetscScalar values[])
{
  const PetscInt     columns = ScalarColumns(view);
  const PetscScalar *owned;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(vector, &owned));
  for (PetscInt j = 0; j < columns; j++) values[j] = factor * owned[j];
  PetscCall(VecRestoreArrayRead(vector, &owned));
  PetscCall(CsrViewFetchGhostBlocks(view, WidthOf(view->shape), MPIU_SCALAR, values, values + columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Combines the item of each ghost column with that of its owner. */
PetscErrorCode CsrViewReturnGhosts(CsrView *view, MPI_Datatype type, const void *ghost, void *owned, MPI_Op op)
{
  PetscFunctionBegin;
  PetscCall(CsrViewGetHalo(view));
  if (!view->halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFReduceBegin(view->halo, type, ghost, owned, op));
  PetscCall(PetscSFReduceEnd(view->halo, type, ghost, owned, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the `size` values of each ghost column to those of its owner. */
PetscErrorCode CsrViewReturnGhostBlocks(CsrView *view, PetscInt size, const PetscScalar ghost[], PetscScalar owned[])
{
  MPI_Datatype block;

  PetscFunctionBegin;
  PetscCall(GetBlockType(size, MPIU_SCALAR, &block));
  PetscCall(CsrViewReturnGhosts(view, block, ghost, owned, MPIU_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}
