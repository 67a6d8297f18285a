#include "sparse/scratch.h"
#include "sys/bulk.h"
#include "sys/reduce.h"
#include "system/rows.h"

/* Of each local row, with one more for padding. */
PetscErrorCode SystemCreateDestinations(const System *system, Destination **destinations)
{
  const Unknowns *unknowns = &system->fields.unknowns;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(unknowns->size, destinations));
  for (int f = 0; f < FIELD_COUNT; f++) {
    for (PetscInt k = 0; k < unknowns->count[f]; k++) {
      const PetscInt row = unknowns->rows[f][k];

      (*destinations)[row] = system->scale[f][k] != 0 ? (Destination){f, k} : (Destination){DECOUPLED, row};
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In system->diagonal, a typical entry stands in for the decoupled rows and for the zeros, which system->filled then marks. */
PetscErrorCode SystemFillDiagonal(System *system, PetscScalar *typical)
{
  const PetscInt     count    = system->fields.unknowns.count[PRIMAL];
  const PetscScalar *scale    = system->scale[PRIMAL];
  PetscReal          tally[3] = {0, 0, 0}; /* zeros, the sum of the exponents of a sample, its size */
  PetscScalar       *diagonal, *filled = NULL;

  PetscFunctionBegin;
  PetscCall(VecGetArray(system->diagonal, &diagonal));
  PetscInt zeros = 0, entries = 0;

  for (PetscInt k = 0; k < count; k++) {
    const PetscReal size = PetscAbsScalar(diagonal[k]);

    if (scale[k] == 0) continue;
    zeros += size == 0;
    entries += size != 0;
    if (k % 16 == 0 || entries < 16) {
      tally[1] += size > 0 && size < PETSC_MAX_REAL ? (PetscReal)ilogb((double)size) : 0;
      tally[2] += size > 0;
    }
  }
  tally[0] = (PetscReal)zeros;
  PetscCall(SumOverRanks(system->comm, 3, tally));
  *typical = tally[2] > 0 ? PetscPowReal(2, tally[1] / tally[2] + 0.5) : 1;
  if (tally[0] == 0) PetscCall(VecDestroy(&system->filled));
  else PetscCall(system->filled ? VecZeroEntries(system->filled) : BulkVec(system->comm, count, &system->filled));
  if (tally[0] > 0) PetscCall(VecGetArray(system->filled, &filled));
  for (PetscInt k = 0; k < count; k++) {
    if (scale[k] != 0 && diagonal[k] != 0) continue;
    diagonal[k] = *typical;
    if (scale[k] != 0 && filled) filled[k] = *typical;
  }
  if (tally[0] > 0) PetscCall(VecRestoreArray(system->filled, &filled));
  PetscCall(VecRestoreArray(system->diagonal, &diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the application's entries to what a right-hand side adds through them. */
PetscErrorCode SystemScaleLift(System *system)
{
  Lift        *lift = &system->lift;
  PetscScalar *values;
  Vec          inverse;

  PetscFunctionBegin;
  if (!lift->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  if (!lift->image) PetscCall(BulkVecsFor(lift->matrix, NULL, &lift->image));
  PetscCall(ScratchVecsFor(lift->matrix, &inverse, NULL));
  PetscCall(VecGetArray(inverse, &values));
  for (PetscInt k = 0; k < system->decoupledCount; k++) values[system->decoupledRows[k]] = system->decoupledInverse[k];
  PetscCall(VecRestoreArray(inverse, &values));
  PetscCall(MatDiagonalScale(lift->matrix, NULL, inverse));
  PetscCall(VecDestroy(&inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From each rank's extremes: whether the diagonal of A spreads by less than this factor, and single precision holds it. */
PetscErrorCode SpreadSuitsRounding(MPI_Comm comm, PetscReal least, PetscReal largest, PetscReal mostSpread, PetscBool *suits)
{
  PetscReal extremes[2] = {largest, -least};

  PetscFunctionBegin;
  PetscCall(MaxOverRanks(comm, 2, extremes));
  *suits = (PetscBool)(mostSpread > 0 && extremes[0] / mostSpread < -extremes[1] && extremes[0] < roundedRange && -extremes[1] > 1 / roundedRange);
  PetscFunctionReturn(PETSC_SUCCESS);
}
