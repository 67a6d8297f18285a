/* How far the application's matrices have moved, from a sample of their rows. */
#pragma once

#include "fields/unknowns.h"
#include "sparse/pieces.h"

/* Each row is held field by field, as the units of the two have nothing to do with each other. */
typedef struct {
  PetscInt     rows, entries, capacity;
  PetscInt    *ends; /* of each row's entries in each field */
  PetscScalar *values;
} Sample;

PetscErrorCode SampleAdd(Sample *sample, const Pieces *pieces, const PetscInt field[]);
PetscErrorCode SampleMatrices(Sample *sample, Mat amat, Mat pmat, const PetscInt field[]);
PetscErrorCode SampleCopy(const Sample *from, Sample *to);
PetscErrorCode SampleDrift(MPI_Comm comm, const Sample *before, const Sample *after, PetscReal *drift);
PetscErrorCode SampleDestroy(Sample *sample);
