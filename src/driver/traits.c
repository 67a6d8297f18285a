/* The table of KSP types by trait. A type that it does not name is taken for a plain Krylov method. */
#include "driver/traits.h"
#include "sys/object.h"

enum { MOST_TYPES = 13 };

static const char *const types[TRAIT_COUNT][MOST_TYPES] = {
  [TRAIT_STATIONARY]    = {KSPRICHARDSON, KSPGMESOR, KSPGMPSD},
  [TRAIT_LINEAR]        = {KSPRICHARDSON, KSPGMESOR, KSPGMPSD, KSPCHEBYSHEV},
  [TRAIT_ONE_STEP]      = {KSPPREONLY, KSPNONE},
  [TRAIT_DEFINITE]      = {KSPMINRES, KSPSYMMLQ, KSPCR, KSPPIPECR},
  [TRAIT_FLEXIBLE]      = {KSPFGMRES, KSPGCR, KSPPIPEFGMRES},
  [TRAIT_RESUMABLE]     = {KSPFGMRES, KSPGCR},
  [TRAIT_MONITORS_LAST] = {KSPGMRES, KSPFGMRES, KSPLGMRES, KSPDGMRES, KSPPGMRES, KSPPIPEFGMRES},
  [TRAIT_TWOFOLD]       = {KSPBCGS, KSPIBCGS, KSPFBCGS, KSPFBCGSR, KSPPIPEBCGS, KSPQMRCGS, KSPBCGSL, KSPCGS, KSPTFQMR, KSPTCQMR, KSPBICG, KSPCGNE},
  [TRAIT_SPIKY]         = {KSPSYMMLQ},
  [TRAIT_HIDES_NORM]    = {KSPIBCGS},
  [TRAIT_SINGLE_RUN]    = {KSPNASH, KSPSTCG, KSPGLTR, KSPQCG, KSPLSQR, KSPCGLS, KSPTSIRM, KSPFETIDP, KSPHPDDM, KSPPYTHON},
};

/* `type` may be NULL. */
PetscBool TypeHasTrait(const char type[], Trait trait)
{
  for (int k = 0; type && k < MOST_TYPES && types[trait][k]; k++)
    if (!strcmp(type, types[trait][k])) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscBool HasTrait(KSP ksp, Trait trait)
{
  return TypeHasTrait(((PetscObject)ksp)->type_name, trait);
}
