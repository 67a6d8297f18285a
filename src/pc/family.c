/* From a PC of any type to its driver. */
#include "pc/family.h"

/* NULL for a PC of another type. */
PetscErrorCode DriverOf(PC pc, Driver **driver)
{
  PetscFunctionBegin;
  *driver = NULL;
  PetscTryMethod(pc, "PCGMESORGetDriver_C", (PC, Driver **), (pc, driver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RequireDriver(PC pc, Driver **driver)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(DriverOf(pc, driver));
  PetscCheck(*driver, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The PC must be of type %s, %s or %s; call PCSetType() first", PCGMESOR, PCGMPSD,
             PCGMESORMG);
  PetscFunctionReturn(PETSC_SUCCESS);
}
