#include "blocks/definite.h"
#include "sparse/combine.h"
#include "sparse/pieces.h"
#include "sparse/recipe.h"
#include "sparse/scratch.h"
#include "sys/bulk.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/extract.h"

/* Counts of rows over all ranks, and the sum of the sizes of their diagonal entries. */
enum { POSITIVE, NEGATIVE, COUPLED, ROWS, SIZES, TALLIES };

/* A matrix without entries is only given a positive sign. */
static PetscErrorCode WrapWithoutEntries(Mat given, Schur *schur)
{
  Vec probe, image;

  PetscFunctionBegin;
  PetscCall(BulkVecsFor(given, &probe, &image));
  PetscCall(FillWithNoise(probe, 9));
  PetscCall(MatMult(given, probe, image));
  PetscCall(VecDotRealPart(image, probe, &schur->sign));
  schur->sign = schur->sign < 0 ? -1 : 1;
  PetscCall(MatDestroy(&schur->entries));
  PetscCall(MatCreateComposite(CommOf(given), 1, &given, &schur->entries));
  PetscCall(MatScale(schur->entries, schur->sign));
  PetscCall(VecDestroy(&probe));
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each diagonal entry by its sign, or by 0 if the row is to be filled. */
static PetscErrorCode Survey(const System *system, PetscInt rows, PetscScalar diagonal[], PetscReal tally[TALLIES])
{
  const PetscScalar *active = system->scale[MULTIPLIER];

  PetscFunctionBegin;
  tally[ROWS] = (PetscReal)rows;
  for (PetscInt i = 0; i < rows; i++) {
    const PetscBool coupled = (PetscBool)(!active || active[i] != 0), used = (PetscBool)(coupled && diagonal[i] != 0);
    const PetscBool negative = (PetscBool)(PetscRealPart(diagonal[i]) < 0);

    tally[negative ? NEGATIVE : POSITIVE] += used;
    tally[SIZES] += used ? PetscAbsScalar(diagonal[i]) : 0;
    tally[COUPLED] += coupled;
    diagonal[i] = !used ? 0 : negative ? -1 : 1;
  }
  PetscCall(SumOverRanks(system->comm, TALLIES, tally));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Typical(const PetscReal tally[TALLIES])
{
  return tally[SIZES] > 0 ? tally[SIZES] / (tally[POSITIVE] + tally[NEGATIVE]) : 1;
}

static PetscErrorCode Judge(const PetscReal tally[TALLIES], const char name[], Schur *schur, Failure *failure)
{
  PetscFunctionBegin;
  schur->sign = tally[NEGATIVE] > tally[POSITIVE] ? -1 : 1;
  if (!(tally[SIZES] > 0) && tally[COUPLED] > 0)
    PetscCall(FailureSet(failure, PC_SETUP_ERROR,
                         "Q (%s) has a zero diagonal, so it is singular; check the coupling blocks, or choose another with -pc_%s_schur_precondition",
                         PCGMESORSchurPreTypes[schur->type], name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Extract(const System *system, Pieces *pieces, Mat *entries, PetscReal tally[TALLIES])
{
  const PetscInt count[FIELD_COUNT] = {0, pieces->size};
  Extraction     extraction         = {.block = {{NULL, NULL}, {NULL, entries}}, .nodeSize = 1};
  Destination   *destination;
  PetscScalar   *sign;
  RowKind       *kind;
  PetscInt      *field;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(pieces->size, &destination));
  PetscCall(BulkMalloc(pieces->size, &sign));
  PetscCall(BulkMalloc(pieces->size, &kind));
  PetscCall(BulkMalloc(pieces->size, &field));
  PetscCall(PiecesScanRows(pieces, sign, kind));
  PetscCall(Survey(system, pieces->size, sign, tally));
  for (PetscInt i = 0; i < pieces->size; i++) {
    destination[i] = (Destination){sign[i] != 0 ? MULTIPLIER : DECOUPLED, i};
    field[i]       = MULTIPLIER;
    if (sign[i] == 0) sign[i] = 1;
  }
  extraction.filler[MULTIPLIER] = Typical(tally);
  extraction.destination        = destination;
  extraction.field              = field;
  extraction.sign               = sign;
  PetscCall(PiecesExtract(pieces, count, &extraction));
  PetscCall(PetscFree(destination));
  PetscCall(PetscFree(sign));
  PetscCall(PetscFree(kind));
  PetscCall(PetscFree(field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves out the zeros that it stores. */
PetscErrorCode SchurCompact(const System *system, Mat given, const char name[], Schur *schur, Failure *failure)
{
  PetscReal tally[TALLIES] = {0};
  Pieces    pieces;

  PetscFunctionBegin;
  PetscCall(PiecesOpen(given, NULL, &pieces));
  PetscCall(pieces.complete ? Extract(system, &pieces, &schur->entries, tally) : WrapWithoutEntries(given, schur));
  if (pieces.complete) PetscCall(Judge(tally, name, schur, failure));
  PetscCall(PiecesClose(&pieces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeDefinite(const System *system, Mat *entries, PetscReal tally[TALLIES])
{
  PetscScalar *values;
  PetscInt     rows;
  Vec          signs, used;

  PetscFunctionBegin;
  PetscCall(ScratchVecsFor(*entries, &used, &signs));
  PetscCall(MatGetDiagonal(*entries, signs));
  PetscCall(VecGetLocalSize(signs, &rows));
  PetscCall(VecGetArray(signs, &values));
  PetscCall(Survey(system, rows, values, tally));
  PetscCall(VecRestoreArray(signs, &values));
  if (tally[POSITIVE] < tally[ROWS]) {
    PetscCall(VecPointwiseMult(used, signs, signs));
    PetscCall(MatDiagonalScale(*entries, signs, used));
    PetscCall(VecShift(used, -1));
    PetscCall(VecScale(used, -Typical(tally)));
    PetscCall(AddToDiagonal(used, entries));
  }
  PetscCall(VecDestroy(&signs));
  PetscCall(VecDestroy(&used));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps those zeros, and works in place. `given` is NULL if it has been formed in schur->entries. */
PetscErrorCode SchurRefill(const System *system, Mat given, const char name[], Schur *schur, Failure *failure)
{
  PetscReal tally[TALLIES] = {0};
  Pieces    pieces         = {.complete = PETSC_TRUE};

  PetscFunctionBegin;
  if (given) PetscCall(PiecesOpen(given, system->A, &pieces));
  if (given) PetscCall(pieces.complete ? PiecesAssemble(&pieces, &schur->entries) : WrapWithoutEntries(given, schur));
  PetscCall(PiecesClose(&pieces));
  if (!pieces.complete) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MakeDefinite(system, &schur->entries, tally));
  PetscCall(StoredHold(schur->entries));
  PetscCall(Judge(tally, name, schur, failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
