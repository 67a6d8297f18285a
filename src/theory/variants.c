#include "theory/variants.h"

enum {
  EQUAL_TAUS     = 1 << 0,
  EQUAL_OMEGAS   = 1 << 1,
  OMEGA1_IS_TAU1 = 1 << 2,
  OMEGA2_IS_TAU2 = 1 << 3,
  TAU1_IS_ONE    = 1 << 4,
  OMEGA2_IS_ZERO = 1 << 5,
  SSOR_TAU       = 1 << 6 /* tau = omega1 + omega2 - omega1 omega2 */
};

/* Each of these reads the variant's free parameters (a, omega2) from p, and fails when no real values reach the target. */
typedef PetscBool Reach(PetscReal t, PetscReal g, PetscReal p[]);

static PetscBool ReachGSOR(PetscReal t, PetscReal g, PetscReal p[])
{
  p[TAU1] = t;
  p[TAU2] = p[OMEGA2] = 1 / (p[SHIFT] + g);
  return (PetscBool)(p[SHIFT] + g != 0);
}

static PetscBool ReachGESOR(PetscReal t, PetscReal g, PetscReal p[])
{
  p[TAU1] = p[TAU2] = p[OMEGA2] = t;
  p[SHIFT]                      = 1 / t - g;
  return PETSC_TRUE;
}

static PetscBool ReachGMEBSOR(PetscReal t, PetscReal g, PetscReal p[])
{
  p[TAU1] = p[OMEGA1] = t;
  p[TAU2]             = (1 - (1 - p[SHIFT]) * p[OMEGA2]) / g;
  return PETSC_TRUE;
}

static PetscBool ReachGEBSOR(PetscReal t, PetscReal g, PetscReal p[])
{
  p[TAU1] = p[TAU2] = p[OMEGA1] = t;
  p[OMEGA2]                     = (1 - t * g) / (1 - p[SHIFT]);
  return (PetscBool)(p[SHIFT] != 1);
}

static PetscBool ReachGBSOR(PetscReal t, PetscReal g, PetscReal p[])
{
  p[TAU1] = p[OMEGA1] = t;
  p[TAU2] = p[OMEGA2] = 1 / (1 - p[SHIFT] + g);
  return (PetscBool)(1 - p[SHIFT] + g != 0);
}

static PetscBool ReachGMPSD(PetscReal t, PetscReal g, PetscReal p[])
{
  p[TAU1]   = t;
  p[TAU2]   = (1 - p[SHIFT] * p[OMEGA2]) * (1 - (1 - p[SHIFT]) * p[OMEGA2]) / g;
  p[OMEGA1] = t == 1 || p[OMEGA2] == 0 ? t : t * (p[TAU2] - p[OMEGA2]) / (p[TAU2] - t * p[OMEGA2]);
  return (PetscBool)!PetscIsInfOrNanReal(p[OMEGA1]);
}

static PetscBool ReachGMPSD3(PetscReal t, PetscReal g, PetscReal p[])
{
  const PetscReal discriminant = 1 - 4 * p[SHIFT] * (1 - p[SHIFT]) * (1 - t * g);

  if (discriminant < 0) return PETSC_FALSE;
  p[TAU1] = p[TAU2] = t;
  p[OMEGA2]         = 2 * (1 - t * g) / (1 + PetscSqrtReal(discriminant));
  p[OMEGA1]         = t == 1 ? 1 : (t - p[OMEGA2]) / (1 - p[OMEGA2]);
  return (PetscBool)!PetscIsInfOrNanReal(p[OMEGA1]);
}

static PetscBool ReachGPSD(PetscReal t, PetscReal g, PetscReal p[])
{
  const PetscReal omega        = 1 - PetscSqrtReal(1 - t); /* the smaller root admits more values of g */
  const PetscReal discriminant = 1 - 4 * (t * g - 1 + omega) / (omega * omega);

  if (discriminant < 0) return PETSC_FALSE;
  p[TAU1] = p[TAU2] = t;
  p[OMEGA1] = p[OMEGA2] = omega;
  p[SHIFT]              = (1 - PetscSqrtReal(discriminant)) / 2;
  return PETSC_TRUE;
}

static const struct {
  Splitting splitting;
  unsigned  ties;
  Reach    *reach;
} variants[] = {
  [PC_GMESOR_VARIANT_GMESOR]     = {SPLITTING_LOWER, 0, ReachGSOR},
  [PC_GMESOR_VARIANT_GESOR]      = {SPLITTING_LOWER, EQUAL_TAUS, ReachGESOR},
  [PC_GMESOR_VARIANT_GSOR]       = {SPLITTING_LOWER, OMEGA2_IS_TAU2, ReachGSOR},
  [PC_GMESOR_VARIANT_SORLIKE]    = {SPLITTING_LOWER, EQUAL_TAUS | OMEGA2_IS_TAU2, ReachGESOR},
  [PC_GMESOR_VARIANT_UZAWA]      = {SPLITTING_LOWER, TAU1_IS_ONE | OMEGA2_IS_TAU2, ReachGSOR},
  [PC_GMESOR_VARIANT_GMEBSOR]    = {SPLITTING_UPPER, 0, ReachGMEBSOR},
  [PC_GMESOR_VARIANT_GEBSOR]     = {SPLITTING_UPPER, EQUAL_TAUS, ReachGEBSOR},
  [PC_GMESOR_VARIANT_GBSOR]      = {SPLITTING_UPPER, OMEGA1_IS_TAU1 | OMEGA2_IS_TAU2, ReachGBSOR},
  [PC_GMESOR_VARIANT_GMPSD]      = {SPLITTING_PRODUCT, 0, ReachGMPSD},
  [PC_GMESOR_VARIANT_SIMPLIFIED] = {SPLITTING_PRODUCT, OMEGA1_IS_TAU1 | OMEGA2_IS_ZERO, ReachGMPSD},
  [PC_GMESOR_VARIANT_GMPSD3]     = {SPLITTING_PRODUCT, EQUAL_TAUS, ReachGMPSD3},
  [PC_GMESOR_VARIANT_GMSSOR]     = {SPLITTING_PRODUCT, EQUAL_TAUS | SSOR_TAU, ReachGMPSD3},
  [PC_GMESOR_VARIANT_GPSD]       = {SPLITTING_PRODUCT, EQUAL_TAUS | EQUAL_OMEGAS, ReachGPSD},
  [PC_GMESOR_VARIANT_GSSOR]      = {SPLITTING_PRODUCT, EQUAL_TAUS | EQUAL_OMEGAS | SSOR_TAU, ReachGPSD},
};

const char *const PCGMESORVariants[] = {"gmesor", "gesor",      "gsor",   "sorlike", "uzawa", "gmebsor", "gebsor",          "gbsor",
                                        "gmpsd",  "simplified", "gmpsd3", "gmssor",  "gpsd",  "gssor",   "PCGMESORVariant", "PC_GMESOR_VARIANT_",
                                        NULL};

Splitting VariantSplitting(PCGMESORVariant variant)
{
  return variants[variant].splitting;
}

PetscBool VariantReach(PCGMESORVariant variant, Target target, Parameters *parameters)
{
  return variants[variant].reach(target.t, target.g, parameters->value);
}

static PetscReal SORLikeRadius(PetscReal omega, Spectrum spectrum, Parameters *parameters)
{
  Step step;

  parameters->value[TAU1] = parameters->value[TAU2] = parameters->value[OMEGA2] = omega;
  return StepFromParameters(SPLITTING_LOWER, parameters, &step) ? PETSC_MAX_REAL : StepRadius(step, spectrum);
}

/* The radius has several local minima in omega, so scan a logarithmic grid and narrow it around the best point. */
static PetscBool OptimiseSORLike(Spectrum spectrum, Parameters *parameters)
{
  const int points = 400;
  PetscReal low = PetscLogReal(PETSC_SQRT_MACHINE_EPSILON), high = PetscLogReal(2.0), best = low, smallest = PETSC_MAX_REAL;

  for (int round = 0; round < 7; round++) {
    const PetscReal spacing = (high - low) / points;

    for (int i = 0; i <= points; i++) {
      const PetscReal radius = SORLikeRadius(PetscExpReal(low + i * spacing), spectrum, parameters);

      if (radius < smallest) {
        smallest = radius;
        best     = low + i * spacing;
      }
    }
    low  = best - spacing;
    high = best + spacing;
  }
  return (PetscBool)(SORLikeRadius(PetscExpReal(best), spectrum, parameters) < 1);
}

/* The parameters with the smallest spectral radius. */
PetscBool VariantOptimise(PCGMESORVariant variant, Spectrum spectrum, Parameters *parameters)
{
  const PetscReal low = PetscSqrtReal(PetscAbsReal(spectrum.nearest)), high = PetscSqrtReal(PetscAbsReal(spectrum.farthest));
  const Target    paper = {PetscMin(1, 4 * low * high / PetscSqr(low + high)), spectrum.farthest < 0 ? -low * high : low * high};
  const Target    uzawa = {1, (spectrum.nearest + spectrum.farthest) / 2};

  if (variant == PC_GMESOR_VARIANT_SORLIKE) return OptimiseSORLike(spectrum, parameters);
  /* The paper's optimum assumes C = 0, and diverges on a mode that C dominates. */
  return VariantReach(variant, spectrum.stabilised || (variants[variant].ties & TAU1_IS_ONE) ? uzawa : paper, parameters);
}

static PetscBool Fix(Parameters *parameters, int i, PetscReal value)
{
  if (parameters->given[i]) return (PetscBool)(PetscAbsReal(parameters->value[i] - value) <= PETSC_SQRT_MACHINE_EPSILON * PetscAbsReal(value));
  parameters->value[i] = value;
  parameters->given[i] = PETSC_TRUE;
  return PETSC_TRUE;
}

static PetscBool Tie(Parameters *parameters, int i, int j)
{
  if (parameters->given[i]) return Fix(parameters, j, parameters->value[i]);
  return parameters->given[j] ? Fix(parameters, i, parameters->value[j]) : PETSC_TRUE;
}

/* 1 - tau = (1 - omega1) (1 - omega2): given omegas decide tau, otherwise a given tau decides the free omega. */
static PetscBool TieSSOR(unsigned ties, Parameters *parameters)
{
  const PetscReal *p     = parameters->value;
  const PetscBool *given = parameters->given;
  const int        loose = given[OMEGA1] ? OMEGA2 : OMEGA1;

  if (!given[TAU1] && !given[OMEGA1] && !given[OMEGA2]) return PETSC_TRUE;
  if (!given[TAU1] || given[loose]) return Fix(parameters, TAU1, 1 - (1 - p[OMEGA1]) * (1 - p[OMEGA2]));
  if (ties & EQUAL_OMEGAS) return (PetscBool)(p[TAU1] <= 1 && Fix(parameters, OMEGA1, 1 - PetscSqrtReal(1 - p[TAU1])));
  return Fix(parameters, loose, 1 - (1 - p[TAU1]) / (1 - p[OMEGA1 + OMEGA2 - loose]));
}

/* Lays the given values, and those that the variant ties to them, over the parameters. Fails if they contradict the variant. */
PetscBool VariantOverride(PCGMESORVariant variant, const Parameters *given, Parameters *parameters)
{
  const unsigned ties       = variants[variant].ties;
  unsigned       consistent = 1;

  for (int i = 0; i < PARAMETER_COUNT; i++) {
    parameters->given[i] = given->given[i];
    if (given->given[i]) parameters->value[i] = given->value[i];
  }
  if (ties & TAU1_IS_ONE) consistent &= Fix(parameters, TAU1, 1);
  if (ties & OMEGA2_IS_ZERO) consistent &= Fix(parameters, OMEGA2, 0);
  for (int pass = 0; pass < 2; pass++) { /* ties form chains of two */
    if (ties & EQUAL_TAUS) consistent &= Tie(parameters, TAU1, TAU2);
    if (ties & EQUAL_OMEGAS) consistent &= Tie(parameters, OMEGA1, OMEGA2);
    if (ties & OMEGA1_IS_TAU1) consistent &= Tie(parameters, OMEGA1, TAU1);
    if (ties & OMEGA2_IS_TAU2) consistent &= Tie(parameters, OMEGA2, TAU2);
    if ((ties & SSOR_TAU) && !pass) consistent &= TieSSOR(ties, parameters);
  }
  return consistent ? PETSC_TRUE : PETSC_FALSE;
}

/* Values for the parameters that were not given when nothing is tuned: a plain block Gauss-Seidel step. */
void VariantDefaults(PCGMESORVariant variant, const Parameters *given, Parameters *parameters)
{
  const unsigned  ties  = variants[variant].ties;
  const PetscBool lower = (PetscBool)(variants[variant].splitting == SPLITTING_LOWER);
  PetscReal      *p     = parameters->value;

  *parameters = (Parameters){{1, 1, 1, 0, 0}, {PETSC_FALSE}};
  (void)VariantOverride(variant, given, parameters);
  if (!parameters->given[OMEGA1]) p[OMEGA1] = lower ? 0 : p[TAU1];
  if (!parameters->given[OMEGA2]) p[OMEGA2] = lower || (ties & (OMEGA2_IS_TAU2 | EQUAL_OMEGAS)) ? p[TAU2] : 0;
}
