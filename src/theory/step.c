#include "theory/step.h"

/* Returns why the parameters are singular, or NULL. */
const char *StepFromParameters(Splitting splitting, const Parameters *parameters, Step *step)
{
  const PetscReal *p     = parameters->value;
  const PetscReal  lower = splitting == SPLITTING_UPPER ? 1 : 1 - p[SHIFT] * p[OMEGA2];
  const PetscReal  upper = splitting == SPLITTING_LOWER ? 1 : 1 - (1 - p[SHIFT]) * p[OMEGA2];

  for (int i = 0; i < PARAMETER_COUNT; i++)
    if (PetscIsInfOrNanReal(p[i])) return "a parameter is not finite";
  if (p[TAU1] == 0 || p[TAU2] == 0) return "tau1 and tau2 must not be zero";
  if (PetscAbsReal(lower) <= 4 * PETSC_MACHINE_EPSILON) return "a omega2 = 1";
  if (PetscAbsReal(upper) <= 4 * PETSC_MACHINE_EPSILON) return "(1 - a) omega2 = 1";
  step->tau   = p[TAU1];
  step->alpha = p[TAU2] / (lower * upper);
  step->beta  = splitting == SPLITTING_UPPER ? 0 : p[OMEGA2] / (lower * upper);
  step->gamma = splitting == SPLITTING_LOWER ? 0 : p[OMEGA1];
  return NULL;
}

/* On the mode of mu, R^{-1} T K is 2 by 2 with trace tau + mu TraceSlope() and determinant tau alpha mu. */
static PetscReal TraceSlope(Step step)
{
  return step.beta * step.tau - step.gamma * (step.beta * step.tau - step.alpha);
}

static PetscReal ModeRadius(Step step, PetscReal mu)
{
  const PetscReal trace = step.tau + mu * TraceSlope(step), determinant = step.tau * step.alpha * mu;
  const PetscReal discriminant = trace * trace - 4 * determinant;

  if (discriminant < 0) return PetscSqrtReal(1 - trace + determinant);
  return (PetscAbsReal(2 - trace) + PetscSqrtReal(discriminant)) / 2;
}

/* The quadratic's coefficients are linear in mu, so the ends of the interval decide. */
PetscReal StepRadius(Step step, Spectrum spectrum)
{
  const PetscReal ends[] = {spectrum.nearest, spectrum.farthest};
  PetscReal       radius = PetscAbsReal(1 - step.tau);

  for (int i = 0; i < 2; i++) {
    radius = PetscMax(radius, ModeRadius(step, ends[i]));
    if (spectrum.stabilised) radius = PetscMax(radius, PetscAbsReal(1 - step.alpha * ends[i])); /* mu may come from C alone */
  }
  return radius;
}

/* The mu whose mode the step multiplies by lambda. */
PetscReal StepEigenvalueBehind(Step step, PetscReal lambda)
{
  return (1 - lambda) * (lambda - 1 + step.tau) / (TraceSlope(step) * (lambda - 1) + step.tau * step.alpha);
}

Chebyshev ChebyshevFirst(Spectrum spectrum)
{
  const PetscReal centre = (spectrum.farthest + spectrum.nearest) / 2, halfWidth = (spectrum.farthest - spectrum.nearest) / 2;

  return (Chebyshev){centre, halfWidth, halfWidth / centre, 0, 1 / centre, {1, 1 / centre, 1 / centre, 0}};
}

Chebyshev ChebyshevNext(Chebyshev previous)
{
  Chebyshev next = previous;

  next.stepLength = 2 / (2 * previous.centre - previous.ratio * previous.halfWidth);
  next.ratio      = next.stepLength * previous.halfWidth / 2;
  next.momentum   = next.ratio * previous.ratio;
  next.step.alpha = next.step.beta = next.stepLength + next.momentum * previous.step.alpha;
  next.step.tau                    = next.stepLength / next.step.alpha;
  return next;
}

PetscReal ChebyshevRadius(Spectrum spectrum)
{
  const PetscReal root = PetscSqrtReal(spectrum.farthest / spectrum.nearest);

  return (root - 1) / (root + 1);
}

PetscReal ChebyshevEigenvalueBehind(Chebyshev chebyshev, PetscReal lambda)
{
  return (1 - lambda) * (1 - chebyshev.momentum / lambda) / chebyshev.stepLength;
}
