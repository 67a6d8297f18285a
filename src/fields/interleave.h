/* The components of a field whose nodes keep their rows together, as those of a mixed space do without declaring it. */
#pragma once

#include "sparse/view.h"

PetscInt LabelInterleaved(const CsrView *view, PetscInt size, PetscBool shortNodes, PetscInt label[]);
