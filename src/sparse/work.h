/*
  The vectors of a cycle. One in single precision is a Vec with no storage of its own, and only these functions and the kernels can read it.
  Its entries count in a unit that is fixed when it is made, so that the problem's own units never matter.
*/
#pragma once

#include "sys/compat.h"

/* No other build has a use for single precision. */
#define HAVE_SINGLE (PetscDefined(USE_REAL_DOUBLE) && !PetscDefined(USE_COMPLEX))

typedef struct {
  void     *values; /* floats, or else PetscScalars */
  PetscBool single;
  PetscReal unit;
} Entries;

static inline size_t EntrySize(PetscBool single)
{
  return single ? sizeof(float) : sizeof(PetscScalar);
}

static inline Entries EntriesAt(const PetscScalar values[])
{
  return (Entries){(void *)values, PETSC_FALSE, 1};
}

static inline PetscScalar EntryOf(Entries x, PetscInt i)
{
  return x.single ? x.unit * ((const float *)x.values)[i] : ((const PetscScalar *)x.values)[i];
}

static inline void AddToEntry(Entries x, PetscInt i, PetscScalar addend)
{
  if (x.single) ((float *)x.values)[i] += (float)(PetscRealPart(addend) / x.unit);
  else ((PetscScalar *)x.values)[i] += addend;
}

PetscErrorCode WorkCreate(MPI_Comm comm, PetscInt rows, PetscReal unit, Vec *v);
PetscErrorCode WorkRead(Vec v, Entries *entries);
PetscErrorCode WorkEndRead(Vec v, Entries *entries);
PetscErrorCode WorkWrite(Vec v, Entries *entries);
PetscErrorCode WorkEndWrite(Vec v, Entries *entries);
PetscErrorCode WorkZero(Vec v);
PetscErrorCode WorkCopy(PetscReal alpha, Vec weights, Vec x, Vec y);
PetscErrorCode WorkAdd(PetscReal alpha, Vec weights, Vec x, Vec y);
PetscErrorCode WorkJoin(int count, Vec const parts[], Vec whole);
PetscErrorCode WorkSplit(Vec whole, int count, Vec const parts[]);
PetscErrorCode LargestLocalEntry(Vec v, PetscReal *largest);
