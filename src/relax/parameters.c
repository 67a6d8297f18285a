#include "plan/plan.h"
#include "plan/settings.h"
#include "plan/thresholds.h"
#include "relax/parameters.h"
#include "theory/step.h"
#include "theory/variants.h"

/* tau1 = 1 and a step of 1 / g along Q^{-1}. A variant with no parameter left for g gets it by scaling Q. */
static PetscErrorCode ApplyScalingRule(Relaxation *self)
{
  const PCGMESORVariant variant = self->plan->variant;
  const PetscReal       g       = self->interval.farthest / (self->rule == PC_GMESOR_TUNING_SMOOTHER ? smootherOvershoot : self->plan->overshoot);
  const PetscReal       shift   = self->parameters.value[SHIFT];
  const PetscReal       easy    = variant == PC_GMESOR_VARIANT_SORLIKE                                        ? 1 - shift
                                  : (variant == PC_GMESOR_VARIANT_GPSD || variant == PC_GMESOR_VARIANT_GSSOR) ? 0.25
                                                                                                              : 1;

  PetscFunctionBegin;
  if (variant != PC_GMESOR_VARIANT_SORLIKE && VariantReach(variant, (Target){1, g}, &self->parameters)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(VariantReach(variant, (Target){1, easy}, &self->parameters) && easy != 0, self->system->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "Singular parameters: variant %s cannot work with a = %g; change -pc_%s_a", PCGMESORVariants[variant], (double)shift, self->name);
  self->qScale = g / easy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SweepOrder FindSweepOrder(const Relaxation *self)
{
  const Step step = self->step;

  if (self->plan->need != NEED_SMOOTHING || step.tau != 1) return SWEEP_NONE;
  if (step.gamma == 0 && step.beta == step.alpha) return SWEEP_FORWARD;
  if (step.gamma != 1) return SWEEP_NONE;
  if (VariantSplitting(self->plan->variant) == SPLITTING_UPPER) return SWEEP_BACKWARD;
  return step.beta == 0 || self->rule == PC_GMESOR_TUNING_SMOOTHER ? SWEEP_SYMMETRIC : SWEEP_NONE;
}

/* From self->spectrum and the given values to the step. */
PetscErrorCode RelaxationTune(Relaxation *self)
{
  const Settings *settings = &self->settings;
  const MPI_Comm  comm     = self->system->comm;
  const char     *variant  = PCGMESORVariants[self->plan->variant], *singular;
  const PetscBool allGiven = (PetscBool)(settings->given.given[TAU1] && settings->given.given[TAU2]);

  PetscFunctionBegin;
  self->interval = self->spectrum;
  self->interval.nearest *= 1 - settings->margin;
  self->interval.farthest *= 1 + settings->margin;
  self->qScale = 1;
  VariantDefaults(self->plan->variant, &settings->given, &self->parameters);
  if (self->rule == PC_GMESOR_TUNING_STATIONARY) {
    const Parameters defaults = self->parameters;

    if (!VariantOptimise(self->plan->variant, self->interval, &self->parameters)) {
      PetscCheck(allGiven, comm, PETSC_ERR_ARG_OUTOFRANGE,
                 "Variant %s has no real optimum with a = %g for eigenvalues from %g to %g; change -pc_%s_a or -pc_%s_variant, or rescale Q", variant,
                 (double)defaults.value[SHIFT], (double)self->spectrum.nearest, (double)self->spectrum.farthest, self->name, self->name);
      self->parameters = defaults;
    }
  } else if (self->rule != PC_GMESOR_TUNING_NONE) PetscCall(ApplyScalingRule(self));
  PetscCheck(VariantOverride(self->plan->variant, &settings->given, &self->parameters), comm, PETSC_ERR_ARG_INCOMP,
             "The given parameters contradict the constraints of variant %s; give fewer, or change -pc_%s_variant", variant, self->name);
  if (VariantSplitting(self->plan->variant) == SPLITTING_LOWER && !self->parameters.given[OMEGA2] && self->plan->variant != PC_GMESOR_VARIANT_GESOR)
    self->parameters.value[OMEGA2] = self->parameters.value[TAU2];
  if (self->plan->blockDiagonal) self->parameters.value[OMEGA2] = 0;
  if (self->plan->twoSolves) {
    self->parameters.value[OMEGA2] = 1 / (1 + self->interval.farthest); /* so that tau2 = omega2, and omega1 = 1 */
    (void)VariantReach(self->plan->variant, (Target){1, self->interval.farthest}, &self->parameters);
  }
  singular = StepFromParameters(VariantSplitting(self->plan->variant), &self->parameters, &self->step);
  PetscCheck(!singular, comm, PETSC_ERR_ARG_OUTOFRANGE, "Singular parameters: %s; change -pc_%s_tau1, _tau2, _omega2 or _a", singular, self->name);
  self->step.alpha /= self->qScale;
  self->step.beta /= self->qScale;
  self->radius = self->knowledge == SPECTRUM_UNKNOWN ? -1 : StepRadius(self->step, self->spectrum);
  self->step.alpha *= self->schur.sign;
  self->step.beta *= self->schur.sign;
  self->sweep = FindSweepOrder(self);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without eigenvalues, the test is the one that holds for any of them: 0 < tau1 < 2 and a step in the right direction. */
PetscBool StepCannotConverge(const Relaxation *relaxation)
{
  const Step step = relaxation->step;

  return (PetscBool)(relaxation->radius >= 1 || step.tau <= 0 || step.tau >= 2 || step.alpha <= 0);
}
