#include "sparse/adopt.h"
#include "sparse/combine.h"
#include "sys/bulk.h"
#include "system/joined.h"
#include "system/selfp.h"
#include "system/vectors.h"

/*
  Creates or updates the matrix. The diagonal of A grows by the first relative amount, and that of C by the second one
  times selfp's. With both positive it is quasi-definite: it has no null space, and LU may take its pivots in any order.
  `symmetric` negates the multipliers' rows.
*/
PetscErrorCode SystemJoinBlocks(const System *system, const PetscReal shift[FIELD_COUNT], PetscBool symmetric, Mat *matrix)
{
  PetscScalar *values;
  PetscInt     primal, multipliers;
  Mat          C = NULL, joined;
  Vec          pair[FIELD_COUNT], whole;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(system->B, &primal, &multipliers));
  PetscCall(SystemCreateVecs(system, pair));
  PetscCall(SystemSelfpDiagonal(system, PETSC_TRUE, pair[MULTIPLIER]));
  PetscCall(VecGetArray(pair[MULTIPLIER], &values));
  for (PetscInt k = 0; k < multipliers; k++) values[k] = values[k] == 0 ? 1 : shift[MULTIPLIER] * values[k]; /* an empty row gets a 1 */
  PetscCall(VecRestoreArray(pair[MULTIPLIER], &values));
  PetscCall(DiagonalMatrix(pair[MULTIPLIER], &C));
  if (system->C) PetscCall(AddInto(system->C, &C));
  PetscCall(JoinBlocks((const Mat[]){system->A, system->B, system->D, C}, &joined));

  PetscCall(BulkVecsFor(joined, NULL, &whole));
  PetscCall(VecCopy(system->diagonal, pair[PRIMAL]));
  PetscCall(VecScale(pair[PRIMAL], shift[PRIMAL]));
  if (system->filled) PetscCall(VecAXPY(pair[PRIMAL], -1, system->filled));
  PetscCall(VecZeroEntries(pair[MULTIPLIER]));
  PetscCall(PairJoin(pair, whole));
  if (shift[PRIMAL] != 0 || system->filled) PetscCall(MatDiagonalSet(joined, whole, ADD_VALUES));
  if (symmetric) {
    PetscCall(VecSet(pair[PRIMAL], 1));
    PetscCall(VecSet(pair[MULTIPLIER], -1));
    PetscCall(PairJoin(pair, whole));
    PetscCall(MatDiagonalScale(joined, whole, NULL));
  }
  PetscCall(AdoptValues(&joined, matrix));
  PetscCall(MatDestroy(&C));
  PetscCall(VecDestroy(&whole));
  PetscCall(PairDestroy(pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}
