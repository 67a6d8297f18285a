/* Moves rows between ranks. They arrive with global columns. */
#pragma once

#include "sparse/builder.h"

PetscErrorCode FetchRows(const CsrView *view, PetscSF wanted, CsrArrays *rows);
PetscErrorCode ReturnRows(CsrView *view, Shape shape, const CsrArrays *ghostRows, CsrArrays *rows, PetscSF *way);
PetscErrorCode TransposeLocally(const CsrView *view, CsrArrays *transpose);
PetscErrorCode Transpose(Mat matrix, Mat *transpose);
