#include "sparse/view.h"
#include "sys/bulk.h"
#include "transfers/vertices.h"

/* The coarse row that a row copies, or -1. Its only entry is then a 1. */
static PetscInt CopiedColumn(const CsrView *transfer, PetscInt row)
{
  const PetscInt k = transfer->owned.start[row];

  return transfer->owned.start[row + 1] == k + 1 && CsrPartValue(&transfer->owned, k) == 1 ? transfer->owned.column[k] : -1;
}

static PetscErrorCode LabelColumns(const Elements *elements, PetscInt **component)
{
  CsrView view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(elements->linear, &view));
  PetscCall(PetscFree(*component));
  PetscCall(BulkMalloc(view.columns, component));
  for (PetscInt j = 0; j < view.columns; j++) (*component)[j] = j % elements->nodes.size;
  for (PetscInt i = 0; i < view.rows && elements->nodes.scattered; i++)
    if (CopiedColumn(&view, i) >= 0) (*component)[CopiedColumn(&view, i)] = elements->nodes.slot[i];
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Inject(Mat transfer, Vec *vector)
{
  const PetscScalar *fine;
  PetscScalar       *values;
  CsrView            view;
  Vec                coarse;

  PetscFunctionBegin;
  PetscCall(BulkVecsFor(transfer, &coarse, NULL));
  PetscCall(CsrViewOpen(transfer, &view));
  PetscCall(VecGetArrayRead(*vector, &fine));
  PetscCall(VecGetArray(coarse, &values));
  for (PetscInt i = 0; i < view.rows; i++)
    if (CopiedColumn(&view, i) >= 0) values[CopiedColumn(&view, i)] = fine[i];
  PetscCall(VecRestoreArray(coarse, &values));
  PetscCall(VecRestoreArrayRead(*vector, &fine));
  PetscCall(CsrViewClose(&view));
  PetscCall(VecDestroy(vector));
  *vector = coarse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Next(Coarsener *coarsener, PETSC_UNUSED Mat A, Mat transfer[])
{
  const Elements *elements = (const Elements *)coarsener->data;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)elements->linear));
  transfer[PRIMAL] = elements->linear;
  PetscCall(LabelColumns(elements, &coarsener->component));
  for (PetscInt m = 0; m < coarsener->modeCount; m++) PetscCall(Inject(elements->linear, &coarsener->modes[m]));
  coarsener->exhausted = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TransferType type = {PETSC_FALSE, Next, NULL, NULL};

PetscErrorCode UseVertices(Coarsener *coarsener, Elements *elements)
{
  PetscFunctionBegin;
  PetscCall(CoarsenerUse(coarsener, &type, elements));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool UsesVertices(const Coarsener *coarsener)
{
  return (PetscBool)(coarsener->type == &type);
}
