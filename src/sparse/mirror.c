#include "sparse/builder.h"
#include "sparse/mirror.h"
#include "sys/bulk.h"
#include "sys/object.h"

/* Pairs each entry below the diagonal with one of an earlier row. The rows ask in rising order, so one cursor for each is enough. */
static PetscErrorCode MirrorOwned(const CsrView *view, PetscScalar mirror[])
{
  const PetscInt    *start = view->owned.start, *column = view->owned.column;
  const PetscScalar *value = view->owned.value;
  PetscInt          *cursor;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(view->rows, &cursor));
  for (PetscInt i = 0; i < view->rows; i++) {
    PetscInt k = start[i];

    for (; k < start[i + 1] && column[k] < i; k++) {
      const PetscInt j = column[k], end = start[j + 1];
      PetscInt       m = cursor[j];

      while (m < end && column[m] < i) m++;
      const PetscBool found = (PetscBool)(m < end && column[m] == i);

      mirror[k] = found ? value[m] : 0;
      if (found) mirror[m] = value[k];
      cursor[j] = found ? m + 1 : m;
    }
    for (cursor[i] = k; k < start[i + 1]; k++) mirror[k] = column[k] == i ? value[k] : 0;
  }
  PetscCall(PetscFree(cursor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MirrorGhosts(const CsrView *view, PetscScalar mirror[])
{
  const CsrPart *part = &view->ghost;
  CsrBuilder     builder;
  CsrView        other;
  Mat            border, transpose;

  PetscFunctionBegin;
  PetscCall(CsrBuilderCreate(CommOf(view->matrix), view->rows, view->rows, 0, part->start[view->rows], &builder));
  for (PetscInt i = 0; i < view->rows; i++) {
    for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) CsrArraysAdd(&builder.ghost, view->ghostColumns[part->column[k]], part->value[k]);
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(CsrBuilderFinish(&builder, &border));
  PetscCall(MatTranspose(border, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(CsrViewOpen(transpose, &other));
  for (PetscInt i = 0; i < view->rows; i++) {
    for (PetscInt k = part->start[i], m = other.ghost.start[i], end = other.ghost.start[i + 1]; k < part->start[i + 1]; k++) {
      const PetscInt column = view->ghostColumns[part->column[k]];

      while (m < end && other.ghostColumns[other.ghost.column[m]] < column) m++;
      mirror[k] = m < end && other.ghostColumns[other.ghost.column[m]] == column ? other.ghost.value[m] : 0;
    }
  }
  PetscCall(CsrViewClose(&other));
  PetscCall(MatDestroy(&transpose));
  PetscCall(MatDestroy(&border));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a square matrix, in the order of its owned entries and then of its ghost entries. The caller frees the array. */
PetscErrorCode MirrorEntries(const CsrView *view, PetscScalar **mirror)
{
  const PetscInt owned = view->owned.start[view->rows];

  PetscFunctionBegin;
  PetscCall(BulkMalloc((size_t)owned + (size_t)view->ghost.start[view->rows], mirror));
  PetscCall(MirrorOwned(view, *mirror));
  if (view->ghostBlock) PetscCall(MirrorGhosts(view, *mirror + owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}
