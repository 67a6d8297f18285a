#include "pc/family.h"

void FamilyInvalidate(PC_GMESOR *self, Staleness stale)
{
  self->stale = PetscMax(self->stale, stale);
}

PetscBool FamilyHasFailed(const PC_GMESOR *self)
{
  return (PetscBool)(self->failure.reason || self->rejection.reason);
}

/* NULL for a PC of another type. */
PetscErrorCode FamilyOf(PC pc, PC_GMESOR **self)
{
  PetscFunctionBegin;
  *self = NULL;
  PetscTryMethod(pc, "PCGMESORGetFamily_C", (PC, PC_GMESOR **), (pc, self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RequireFamily(PC pc, PC_GMESOR **self)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(FamilyOf(pc, self));
  PetscCheck(*self, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The PC must be of type %s, %s or %s; call PCSetType() first", PCGMESOR, PCGMPSD,
             PCGMESORMG);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two vectors that are free between applications. */
Vec *FamilyWorkPair(PC_GMESOR *self)
{
  return self->plan.method == METHOD_BLOCKS ? self->relaxation.in : self->plan.method == METHOD_MULTIGRID ? self->multigrid.pair : self->whole.pair;
}
