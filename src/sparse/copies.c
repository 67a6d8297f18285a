#include "sparse/aij.h"
#include "sparse/combine.h"
#include "sparse/copies.h"
#include "sparse/placement.h"
#include "sparse/recipe.h"
#include "sparse/reshape.h"
#include "sparse/scratch.h"
#include "sys/object.h"

/*
  From four blocks in row order. Each rank holds the first block, then the second. Either the two off the diagonal are NULL, or else the last
  one may be, and the result has a place for all its diagonal.
*/
PetscErrorCode JoinBlocks(const Mat blocks[4], Mat *joined)
{
  CsrView  views[4];
  Origin   origins[4];
  Collage  collage = {.comm = CommOf(blocks[0]), .origins = origins, .diagonal = (PetscBool)(blocks[1] != NULL)};
  PetscInt rows, columns;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(blocks[0], &rows, &columns));
  PetscCall(IsHeld(blocks[0], &collage.held));
  for (int b = 0; b < 4; b++) {
    if (!blocks[b]) continue;
    PetscCall(CsrViewOpenNodes(blocks[b], &views[b]));
    origins[collage.count++] = (Origin){.view = &views[b], .offset = {b / 2 * rows, b % 2 * columns}};
    if (b / 2) collage.size[OF_ROWS] = rows + ScalarRows(&views[b]);
    if (b % 2) collage.size[OF_COLUMNS] = columns + ScalarColumns(&views[b]);
  }
  PetscCall(CopyEntries(&collage, joined));
  for (PetscInt o = 0; o < collage.count; o++) PetscCall(CsrViewClose(origins[o].view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  An AIJ copy whose diagonal is larger by a relative amount, which makes a semidefinite matrix definite. Unless `where` is NULL, the rows in
  which it is empty get only a trace of that.
*/
PetscErrorCode ShiftedCopy(Mat matrix, PetscReal relative, Mat where, Mat *shifted)
{
  PetscScalar *values;
  CsrView      view;
  Mat          copy;
  Vec          diagonal;

  PetscFunctionBegin;
  PetscCall(ReopenAIJ(*shifted, &copy));
  PetscCall(ScalarCopyInto(matrix, &copy));
  PetscCall(ScratchVecsFor(matrix, NULL, &diagonal));
  PetscCall(MatGetDiagonal(copy, diagonal));
  PetscCall(CsrViewOpenNodes(where ? where : copy, &view));
  PetscCall(VecGetArray(diagonal, &values));
  for (PetscInt i = 0; i < ScalarRows(&view); i++) {
    Cursor first = CursorBeforeRow(&view, i);

    values[i] = values[i] * (1 + relative * (CursorAdvance(&first) ? 1 : 1e6 * PETSC_MACHINE_EPSILON)) - values[i];
  }
  PetscCall(VecRestoreArray(diagonal, &values));
  PetscCall(CsrViewClose(&view));
  PetscCall(AddToDiagonal(diagonal, &copy));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(MoveToAIJ(&copy, shifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each index, or -1 where the mask is zero. That may be NULL. */
static PetscErrorCode ListUnmasked(Vec mask, PetscInt count, PetscInt list[])
{
  const PetscScalar *values = NULL;

  PetscFunctionBegin;
  if (mask) PetscCall(VecGetArrayRead(mask, &values));
  for (PetscInt i = 0; i < count; i++) list[i] = !values || values[i] != 0 ? i : -1;
  if (mask) PetscCall(VecRestoreArrayRead(mask, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without the rows and the columns whose entry in `rows` or `columns` is zero. Either may be NULL. They change only with the pattern. */
PetscErrorCode MaskedCopy(Mat matrix, Vec rows, Vec columns, Mat *masked)
{
  PetscBool held;
  PetscInt *kept;
  CsrView   view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(matrix, &view));
  const PetscInt height = ScalarRows(&view), width = ScalarColumns(&view);

  PetscCall(ScratchMalloc(matrix, height + width, &kept));
  PetscCall(ListUnmasked(rows, height, kept));
  PetscCall(ListUnmasked(columns, width, kept + height));
  PetscCall(IsHeld(matrix, &held));
  PetscCall(
    CopyEntries(&(Collage){CommOf(matrix), {height, width}, 1, &(Origin){.view = &view, .at = {kept, kept + height}}, PETSC_FALSE, held}, masked));
  PetscCall(ScratchFree(matrix, &kept));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}
