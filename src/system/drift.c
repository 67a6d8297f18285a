#include "sys/reduce.h"
#include "system/drift.h"

/* A row counts as having changed by at most this many times its size. */
static const PetscReal largestChange = 10;

/* Both arrays have the one capacity, which a later sample of the same pattern does not outgrow. */
static PetscErrorCode Reserve(Sample *sample, PetscInt rows, PetscInt entries)
{
  const PetscInt needed = PetscMax(FIELD_COUNT * rows, entries);

  PetscFunctionBeginHot;
  if (needed <= sample->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  sample->capacity = needed + needed / 4;
  PetscCall(PetscRealloc((size_t)sample->capacity * sizeof(PetscInt), &sample->ends));
  PetscCall(PetscRealloc((size_t)sample->capacity * sizeof(PetscScalar), &sample->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `field` is that of each local row. A block of a nest is taken for one field. */
PetscErrorCode SampleAdd(Sample *sample, const Pieces *pieces, const PetscInt field[])
{
  PetscFunctionBegin;
  for (const Piece *piece = pieces->piece; piece < pieces->piece + pieces->count; piece++) {
    const CsrPart *part = &piece->csr.owned;

    for (PetscInt i = 0; i < piece->csr.rows; i += SampleStride(piece->csr.rows)) {
      PetscCall(Reserve(sample, sample->rows + 1, sample->entries + part->start[i + 1] - part->start[i]));
      for (int f = 0; f < FIELD_COUNT; f++) {
        for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++)
          if ((piece->columnAt ? PRIMAL : field[part->column[k]]) == f) sample->values[sample->entries++] = part->exact[k];
        sample->ends[FIELD_COUNT * sample->rows + f] = sample->entries;
      }
      sample->rows++;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the sample by one of both matrices, in the order in which SystemSetUp() adds them. */
PetscErrorCode SampleMatrices(Sample *sample, Mat amat, Mat pmat, const PetscInt field[])
{
  Pieces pieces;

  PetscFunctionBegin;
  sample->rows = sample->entries = 0;
  for (int m = 0; m < (amat == pmat ? 1 : 2); m++) {
    PetscCall(PiecesOpen(m ? amat : pmat, NULL, &pieces));
    PetscCall(SampleAdd(sample, &pieces, field));
    PetscCall(PiecesClose(&pieces));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SampleCopy(const Sample *from, Sample *to)
{
  PetscFunctionBegin;
  PetscCall(Reserve(to, from->rows, from->entries));
  to->rows    = from->rows;
  to->entries = from->entries;
  PetscCall(PetscArraycpy(to->ends, from->ends, FIELD_COUNT * from->rows));
  PetscCall(PetscArraycpy(to->values, from->values, from->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Relative to the smaller of the two. A NaN or an Inf gives the largest. */
static PetscReal Change(const PetscScalar before[], const PetscScalar after[], PetscInt count)
{
  PetscReal change = 0, sizes[2] = {0, 0};

  for (PetscInt k = 0; k < count; k++) {
    change += PetscAbsScalar(after[k] - before[k]);
    sizes[0] += PetscAbsScalar(before[k]);
    sizes[1] += PetscAbsScalar(after[k]);
  }
  if (PetscIsInfOrNanReal(change)) return largestChange;
  return change == 0 ? 0 : change / PetscMax(PetscMin(sizes[0], sizes[1]), change / largestChange);
}

/* The root mean square of the rows' relative changes. */
PetscErrorCode SampleDrift(MPI_Comm comm, const Sample *before, const Sample *after, PetscReal *drift)
{
  PetscBool alike   = (PetscBool)(before->rows == after->rows);
  PetscReal sums[3] = {0, (PetscReal)before->rows, 0}; /* of the squares, the rows, and the ranks with another pattern */

  PetscFunctionBegin;
  if (alike) PetscCall(PetscArraycmp(before->ends, after->ends, FIELD_COUNT * before->rows, &alike));
  for (PetscInt i = 0, first = 0; i < before->rows && alike; i++) {
    PetscReal most = 0;

    for (int f = 0; f < FIELD_COUNT; first = before->ends[FIELD_COUNT * i + f++])
      most = PetscMax(most, Change(before->values + first, after->values + first, before->ends[FIELD_COUNT * i + f] - first));
    sums[0] += most * most;
  }
  sums[2] = !alike;
  PetscCall(SumOverRanks(comm, 3, sums));
  *drift = sums[2] > 0 || sums[1] == 0 ? largestChange : PetscSqrtReal(sums[0] / sums[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SampleDestroy(Sample *sample)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(sample->ends));
  PetscCall(PetscFree(sample->values));
  *sample = (Sample){.rows = 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
