/* What the user asked for. */
#pragma once

#include "theory/step.h"

typedef struct {
  PetscBool            multigrid; /* the type is PCGMESORMG */
  PCGMESORVariant      variant;
  PCGMESORTuning       tuning;
  Parameters           given;
  Spectrum             eigenvalues; /* zeros unless given */
  PetscReal            margin;
  PCGMESORSchurPreType schurType, schurHint; /* the hint is PCFieldSplitSetSchurPre()'s, and counts under auto */
  Mat                  schurMatrix;
  PCGMESORCoarsening   coarsening;
  PCGMESORKernels      kernels;
} Settings;
