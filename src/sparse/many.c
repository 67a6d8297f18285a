#include "sparse/many.h"
#include "sparse/view.h"
#include "sys/dispatch.h"

UNROLLED void AddRow(const CsrPart *part, PetscInt row, const PetscScalar *restrict x, PetscScalar *restrict sums)
{
  for (PetscInt k = part->start[row], end = part->start[row + 1]; k < end; k++) {
    __builtin_prefetch(part->exact + k + PREFETCH_BYTES / sizeof(PetscScalar));
    for (int v = 0; v < MANY; v++) sums[v] += part->exact[k] * x[(size_t)part->column[k] * MANY + v];
  }
}

/* `x` holds the vectors entry by entry. */
VECTORISED static void Multiply(const CsrView *view, const PetscScalar x[], PetscInt count, PetscScalar *const y[])
{
  for (PetscInt i = 0; i < view->rows; i++) {
    PetscScalar sums[MANY] = {0};

    AddRow(&view->owned, i, x, sums);
    AddRow(&view->ghost, i, x + (size_t)view->columns * MANY, sums);
    FOR_SMALL (v, MANY)
      if (v < count) y[v][i] = sums[v];
  }
}

/* For up to MANY vectors. The caller frees the `buffer`. A matrix without rows to read takes them one by one. */
PetscErrorCode MultiplyMany(Mat matrix, PetscInt count, const Vec x[], const Vec y[], PetscScalar **buffer, PetscBool *together)
{
  const PetscScalar *in[MANY];
  PetscScalar       *out[MANY];
  CsrView            view;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, together, MATSEQAIJ, MATMPIAIJ, ""));
  for (PetscInt v = 0; v < count && (!*together || count == 1); v++) PetscCall(MatMult(matrix, x[v], y[v]));
  if (!*together || count <= 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CsrViewOpen(matrix, &view));
  PetscCall(PetscRealloc(((size_t)view.columns + (size_t)view.ghosts + 1) * MANY * sizeof(PetscScalar), buffer));
  for (PetscInt v = 0; v < count; v++) PetscCall(VecGetArrayRead(x[v], &in[v]));
  for (PetscInt j = 0; j < view.columns; j++)
    for (PetscInt v = 0; v < MANY; v++) (*buffer)[(size_t)j * MANY + (size_t)v] = v < count ? in[v][j] : 0;
  for (PetscInt v = 0; v < count; v++) PetscCall(VecRestoreArrayRead(x[v], &in[v]));
  PetscCall(CsrViewFetchGhostBlocks(&view, MANY, MPIU_SCALAR, *buffer, *buffer + (size_t)view.columns * MANY));
  for (PetscInt v = 0; v < count; v++) PetscCall(VecGetArrayWrite(y[v], &out[v]));
  Multiply(&view, *buffer, count, out);
  for (PetscInt v = 0; v < count; v++) PetscCall(VecRestoreArrayWrite(y[v], &out[v]));
  PetscCall(PetscLogFlops(2.0 * (PetscLogDouble)count * CsrViewBlocks(&view)));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}
