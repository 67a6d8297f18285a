#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"

PetscErrorCode IsAIJ(Mat matrix, PetscBool *aij)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CountEntries(Mat matrix, PetscReal *count)
{
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  *count = (PetscReal)info.nz_used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PartOpen(Mat block, CsrPart *part)
{
  PetscInt  rows;
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(MatGetRowIJ(block, 0, PETSC_FALSE, PETSC_FALSE, &rows, &part->start, &part->column, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_PLIB, "An AIJ matrix did not give its rows");
  PetscCall(MatSeqAIJGetArrayRead(block, &part->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PartClose(Mat block, CsrPart *part)
{
  PetscInt  rows;
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(MatSeqAIJRestoreArrayRead(block, &part->value));
  PetscCall(MatRestoreRowIJ(block, 0, PETSC_FALSE, PETSC_FALSE, &rows, &part->start, &part->column, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrViewOpen(Mat matrix, CsrView *view)
{
  PetscBool distributed;

  PetscFunctionBegin;
  *view = (CsrView){.matrix = matrix, .ownedBlock = matrix};
  PetscCall(PetscObjectReference((PetscObject)matrix));
  PetscCall(MatGetLocalSize(matrix, &view->rows, &view->columns));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)matrix, MATMPIAIJ, &distributed));
  if (distributed) {
    PetscCall(MatMPIAIJGetSeqAIJ(matrix, &view->ownedBlock, &view->ghostBlock, &view->ghostColumns));
    PetscCall(MatGetSize(view->ghostBlock, NULL, &view->ghosts));
    PetscCall(PartOpen(view->ghostBlock, &view->ghost));
  } else {
    PetscCall(BulkCalloc(view->rows, &view->zeros));
    view->ghost.start = view->zeros;
  }
  PetscCall(PartOpen(view->ownedBlock, &view->owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrViewClose(CsrView *view)
{
  PetscFunctionBegin;
  PetscCall(PartClose(view->ownedBlock, &view->owned));
  if (view->ghostBlock) PetscCall(PartClose(view->ghostBlock, &view->ghost));
  PetscCall(PetscFree(view->zeros));
  PetscCall(PetscSFDestroy(&view->halo));
  PetscCall(MatDestroy(&view->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From owned columns to ghost columns; NULL for a sequential matrix. */
PetscErrorCode CsrViewCreateHalo(const CsrView *view, PetscSF *halo)
{
  PetscLayout columns;

  PetscFunctionBegin;
  *halo = NULL;
  if (!view->ghostBlock) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(view->matrix, NULL, &columns));
  PetscCall(PetscSFCreate(CommOf(view->matrix), halo));
  PetscCall(PetscSFSetGraphLayout(*halo, columns, view->ghosts, NULL, PETSC_COPY_VALUES, view->ghostColumns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsrViewFetchGhosts(CsrView *view, MPI_Datatype type, const void *owned, void *ghost)
{
  PetscFunctionBegin;
  if (!view->halo) PetscCall(CsrViewCreateHalo(view, &view->halo));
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
  PetscCallMPI(MPI_Type_contiguous((int)size, type, &block));
  PetscCallMPI(MPI_Type_commit(&block));
  PetscCall(CsrViewFetchGhosts(view, block, owned, ghost));
  PetscCallMPI(MPI_Type_free(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the `size` values of each ghost column to those of its owner. */
PetscErrorCode CsrViewReturnGhostBlocks(CsrView *view, PetscInt size, const PetscScalar ghost[], PetscScalar owned[])
{
  MPI_Datatype block;

  PetscFunctionBegin;
  if (!view->halo) PetscCall(CsrViewCreateHalo(view, &view->halo));
  if (!view->halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Type_contiguous((int)size, MPIU_SCALAR, &block));
  PetscCallMPI(MPI_Type_commit(&block));
  PetscCall(PetscSFReduceBegin(view->halo, block, ghost, owned, MPIU_SUM));
  PetscCall(PetscSFReduceEnd(view->halo, block, ghost, owned, MPIU_SUM));
  PetscCallMPI(MPI_Type_free(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The given global rows of a distributed matrix, with global columns. Free the one result with MatDestroySubMatrices(). */
PetscErrorCode FetchRows(Mat matrix, IS rows, Mat **fetched)
{
  PetscInt columns;
  IS       all;

  PetscFunctionBegin;
  PetscCall(MatGetSize(matrix, NULL, &columns));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, columns, 0, 1, &all));
  PetscCall(MatCreateSubMatrices(matrix, 1, &rows, &all, MAT_INITIAL_MATRIX, fetched));
  PetscCall(ISDestroy(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}
