/* The entry a_ji beside each stored a_ij, without a transposed copy of the whole matrix. */
#pragma once

#include "sparse/view.h"

PetscErrorCode MirrorEntries(const CsrView *view, PetscScalar **mirror);
