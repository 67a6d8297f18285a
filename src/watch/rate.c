/* Extrapolates the norms that a KSP reports. It counts steps and not applications, of which a monitor may add some. */
#include <petsc/private/kspimpl.h>
#include "driver/traits.h"
#include "plan/thresholds.h"
#include "watch/rate.h"

void RateStart(Rate *rate, PetscInt step)
{
  rate->origin = step;
  rate->steps  = -1;
  rate->second = rate->headStart = 0;
}

/* Whether the step is a new one. The norm is positive. */
PetscBool RateRecord(Rate *rate, PetscInt step, PetscReal norm)
{
  if (step - rate->origin <= rate->steps) return PETSC_FALSE;
  const PetscReal lowest = rate->steps < 0 ? norm : PetscMin(norm, rate->lowest[rate->steps % RATE_WINDOW]);

  if (rate->steps < 0) rate->first = norm;
  if (rate->steps == 0) rate->second = lowest;
  while (rate->steps < step - rate->origin) rate->lowest[++rate->steps % RATE_WINDOW] = lowest;
  return PETSC_TRUE;
}

/* A test of the program's own is taken to want the KSP's tolerances, and another digit for as long as it goes on beyond them. */
static PetscReal Goal(KSP ksp, PetscBool standardTest, PetscReal firstNorm, PetscReal now)
{
  if (standardTest) return PetscMax(ksp->ttol, PETSC_MACHINE_EPSILON * (ksp->rnorm0 > 0 ? ksp->rnorm0 : firstNorm));
  return PetscMax(PetscMin(PetscMax(ksp->rtol * firstNorm, ksp->abstol), now / 10), PETSC_MACHINE_EPSILON * firstNorm);
}

static PetscReal DigitsTo(const Rate *rate, PetscReal norm)
{
  return PetscMax(PetscLog10Real(rate->first) - PetscLog10Real(PetscMax(norm, PETSC_MACHINE_EPSILON * rate->first)) - rate->headStart, 0);
}

/* From the later half of the steps, since Krylov methods start slowly or fast. Needs at least one. */
Progress RateExtrapolate(const Rate *rate, KSP ksp, PetscBool standardTest, PetscReal firstNorm)
{
  const PetscInt  span    = PetscClipInterval(rate->steps / 2, 1, RATE_WINDOW - 1);
  const PetscReal perStep = HasTrait(ksp, TRAIT_TWOFOLD) ? 2 : 1, now = rate->lowest[rate->steps % RATE_WINDOW];
  const PetscReal gained  = PetscLogReal(rate->lowest[(rate->steps - span) % RATE_WINDOW]) - PetscLogReal(now);
  const PetscReal missing = PetscLogReal(now) - PetscLogReal(Goal(ksp, standardTest, firstNorm, now));

  return (Progress){.spent     = perStep * (PetscReal)rate->steps,
                    .predicted = perStep * (PetscReal)span * missing / PetscMax(gained, 1e-6),
                    .allowed   = perStep * (PetscReal)(ksp->max_it - rate->origin - rate->steps)};
}

Digits RateDigits(const Rate *rate, KSP ksp, PetscBool standardTest, PetscReal firstNorm)
{
  const PetscReal now = rate->lowest[rate->steps % RATE_WINDOW];

  return (Digits){DigitsTo(rate, now), PetscLog10Real(now) - PetscLog10Real(Goal(ksp, standardTest, firstNorm, now))};
}

/* Of a run that has converged, and has had a norm recorded. A first step may remove much that is easy, such as boundary values. */
Effort RateEffort(const Rate *rate, KSP ksp, PetscBool standardTest)
{
  const PetscReal steps = (PetscReal)(ksp->its - rate->origin), perStep = HasTrait(ksp, TRAIT_TWOFOLD) ? 2 : 1;
  const PetscReal digits  = DigitsTo(rate, ksp->rnorm);
  const PetscReal typical = steps > 1 && rate->second > 0 ? PetscMin(digits, (digits - DigitsTo(rate, rate->second)) * steps / (steps - 1)) : digits;

  return (Effort){.steps  = perStep * steps,
                  .digits = digits,
                  .wanted = DigitsTo(rate, standardTest ? PetscMax(ksp->ttol, ksp->rnorm) : ksp->rnorm),
                  .pace   = typical >= fewestDigits ? perStep * steps / typical : 0};
}
