#include "sparse/shape.h"
#include "sparse/work.h"
#include "sys/bulk.h"
#include "sys/dispatch.h"
#include "sys/object.h"

static const char singleKey[] = "GMESOR_single";

static PetscErrorCode Destroy(void *data)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(((Entries *)data)->values));
  PetscCall(PetscFree(data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zeroed. A unit of 0 gives an ordinary vector. */
PetscErrorCode WorkCreate(MPI_Comm comm, PetscInt rows, PetscReal unit, Vec *v)
{
  Entries *entries;
  float   *values;

  PetscFunctionBegin;
  if (unit == 0) {
    PetscCall(BulkVec(comm, rows, v));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(BulkCalloc(rows, &values));
  PetscCall(PetscNew(&entries));
  *entries = (Entries){values, PETSC_TRUE, unit};
  PetscCall(VecCreateMPIWithArray(comm, 1, rows, PETSC_DETERMINE, NULL, v));
  PetscCall(ObjectAttach(*v, singleKey, entries, Destroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(Vec v, PetscBool write, Entries *entries)
{
  Entries           *single = NULL;
  const PetscScalar *values = NULL;

  PetscFunctionBegin;
  if (v) PetscCall(ObjectGetAttached(v, singleKey, (void **)&single));
  if (v && !single) PetscCall(write ? VecGetArray(v, (PetscScalar **)&values) : VecGetArrayRead(v, &values));
  *entries = single ? *single : EntriesAt(values);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `v` may be NULL. */
PetscErrorCode WorkRead(Vec v, Entries *entries)
{
  return Open(v, PETSC_FALSE, entries);
}

PetscErrorCode WorkEndRead(Vec v, Entries *entries)
{
  return v && !entries->single ? VecRestoreArrayRead(v, (const PetscScalar **)&entries->values) : PETSC_SUCCESS;
}

PetscErrorCode WorkWrite(Vec v, Entries *entries)
{
  return Open(v, PETSC_TRUE, entries);
}

PetscErrorCode WorkEndWrite(Vec v, Entries *entries)
{
  PetscFunctionBegin;
  PetscCall(entries->single ? PetscObjectStateIncrease((PetscObject)v) : VecRestoreArray(v, (PetscScalar **)&entries->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WorkZero(Vec v)
{
  Entries  entries;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &rows));
  PetscCall(WorkWrite(v, &entries));
  PetscCall(PetscMemzero(entries.values, (size_t)rows * EntrySize(entries.single)));
  PetscCall(WorkEndWrite(v, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

UNROLLED void CombineAs(PetscBool fromSingle, PetscBool toSingle, PetscBool adds, size_t count, PetscReal alpha, const PetscScalar *restrict weights,
                        const void *restrict x, void *restrict y)
{
  for (size_t i = 0; i < count; i++) {
    const PetscScalar term = alpha * (weights ? weights[i] : 1) * (fromSingle ? ((const float *)x)[i] : ((const PetscScalar *)x)[i]);

    if (toSingle) ((float *)y)[i] = (adds ? ((float *)y)[i] : 0) + (float)PetscRealPart(term);
    else ((PetscScalar *)y)[i] = (adds ? ((PetscScalar *)y)[i] : 0) + term;
  }
}

VECTORISED static void CombineEntries(PetscBool adds, size_t count, PetscReal alpha, const PetscScalar weights[], Entries x, Entries y)
{
  if (!x.values || !y.values) return; /* a rank with no rows */
  if (x.single && y.single) CombineAs(PETSC_TRUE, PETSC_TRUE, adds, count, alpha, weights, x.values, y.values);
  else if (x.single) CombineAs(PETSC_TRUE, PETSC_FALSE, adds, count, alpha, weights, x.values, y.values);
  else if (y.single) CombineAs(PETSC_FALSE, PETSC_TRUE, adds, count, alpha, weights, x.values, y.values);
  else CombineAs(PETSC_FALSE, PETSC_FALSE, adds, count, alpha, weights, x.values, y.values);
}

static PetscErrorCode Combine(PetscBool adds, PetscReal alpha, Vec weights, Vec x, Vec y)
{
  Entries  factors, from, to;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(y, &rows));
  PetscCall(WorkRead(weights, &factors));
  PetscCall(WorkRead(x, &from));
  PetscCall(WorkWrite(y, &to));
  CombineEntries(adds, (size_t)rows, alpha * from.unit / to.unit, (const PetscScalar *)factors.values, from, to);
  PetscCall(WorkEndWrite(y, &to));
  PetscCall(WorkEndRead(x, &from));
  PetscCall(WorkEndRead(weights, &factors));
  PetscCall(PetscLogFlops(2.0 * rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = alpha weights x, between any two precisions. `weights` is an ordinary vector, or NULL. */
PetscErrorCode WorkCopy(PetscReal alpha, Vec weights, Vec x, Vec y)
{
  return Combine(PETSC_FALSE, alpha, weights, x, y);
}

/* y += alpha weights x */
PetscErrorCode WorkAdd(PetscReal alpha, Vec weights, Vec x, Vec y)
{
  return Combine(PETSC_TRUE, alpha, weights, x, y);
}

static PetscErrorCode MoveParts(PetscBool joins, int count, Vec const parts[], Vec whole)
{
  Entries  all, part;
  PetscInt rows, offset = 0;

  PetscFunctionBegin;
  PetscCall((joins ? WorkWrite : WorkRead)(whole, &all));
  for (int p = 0; p < count; p++, offset += rows) {
    PetscCall(VecGetLocalSize(parts[p], &rows));
    PetscCall((joins ? WorkRead : WorkWrite)(parts[p], &part));
    const Entries share = EntriesAt(rows ? (PetscScalar *)all.values + offset : NULL);

    CombineEntries(PETSC_FALSE, (size_t)rows, joins ? part.unit : 1 / part.unit, NULL, joins ? part : share, joins ? share : part);
    PetscCall((joins ? WorkEndRead : WorkEndWrite)(parts[p], &part));
  }
  PetscCall((joins ? WorkEndWrite : WorkEndRead)(whole, &all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Into an ordinary vector that holds the parts end to end. */
PetscErrorCode WorkJoin(int count, Vec const parts[], Vec whole)
{
  return MoveParts(PETSC_TRUE, count, parts, whole);
}

PetscErrorCode WorkSplit(Vec whole, int count, Vec const parts[])
{
  return MoveParts(PETSC_FALSE, count, parts, whole);
}

VECTORISED static PetscReal FindLargest(size_t count, const PetscScalar values[])
{
  enum { LANES = 8 };
  PetscReal most[LANES] = {0}, largest = 0;
  size_t    i = 0;

  for (; i + LANES <= count; i += LANES)
    FOR_SMALL (lane, LANES) most[lane] = PetscMax(most[lane], PetscAbsScalar(values[i + lane]));
  for (; i < count; i++) largest = PetscMax(largest, PetscAbsScalar(values[i]));
  FOR_SMALL (lane, LANES) largest = PetscMax(largest, most[lane]);
  return largest;
}

/* Of an ordinary vector. */
PetscErrorCode LargestLocalEntry(Vec v, PetscReal *largest)
{
  const PetscScalar *values;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &rows));
  PetscCall(VecGetArrayRead(v, &values));
  *largest = FindLargest((size_t)rows, values);
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
