#include "sparse/combine.h"
#include "sparse/copies.h"
#include "sparse/scratch.h"
#include "sparse/view.h"
#include "sparse/work.h"
#include "system/joined.h"
#include "system/selfp.h"
#include "system/vectors.h"

static PetscReal LargestInRow(const CsrView *view, PetscInt row)
{
  PetscReal largest = 0;

  FOR_SCALAR_ROW (entry, view, row) largest = PetscMax(largest, PetscAbsScalar(entry.value));
  return largest;
}

/* A multiplier that is far from any diagonal entry has none in selfp, and goes by its own entries. An empty row gets a 1. */
static PetscErrorCode FindMultiplierShifts(const System *system, PetscReal shift, Vec shifts)
{
  PetscScalar *values;
  PetscInt     count;
  CsrView      view;

  PetscFunctionBegin;
  PetscCall(SystemSelfpDiagonal(system, NULL, PETSC_TRUE, shifts));
  if (system->C) PetscCall(CsrViewOpen(system->C, &view));
  PetscCall(VecGetLocalSize(shifts, &count));
  PetscCall(VecGetArray(shifts, &values));
  for (PetscInt k = 0; k < count; k++) {
    const PetscReal size = values[k] != 0 || !system->C ? PetscAbsScalar(values[k]) : LargestInRow(&view, k);

    values[k] = size > 0 ? shift * size : 1;
  }
  PetscCall(VecRestoreArray(shifts, &values));
  if (system->C) PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Creates or updates the matrix. The diagonal of A grows by the first relative amount, and that of C by the second one
  times selfp's. With both positive it is quasi-definite: it has no null space, and LU may take its pivots in any order.
  `symmetric` negates the multipliers' rows.
*/
PetscErrorCode SystemJoinBlocks(const System *system, const PetscReal shift[FIELD_COUNT], PetscBool symmetric, Mat *matrix)
{
  Vec pair[FIELD_COUNT], whole;

  PetscFunctionBegin;
  PetscCall(SystemBorrowVecs(system, pair));
  PetscCall(FindMultiplierShifts(system, shift[MULTIPLIER], pair[MULTIPLIER]));
  PetscCall(JoinBlocks((const Mat[]){system->A, system->B, system->D, system->C}, matrix));
  PetscCall(ScratchVecsFor(*matrix, NULL, &whole));
  PetscCall(VecCopy(system->diagonal, pair[PRIMAL]));
  PetscCall(VecScale(pair[PRIMAL], shift[PRIMAL]));
  if (system->filled) PetscCall(VecAXPY(pair[PRIMAL], -1, system->filled));
  PetscCall(WorkJoin(FIELD_COUNT, pair, whole));
  PetscCall(AddToDiagonal(whole, matrix));
  if (symmetric) {
    PetscCall(VecSet(pair[PRIMAL], 1));
    PetscCall(VecSet(pair[MULTIPLIER], -1));
    PetscCall(WorkJoin(FIELD_COUNT, pair, whole));
    PetscCall(MatDiagonalScale(*matrix, whole, NULL));
  }
  PetscCall(VecDestroy(&whole));
  PetscCall(PairDestroy(pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}
