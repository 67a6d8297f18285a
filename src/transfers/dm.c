#include "sparse/builder.h"
#include "fields/declared.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "transfers/dm.h"

typedef struct {
  DM        dm;
  PetscInt  count[FIELD_COUNT];
  PetscInt *rows[FIELD_COUNT]; /* of the DM's vector; negative for those that need no correction */
} Meshes;

static PetscBool IsWeight(PetscScalar value)
{
  return (PetscBool)(PetscAbsScalar(value) > PETSC_SQRT_MACHINE_EPSILON);
}

/* Takes the given local rows of an interpolation, of which a negative one is left empty, and the columns that they use. Lists those too. */
static PetscErrorCode Select(Mat full, PetscInt count, const PetscInt rows[], Mat *transfer, PetscInt *keptCount, PetscInt **kept)
{
  CsrView    view;
  CsrBuilder builder;
  PetscInt  *number;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(full, &view));
  PetscCall(BulkCalloc(view.columns + view.ghosts, &number));
  for (PetscInt i = 0; i < count; i++)
    if (rows[i] >= 0)
      FOR_SCALAR_ROW (entry, &view, rows[i])
        if (IsWeight(entry.value)) number[entry.column] = 1;
  PetscCall(CsrViewReturnGhosts(&view, MPIU_INT, number + view.columns, number, MPI_MAX));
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
    if (rows[i] >= 0)
      FOR_SCALAR_ROW (entry, &view, rows[i])
        if (number[entry.column] >= 0 && IsWeight(entry.value)) CsrBuilderAdd(&builder, number[entry.column], entry.value);
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(CsrBuilderFinish(&builder, transfer));
  PetscCall(PetscFree(number));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

    PetscCall(Select(full, self->count[f], fineRows, &transfer[f], &self->count[f], &self->rows[f]));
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
    self->count[f] = unknowns->count[f];
    PetscCall(BulkMalloc(unknowns->count[f], &self->rows[f]));
    for (PetscInt i = 0; i < unknowns->count[f]; i++) self->rows[f][i] = unknowns->active[f][i] ? unknowns->rows[f][i] : -1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
