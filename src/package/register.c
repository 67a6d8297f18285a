#include "ksp/stationary.h"
#include "package/build.h"
#include "pc/types.h"
#include "sys/log.h"

static PetscBool registered = PETSC_FALSE;

static PetscErrorCode GMESORFinalizePackage(void)
{
  PetscFunctionBegin;
  registered = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RegisterTypes(void)
{
  PetscFunctionBegin;
  if (registered) PetscFunctionReturn(PETSC_SUCCESS);
  registered = PETSC_TRUE;
  PetscCall(PCRegister(PCGMESOR, PCCreate_GMESOR));
  PetscCall(PCRegister(PCGMPSD, PCCreate_GMPSD));
  PetscCall(PCRegister(PCGMESORMG, PCCreate_GMESORMG));
  PetscCall(KSPRegister(KSPGMESOR, KSPCreate_GMESOR));
  PetscCall(KSPRegister(KSPGMPSD, KSPCreate_GMPSD));
  PetscCall(LogEventsRegister());
  PetscCall(PetscRegisterFinalize(GMESORFinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  GMESORInitializePackage - Registers `PCGMESOR`, `PCGMPSD`, `PCGMESORMG`, `KSPGMESOR` and `KSPGMPSD`

  Not Collective

  Level: beginner

  Notes:
  Call it after `PetscInitialize()` in a program that links the library. Further calls do nothing.

  A program run with `-dll_append libgmesor.so` needs no call. Either way it is an error if the running PETSc has another
  minor version, index size or scalar type than the library was built for.

.seealso: `PCGMESOR`, `PCGMPSD`, `PCGMESORMG`, `KSPGMESOR`
@*/
PetscErrorCode GMESORInitializePackage(void)
{
  const PetscErrorCode mismatch = RequireSameBuild(NULL);

  return mismatch ? mismatch : RegisterTypes();
}

/* PETSc looks this name up when it loads the library. */
PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_gmesor(void);
PetscErrorCode              PetscDLLibraryRegister_gmesor(void)
{
  const PetscErrorCode mismatch = RequireSameBuild(__builtin_return_address(0));

  return mismatch ? mismatch : RegisterTypes();
}
