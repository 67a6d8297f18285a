#include "fields/fields.h"
#include "fields/labelling.h"
#include "fields/unknowns.h"
#include "pc/family.h"
#include "pc/fieldsplit.h"
#include "plan/settings.h"
#include "sys/object.h"

static PetscErrorCode SetIS(PC pc, PETSC_UNUSED const char name[], IS is)
{
  Driver       *self    = DriverIn(pc);
  FieldRequest *request = &self->request;

  PetscFunctionBegin;
  if (request->splitsRead && request->splitCount) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = 0; s < request->splitCount; s++)
    if (request->splits[s] == is) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(request->splitCount < MAX_FIELDS, CommOf(pc), PETSC_ERR_SUP, "More than %d splits; give the two fields with PCGMESORSetIS()",
             MAX_FIELDS);
  PetscCall(PetscObjectReference((PetscObject)is));
  request->splits[request->splitCount++] = is;
  request->splitsRead                    = PETSC_FALSE;
  DriverInvalidate(self, STALE_FIELDS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFields(PC pc, PETSC_UNUSED const char name[], PetscInt count, const PetscInt slots[],
                                PETSC_UNUSED const PetscInt columnSlots[])
{
  Driver       *self    = DriverIn(pc);
  FieldRequest *request = &self->request;
  PetscInt      taken = 0, members = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    PetscCheck(slots[k] >= 0 && slots[k] < MAX_FIELDS, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "Field %" PetscInt_FMT " is not between 0 and %d",
               slots[k], MAX_FIELDS - 1);
    taken += request->groupOfSlot[slots[k]] != 0;
  }
  for (PetscInt slot = 0; slot < MAX_FIELDS && taken; slot++) members += request->groupOfSlot[slot] == request->groupOfSlot[slots[0]];
  if (!count || (taken == count && members == count)) PetscFunctionReturn(PETSC_SUCCESS); /* a repeated call */
  PetscCheck(!taken, CommOf(pc), PETSC_ERR_ARG_INCOMP, "The splits overlap; give each field to PCFieldSplitSetFields() once");
  request->groupCount++;
  for (PetscInt k = 0; k < count; k++) request->groupOfSlot[slots[k]] = request->groupCount;
  DriverInvalidate(self, STALE_FIELDS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only a hint, so that -pc_gmesor_schur_precondition wins even over a later call. */
static PetscErrorCode SetSchurPre(PC pc, PCFieldSplitSchurPreType type, Mat matrix)
{
  Driver                    *self     = DriverIn(pc);
  Settings                  *settings = &self->relaxation.settings;
  const PCGMESORSchurPreType hint     = type == PC_FIELDSPLIT_SCHUR_PRE_SELFP ? PC_GMESOR_SCHUR_PRE_SELFP : PC_GMESOR_SCHUR_PRE_AUTO;

  PetscFunctionBegin;
  if (type != PC_FIELDSPLIT_SCHUR_PRE_USER) matrix = NULL;
  if (hint != settings->schurHint || matrix != settings->schurMatrix) DriverInvalidate(self, STALE_SOLVERS);
  PetscCall(PetscObjectReference((PetscObject)matrix));
  PetscCall(MatDestroy(&settings->schurMatrix));
  settings->schurMatrix                  = matrix;
  settings->schurHint                    = hint;
  ((PC_GMESOR *)pc->data)->splitSchurPre = type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the program last set, as with PCFIELDSPLIT; PCGMESORGetSchurPre() gives the Q in use. */
static PetscErrorCode GetSchurPre(PC pc, PCFieldSplitSchurPreType *type, Mat *matrix)
{
  const Driver *self  = DriverIn(pc);
  const Mat     userQ = self->relaxation.settings.schurMatrix;

  PetscFunctionBegin;
  if (type) *type = userQ ? PC_FIELDSPLIT_SCHUR_PRE_USER : ((PC_GMESOR *)pc->data)->splitSchurPre;
  if (matrix) *matrix = userQ;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller frees the array, as with PCFIELDSPLIT. */
static PetscErrorCode GetSubKSP(PC pc, PetscInt *count, KSP **solvers)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(FIELD_COUNT, solvers));
  PetscCall(PCGMESORGetSubKSP(pc, &(*solvers)[PRIMAL], &(*solvers)[MULTIPLIER]));
  if (count) *count = FIELD_COUNT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ComposeFieldSplitCalls(PC pc, PetscBool compose)
{
  const PetscObject object = (PetscObject)pc;

  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction(object, "PCFieldSplitSetIS_C", compose ? SetIS : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCFieldSplitSetFields_C", compose ? SetFields : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCFieldSplitSetBlockSize_C", compose ? PCGMESORSetBlockSize : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCFieldSplitSetSchurPre_C", compose ? SetSchurPre : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCFieldSplitGetSchurPre_C", compose ? GetSchurPre : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCFieldSplitGetSubKSP_C", compose ? GetSubKSP : NULL));
  PetscCall(PetscObjectComposeFunction(object, "PCFieldSplitSchurGetSubKSP_C", compose ? GetSubKSP : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
