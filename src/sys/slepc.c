#include <slepcsys.h>
#include "sys/slepc.h"

static PetscBool stopRegistered;

static PetscErrorCode StopSlepc(void)
{
  PetscBool running;

  stopRegistered = PETSC_FALSE;

  /* No PetscFunctionBegin: SlepcFinalize() edits PETSc's call stack. The program may have stopped SLEPc itself. */
  if (SlepcInitialized(&running) || !running) return PETSC_SUCCESS;
  return SlepcFinalize();
}

/* Called at first use: a library loaded by -dll_append registers itself inside PetscInitialize(), too early for SLEPc. */
PetscErrorCode StartSlepc(void)
{
  PetscBool running;

  PetscFunctionBegin;
  PetscCall(SlepcInitialized(&running));
  if (!running) {
    PetscCall(SlepcInitialize(NULL, NULL, NULL, NULL));
    if (!stopRegistered) PetscCall(PetscRegisterFinalize(StopSlepc));
    stopRegistered = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
