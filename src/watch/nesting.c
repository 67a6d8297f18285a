/*
  Reads the nesting from the call stack. PETSc counts it in a static variable, and neither a prefix nor KSPGetNestLevel() shows
  a KSP that a PCSHELL or a MATSHELL calls.
*/
#include <unwind.h>
#include "watch/nesting.h"

static _Unwind_Reason_Code CountSolver(struct _Unwind_Context *frame, void *depth)
{
  const uintptr_t function  = (uintptr_t)_Unwind_GetRegionStart(frame);
  const uintptr_t solves[]  = {(uintptr_t)KSPSolve, (uintptr_t)KSPSolveTranspose};
  const uintptr_t outside[] = {(uintptr_t)PCApply, (uintptr_t)PCApplyTranspose, (uintptr_t)PCMatApply, (uintptr_t)PCSetUp};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(solves); k++) *(int *)depth += function == solves[k];
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(outside); k++) *(int *)depth += 2 * (function == outside[k]);
  return *(int *)depth > 1 ? _URC_END_OF_STACK : _URC_NO_REASON;
}

/* On this rank, for a caller that KSPSolve() has called: whether a second solve, or a preconditioner, is in progress around it. */
PetscBool IsInsideAnotherSolver(void)
{
  int depth = 0;

  (void)_Unwind_Backtrace(CountSolver, &depth);
  return (PetscBool)(depth > 1);
}
