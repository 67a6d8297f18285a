/* What the user asked for. */
#pragma once

#include "fields/unknowns.h"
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
  PCGMESORFallback     fallback;
  PCGMESORReuse        reuse;
  PetscInt             rankThreshold;
  PetscBool            variantGiven, marginGiven;
  PetscBool            partsTaken; /* the program has asked for an inner solver or the EPS */
} Settings;

/* What the KSP needs, and what the user has fixed in other ways than by a setting. */
typedef struct {
  PCGMESORTuning use;
  PetscBool      definite;                  /* the KSP needs a definite preconditioner */
  PetscBool      flexible;                  /* it allows for one that varies */
  PetscBool      onLevel;                   /* of the plugin's own hierarchy */
  PetscBool      solverChosen[FIELD_COUNT]; /* by option or in code */
  PetscBool      cycleChosen;               /* by an option of the PCMG */
  PetscBool      cycleTaken;                /* the program has asked for that PCMG */
  PetscBool      levelsChosen;              /* by an option for a PCGMPSD or PCGMESOR on its levels */
  PetscBool      wholeChosen;               /* by an option of the solver of the whole system */
  PetscBool      inspected;                 /* the program holds an inner solver or the EPS, or has given them options */
} Context;
