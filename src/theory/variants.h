/* The named variants: a splitting, ties between parameters, and the parameters that reach a target. */
#pragma once

#include "theory/step.h"

/* What a rule asks of any variant: a step with tau = t and alpha = 1 / g. */
typedef struct {
  PetscReal t, g;
} Target;

Splitting VariantSplitting(PCGMESORVariant variant);
PetscBool VariantReach(PCGMESORVariant variant, Target target, Parameters *parameters);
PetscBool VariantOptimise(PCGMESORVariant variant, Spectrum spectrum, Parameters *parameters);
PetscBool VariantOverride(PCGMESORVariant variant, const Parameters *given, Parameters *parameters);
void      VariantDefaults(PCGMESORVariant variant, const Parameters *given, Parameters *parameters);
