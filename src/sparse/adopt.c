#include "sparse/adopt.h"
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
PetscErrorCode AdoptValues(Mat *fresh, Mat *matrix)
{
  PetscBool reusable = PETSC_FALSE, outgrown = PETSC_TRUE;
  CsrView   from, to;

  PetscFunctionBegin;
  if (*fresh && *matrix) PetscCall(IsAIJ(*matrix, &reusable));
  if (reusable) PetscCall(IsAIJ(*fresh, &reusable));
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
