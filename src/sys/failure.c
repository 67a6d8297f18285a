#include "sys/failure.h"
#include "sys/trap.h"

PetscErrorCode FailureSet(Failure *failure, PCFailedReason reason, const char format[], ...)
{
  va_list arguments;

  PetscFunctionBegin;
  if (failure->reason) PetscFunctionReturn(PETSC_SUCCESS); /* the first fault is the cause */
  failure->reason = reason;
  va_start(arguments, format);
  (void)vsnprintf(failure->cause, sizeof(failure->cause), format, arguments);
  va_end(arguments);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As PETSc marks the result of a failed solve. Older releases divide by zero to do so. */
PetscErrorCode MarkAsFailed(Vec result)
{
  PetscFunctionBegin;
  CallUntrapped(FillWithInf(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}
