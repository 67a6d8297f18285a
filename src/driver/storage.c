#include "driver/storage.h"
#include "sparse/kernel.h"
#include "sparse/pieces.h"
#include "sys/trap.h"
#include "system/assemble.h"

/* After a set-up. The scalar copies go under any plan. */
PetscErrorCode DriverReleaseBlocks(Driver *self)
{
  System   *system   = &self->system;
  const Mat blocks[] = {system->A, system->B, system->D, system->C};
  Cycle    *cycles[] = {&self->multigrid.hierarchy.cycle, &self->relaxation.a.hierarchy.cycle, &self->relaxation.q.hierarchy.cycle};

  const PetscBool released = (PetscBool)(self->plan.lean && !self->failure.reason && self->plan.method != METHOD_FACTORISATION && !system->refilled);

  PetscFunctionBegin;
  if (released) system->precision = BLOCKS_RELEASED;
  for (int b = 0; b < 4; b++)
    if (blocks[b]) PetscCall(released ? KernelRelease(blocks[b]) : StoredRelease(blocks[b], NULL));
  if (released) PetscCall(SystemForgetNodes(system));
  for (int c = 0; c < 3 && released; c++) PetscCall(CycleRelease(cycles[c]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If the program has changed its matrices and kept the preconditioner, the rounded blocks must do. */
PetscErrorCode DriverRestoreBlocks(Driver *self)
{
  const PC  pc = self->pc;
  PetscBool same;

  PetscFunctionBegin;
  if (self->system.precision == BLOCKS_EXACT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StampHolds(self->pmat, pc->pmat, &same));
  if (same) PetscCall(StampHolds(self->system.described, pc->mat, &same));
  if (!same) PetscFunctionReturn(PETSC_SUCCESS);
  CallUntrapped(SystemRestoreBlocks(&self->system, pc->mat, pc->pmat));
  NoteSymmetry(&self->system, &self->facts);
  PetscFunctionReturn(PETSC_SUCCESS);
}
