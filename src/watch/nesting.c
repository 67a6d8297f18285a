/*
  Reads the nesting from the call stack. PETSc counts it in a static variable, and neither a prefix nor KSPGetNestLevel() shows
  a KSP that a PCSHELL or a MATSHELL calls.
*/
#include <unwind.h>
#include "watch/nesting.h"

/* A solve counts once, and a preconditioner twice. The walk ends beyond the limit. */
typedef struct {
  int       depth, limit;
  uintptr_t sought;
  PetscBool found;
} Walk;

static _Unwind_Reason_Code CountSolver(struct _Unwind_Context *frame, void *context)
{
  const uintptr_t function  = (uintptr_t)_Unwind_GetRegionStart(frame);
  const uintptr_t solves[]  = {(uintptr_t)KSPSolve, (uintptr_t)KSPSolveTranspose};
  const uintptr_t outside[] = {(uintptr_t)PCApply, (uintptr_t)PCApplyTranspose, (uintptr_t)PCMatApply, (uintptr_t)PCSetUp};
  Walk           *walk      = (Walk *)context;

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(solves); k++) walk->depth += function == solves[k];
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(outside); k++) walk->depth += 2 * (function == outside[k]);
  if (function && function == walk->sought) walk->found = PETSC_TRUE;
  return walk->depth > walk->limit ? _URC_END_OF_STACK : _URC_NO_REASON;
}

/* On this rank, for a caller that KSPSolve() has called: whether a second solve, or a preconditioner, is in progress around it. */
PetscBool IsInsideAnotherSolver(void)
{
  Walk walk = {.limit = 1};

  (void)_Unwind_Backtrace(CountSolver, &walk);
  return (PetscBool)(walk.depth > walk.limit);
}

/* On this rank, for a caller that PCMatApply() has called: whether that routine of a KSP is in progress around it, and no other solver. */
PetscBool IsAppliedByOutermost(uintptr_t method)
{
  Walk walk = {.limit = 2, .sought = method};

  (void)_Unwind_Backtrace(CountSolver, &walk);
  return (PetscBool)(walk.found && walk.depth <= walk.limit);
}
