#include <petsc/private/pcimpl.h>
#include "sys/failure.h"
#include "sys/object.h"
#include "sys/reduce.h"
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

/* Records a fault that any rank has met in the PC's set-up, with a clause for a cause. */
PetscErrorCode FailureOfPC(PC pc, Failure *failure)
{
  PetscReal worst = pc->failedreason == PC_SETUP_ERROR ? PC_SUBPC_ERROR : pc->failedreason;

  PetscFunctionBegin;
  PetscCall(MaxOverRanks(CommOf(pc), 1, &worst));
  const PCFailedReason reason = (PCFailedReason)worst;

  if (IsZeroPivot(reason)) PetscCall(FailureSet(failure, reason, "a pivot is zero"));
  else if (reason == PC_FACTOR_OUTMEMORY) PetscCall(FailureSet(failure, reason, "memory ran out"));
  else if (reason) PetscCall(FailureSet(failure, reason, "PC %s gave %s", ((PetscObject)pc)->type_name, PCFailedReasons[reason]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As PETSc marks the result of a failed solve. Older releases divide by zero to do so. */
PetscErrorCode MarkAsFailed(Vec result)
{
  PetscFunctionBegin;
  CallUntrapped(FillWithInf(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}
