#include "sys/failure.h"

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
