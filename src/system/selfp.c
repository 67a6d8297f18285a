#include "sparse/combine.h"
#include "sparse/product.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "system/selfp.h"

/* Creates -D diag(A)^{-1} B, and adds C if asked to. */
PetscErrorCode SystemFormSelfp(const System *system, PetscBool withC, Mat *selfp)
{
  Vec weights;

  PetscFunctionBegin;
  PetscCall(BulkVecsFor(system->A, NULL, &weights));
  PetscCall(MatGetDiagonal(system->A, weights));
  PetscCall(VecReciprocal(weights));
  PetscCall(VecScale(weights, -1));
  *selfp = NULL;
  PetscCall(WeightedProduct(system->D, weights, system->B, selfp));
  if (withC && system->C) PetscCall(AddInto(system->C, selfp));
  PetscCall(VecDestroy(&weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the rows of D for the columns of B, which needs no transpose and keeps every term positive. */
PetscErrorCode SystemSelfpDiagonal(const System *system, PetscBool withC, Vec diagonal)
{
  const PetscScalar *owned;
  PetscScalar       *inverse, *values;
  CsrView            view;
  const CsrPart     *parts[] = {&view.owned, &view.ghost};
  Vec                weights;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(system->D, &view));
  PetscCall(BulkVecsFor(system->A, NULL, &weights));
  PetscCall(MatGetDiagonal(system->A, weights));
  PetscCall(BulkMalloc(view.columns + view.ghosts, &inverse));
  PetscCall(VecGetArrayRead(weights, &owned));
  for (PetscInt j = 0; j < view.columns; j++) inverse[j] = owned[j] != 0 ? 1 / PetscAbsScalar(owned[j]) : 0;
  PetscCall(VecRestoreArrayRead(weights, &owned));
  PetscCall(CsrViewFetchGhosts(&view, MPIU_SCALAR, inverse, inverse + view.columns));
  if (withC && system->C) PetscCall(MatGetDiagonal(system->C, diagonal));
  else PetscCall(VecZeroEntries(diagonal));
  PetscCall(VecGetArray(diagonal, &values));
  for (PetscInt i = 0; i < view.rows; i++) {
    values[i] = PetscAbsScalar(values[i]);
    for (int p = 0; p < 2; p++)
      for (PetscInt k = parts[p]->start[i]; k < parts[p]->start[i + 1]; k++)
        values[i] += parts[p]->value[k] * PetscConj(parts[p]->value[k]) * inverse[p * view.columns + parts[p]->column[k]];
  }
  PetscCall(VecRestoreArray(diagonal, &values));
  PetscCall(PetscFree(inverse));
  PetscCall(VecDestroy(&weights));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}
