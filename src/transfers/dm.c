#include "fields/declared.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "transfers/dm.h"
#include "transfers/select.h"

typedef struct {
  DM        dm;
  PetscInt  count[FIELD_COUNT];
  PetscInt *rows[FIELD_COUNT]; /* of the DM's vector; negative for those that need no correction */
} Meshes;

static PetscErrorCode Next(Coarsener *coarsener, PETSC_UNUSED Mat A, Mat transfer[])
{
  Meshes   *self = (Meshes *)coarsener->data;
  DM        coarse;
  Mat       full;
  PetscBool flag;

  PetscFunctionBegin;
  PetscCall(DMCoarsen(self->dm, MPI_COMM_NULL, &coarse));
  PetscCall(DMCreateInterpolation(coarse, self->dm, &full, NULL));
  PetscCall(HasRows(full, &flag));
  if (!flag) PetscCall(MatConvert(full, MATAIJ, MAT_INPLACE_MATRIX, &full));
  for (int f = 0; f < coarsener->fields; f++) {
    PetscInt *fineRows = self->rows[f];

    PetscCall(TransferSelect(full, self->count[f], fineRows, NULL, &transfer[f], &self->count[f], &self->rows[f]));
    PetscCall(PetscFree(fineRows));
  }
  PetscCall(MatDestroy(&full));
  PetscCall(DMDestroy(&self->dm));
  self->dm = coarse;
  PetscCall(HasCoarserDM(coarse, &flag));
  coarsener->exhausted = (PetscBool)!flag;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  Meshes *self = (Meshes *)data;

  PetscFunctionBegin;
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(PetscFree(self->rows[f]));
  PetscCall(DMDestroy(&self->dm));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UseDM(Coarsener *coarsener, Mat A, const Unknowns *unknowns)
{
  static const TransferType type = {PETSC_TRUE, Next, NULL, Destroy};
  Meshes                   *self;
  PetscBool                 coarsens;

  PetscFunctionBegin;
  PetscCall(HasCoarserDM(unknowns->dm, &coarsens));
  PetscCheck(coarsens, CommOf(A), PETSC_ERR_ARG_WRONGSTATE,
             "Geometric coarsening needs a DMDA, a DMStag or a DM with coarser levels (-dm_refine_hierarchy); give one with KSPSetDM(), or "
             "choose the coarsening auto");
  PetscCall(PetscNew(&self));
  PetscCall(CoarsenerUse(coarsener, &type, self));
  PetscCall(PetscObjectReference((PetscObject)unknowns->dm));
  self->dm = unknowns->dm;
  for (int f = 0; f < coarsener->fields; f++) {
    const PetscScalar *active;

    self->count[f] = unknowns->count[f];
    PetscCall(BulkMalloc(unknowns->count[f], &self->rows[f]));
    PetscCall(VecGetArrayRead(unknowns->active[f], &active));
    for (PetscInt i = 0; i < unknowns->count[f]; i++) self->rows[f][i] = active[i] != 0 ? unknowns->rows[f][i] : -1;
    PetscCall(VecRestoreArrayRead(unknowns->active[f], &active));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
