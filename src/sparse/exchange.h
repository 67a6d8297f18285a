/* Moves rows between ranks. They arrive with global columns. */
#pragma once

#include "sparse/builder.h"

/* How fetched rows came, so that other values of the same blocks can follow. */
typedef struct {
  PetscSF      way;
  PetscInt     count, *rows; /* that this rank offers, */
  PetscScalar *offered;      /* and room for their values */
} Fetch;

PetscErrorCode FetchRows(const CsrView *view, PetscSF wanted, CsrArrays *rows, Fetch *kept);
PetscErrorCode FetchAgain(const Fetch *fetch, const CsrView *view, PetscScalar values[]);
PetscErrorCode FetchDestroy(Fetch *fetch);
PetscErrorCode SendBlocks(PetscSF way, Shape shape, const PetscScalar from[], PetscScalar to[]);
void           CopyRowValues(const CsrView *view, PetscInt count, const PetscInt rows[], PetscScalar values[]);
PetscErrorCode ReturnRows(CsrView *view, Shape shape, const CsrArrays *ghostRows, CsrArrays *rows, PetscSF *way);
PetscErrorCode TransposeLocally(const CsrView *view, CsrArrays *transpose);
void           TransposeAgain(const CsrView *view, CsrArrays *transpose);
PetscErrorCode Transpose(Mat matrix, Mat *transpose);
