/* What the plugin must know about each type of KSP. */
#pragma once

#include "sys/compat.h"

typedef enum {
  TRAIT_STATIONARY,    /* it runs the relaxation itself */
  TRAIT_LINEAR,        /* a fixed number of its steps is a linear operator, as an outer method may assume */
  TRAIT_ONE_STEP,      /* it applies the preconditioner once, and tests nothing */
  TRAIT_DEFINITE,      /* it needs a definite preconditioner */
  TRAIT_FLEXIBLE,      /* it allows for a preconditioner that varies */
  TRAIT_RESUMABLE,     /* it takes any guess, measures the true residual, and goes by the KSP's count alone, so it can go on from one */
  TRAIT_MONITORS_LAST, /* it calls the monitors of a step after the convergence test */
  TRAIT_TWOFOLD,       /* a step applies the preconditioner twice */
  TRAIT_SPIKY,         /* on this spectrum its norm leaps at every other step, which is no divergence */
  TRAIT_HIDES_NORM,    /* only its test and monitors are told the norm */
  TRAIT_SINGLE_RUN,    /* a second KSP cannot go on for it: it solves another problem, or needs more than its type and options */
  TRAIT_COUNT
} Trait;

PetscBool TypeHasTrait(const char type[], Trait trait);
PetscBool HasTrait(KSP ksp, Trait trait);
