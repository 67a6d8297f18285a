#include "sparse/builder.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "transfers/select.h"

static PetscBool IsWeight(PetscScalar value)
{
  return (PetscBool)(PetscAbsScalar(value) > PETSC_SQRT_MACHINE_EPSILON);
}

static PetscErrorCode MarkUsedColumns(CsrView *view, PetscInt count, const PetscInt rows[], PetscInt used[])
{
  const CsrPart *parts[] = {&view->owned, &view->ghost};

  PetscFunctionBegin;
  for (int p = 0; p < 2; p++) {
    for (PetscInt i = 0; i < count; i++) {
      if (rows[i] < 0) continue;
      for (PetscInt k = parts[p]->start[rows[i]]; k < parts[p]->start[rows[i] + 1]; k++)
        if (IsWeight(parts[p]->value[k])) used[p * view->columns + parts[p]->column[k]] = 1;
    }
  }
  PetscCall(CsrViewGetHalo(view));
  if (view->halo) {
    PetscCall(PetscSFReduceBegin(view->halo, MPIU_INT, used + view->columns, used, MPI_MAX));
    PetscCall(PetscSFReduceEnd(view->halo, MPIU_INT, used + view->columns, used, MPI_MAX));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Takes the given local rows of an interpolation (all when rows is NULL; a negative one is left empty) and the columns to keep
  (those that the rows use when keep is NULL). Returns the local numbers of the kept columns too.
*/
PetscErrorCode TransferSelect(Mat full, PetscInt count, const PetscInt rows[], const PetscInt keep[], Mat *transfer, PetscInt *keptCount,
                              PetscInt **kept)
{
  CsrView        view;
  CsrBuilder     builder;
  const CsrPart *parts[] = {&view.owned, &view.ghost};
  PetscInt      *number;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(full, &view));
  PetscCall(BulkCalloc(view.columns + view.ghosts, &number));
  if (keep) PetscCall(PetscArraycpy(number, keep, view.columns));
  else PetscCall(MarkUsedColumns(&view, count, rows, number));
  PetscCall(BulkMalloc(view.columns, kept));
  *keptCount = 0;
  for (PetscInt j = 0; j < view.columns; j++) {
    if (number[j]) (*kept)[(*keptCount)++] = j;
    number[j] = -1;
  }
  PetscCall(CsrBuilderCreate(CommOf(full), count, *keptCount, view.owned.start[view.rows], view.ghost.start[view.rows], &builder));
  for (PetscInt j = 0; j < *keptCount; j++) number[(*kept)[j]] = builder.firstColumn + j;
  PetscCall(CsrViewFetchGhosts(&view, MPIU_INT, number, number + view.columns));
  for (PetscInt i = 0; i < count; i++) {
    const PetscInt row = rows ? rows[i] : i;

    for (int p = 0; p < 2 && row >= 0; p++) {
      for (PetscInt k = parts[p]->start[row]; k < parts[p]->start[row + 1]; k++) {
        const PetscInt column = number[p * view.columns + parts[p]->column[k]];

        if (column >= 0 && IsWeight(parts[p]->value[k])) CsrBuilderAdd(&builder, column, parts[p]->value[k]);
      }
    }
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(CsrBuilderFinish(&builder, transfer));
  PetscCall(PetscFree(number));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}
