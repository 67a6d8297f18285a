#include "sparse/aij.h"
#include "sparse/reshape.h"
#include "sparse/view.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* Whether every entry of `from` has a place in `to`; with `values`, writes them there and zeros elsewhere. */
static PetscBool PartFit(PetscInt rows, const CsrPart *from, const PetscInt fromNames[], const CsrPart *to, const PetscInt toNames[],
                         PetscScalar values[])
{
  for (PetscInt row = 0; row < rows; row++) {
    PetscInt next = from->start[row];

    for (PetscInt k = to->start[row]; k < to->start[row + 1]; k++) {
      const PetscBool match = (PetscBool)(next < from->start[row + 1] && (fromNames ? fromNames[from->column[next]] : from->column[next]) ==
                                                                           (toNames ? toNames[to->column[k]] : to->column[k]));

      if (values) values[k] = match ? CsrPartValue(from, next) : 0;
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

/* The AIJ matrix works on the arrays of the stored one, and holds it. */
static PetscErrorCode Wrap(Mat matrix, Mat *aij)
{
  Stored *self;

  PetscFunctionBegin;
  PetscCall(StoredGet(matrix, &self));
  const CsrArrays *owned = &self->owned, *ghost = &self->ghost;

  for (PetscInt k = 0; k < ghost->count; k++) ghost->column[k] = self->ghostColumns[ghost->column[k]];
  if (!self->distributed)
    PetscCall(MatCreateSeqAIJWithArrays(CommOf(matrix), self->rows, self->columns, owned->start, owned->column, owned->value, aij));
  else
    PetscCall(MatCreateMPIAIJWithSplitArrays(CommOf(matrix), self->rows, self->columns, PETSC_DETERMINE, PETSC_DETERMINE, owned->start, owned->column,
                                             owned->value, ghost->start, ghost->column, ghost->value, aij));
  PetscCall(PetscObjectCompose((PetscObject)*aij, STORAGE_KEY, (PetscObject)matrix));
  self->wrapped = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyIfItFits(Mat fresh, Mat aij, PetscBool *outgrown)
{
  CsrView from, to;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(fresh, &from));
  PetscCall(CsrViewOpen(aij, &to));
  *outgrown = (PetscBool)(from.rows != to.rows || from.columns != to.columns || !PartFit(to.rows, &from.owned, NULL, &to.owned, NULL, NULL) ||
                          !PartFit(to.rows, &from.ghost, from.ghostColumns, &to.ghost, to.ghostColumns, NULL));
  PetscCall(AnyRank(CommOf(aij), outgrown));
  if (!*outgrown) {
    PetscCall(PartCopy(to.rows, &from.owned, NULL, &to.owned, NULL, to.ownedBlock));
    if (to.ghostBlock) PetscCall(PartCopy(to.rows, &from.ghost, from.ghostColumns, &to.ghost, to.ghostColumns, to.ghostBlock));
    PetscCall(PetscObjectStateIncrease((PetscObject)aij));
  }
  PetscCall(CsrViewClose(&from));
  PetscCall(CsrViewClose(&to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A reference to the stored matrix through which an AIJ one from MoveToAIJ() can be written, to be given to that again. NULL if `aij` is, or
  unless PETSc has kept the arrays, and has numbered the ghosts in place.
*/
PetscErrorCode ReopenAIJ(Mat aij, Mat *storage)
{
  Stored *stored;
  CsrView view;

  PetscFunctionBegin;
  *storage = NULL;
  if (!aij) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetStorage(aij, storage));
  PetscCall(StoredFind(*storage, &stored));
  PetscCall(CsrViewOpen(aij, &view));
  PetscBool parted = (PetscBool)(view.owned.exact != stored->owned.value || view.ghosts != stored->ghosts ||
                                 (view.ghosts && (view.ghost.exact != stored->ghost.value || view.ghost.column != stored->ghost.column)));

  PetscCall(CsrViewClose(&view));
  PetscCall(AnyRank(CommOf(aij), &parted));
  if (parted) *storage = NULL;
  PetscCall(PetscObjectReference((PetscObject)*storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc drops what it has derived from the values when they are given back to it. */
static PetscErrorCode NoteNewValues(Mat aij)
{
  Mat          blocks[2] = {aij, NULL};
  PetscScalar *values;

  PetscFunctionBegin;
  if (IsDistributed(aij)) PetscCall(MatMPIAIJGetSeqAIJ(aij, &blocks[0], &blocks[1], NULL));
  for (int b = 0; b < 2 && blocks[b]; b++) {
    PetscCall(MatSeqAIJGetArray(blocks[b], &values));
    PetscCall(MatSeqAIJRestoreArray(blocks[b], &values));
  }
  PetscCall(PetscObjectStateIncrease((PetscObject)aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Uses up a stored matrix in blocks of one entry, which nothing else refers to or which ReopenAIJ() gave. An old AIJ matrix with room for its
  entries is kept and given the new values, so that a factorisation keeps its symbolic work.
*/
PetscErrorCode MoveToAIJ(Mat *fresh, Mat *aij)
{
  PetscBool outgrown = (PetscBool) !*aij;
  Mat       storage  = NULL;

  PetscFunctionBegin;
  if (*aij) PetscCall(GetStorage(*aij, &storage));
  if (*aij) PetscCall(*fresh == storage ? NoteNewValues(*aij) : CopyIfItFits(*fresh, *aij, &outgrown));
  if (outgrown) {
    PetscCall(MatDestroy(aij));
    PetscCall(Wrap(*fresh, aij));
  }
  PetscCall(MatDestroy(fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a stored matrix, a copy that it keeps and that each call brings up to date. Of any other, the matrix itself. */
PetscErrorCode GetAIJ(Mat matrix, Mat *aij)
{
  Stored *stored = NULL;
  Mat     fresh;

  PetscFunctionBegin;
  if (matrix) PetscCall(StoredFind(matrix, &stored));
  if (stored && !stored->aijIsCurrent) {
    PetscCall(ReopenAIJ(stored->aij, &fresh));
    const Mat reopened = fresh;

    PetscCall(ScalarCopyInto(matrix, &fresh));
    const PetscBool inPlace = (PetscBool)(fresh == reopened);

    if (stored->aij && !inPlace) PetscCall(PetscObjectCompose((PetscObject)stored->aij, ORIGINAL_KEY, NULL));
    PetscCall(MoveToAIJ(&fresh, &stored->aij));
    if (!inPlace) PetscCall(ObjectAttach(stored->aij, ORIGINAL_KEY, matrix, NULL));
    stored->aijIsCurrent = PETSC_TRUE;
  }
  *aij = stored ? stored->aij : matrix;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reverse of GetAIJ(). */
PetscErrorCode GetOriginal(Mat matrix, Mat *original)
{
  PetscFunctionBegin;
  PetscCall(ObjectGetAttached(matrix, ORIGINAL_KEY, (void **)original));
  if (!*original) *original = matrix;
  PetscFunctionReturn(PETSC_SUCCESS);
}
