/* The life of a relaxation, and the three rules that set its parameters. */
#include "saddle/relax.h"

PetscErrorCode RelaxationInitialise(Relaxation *relaxation, PC owner, const char name[], PCGMESORVariant variant)
{
  PetscFunctionBegin;
  *relaxation   = (Relaxation){.owner = owner, .name = name, .settings = {.variant = variant, .margin = 0.01}, .radius = -1};
  relaxation->a = (Inner){.owner = owner, .event = logEvents.solveA};
  relaxation->q = (Inner){.owner = owner, .event = logEvents.solveQ};
  PetscCall(PetscSNPrintf(relaxation->a.prefix, sizeof(relaxation->a.prefix), "%s_a_", name));
  PetscCall(PetscSNPrintf(relaxation->q.prefix, sizeof(relaxation->q.prefix), "%s_q_", name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateWorkVectors(Relaxation *self)
{
  Vec *pairs[] = {self->in, self->out, self->work, self->spare, self->rhs, self->solution};

  PetscFunctionBegin;
  for (int p = 0; p < (self->use == PC_GMESOR_TUNING_KRYLOV ? 4 : 6); p++)
    if (!pairs[p][PRIMAL]) PetscCall(SystemCreateVecs(self->system, pairs[p]));
  if (self->use == PC_GMESOR_TUNING_STATIONARY && !self->previousStep) PetscCall(VecDuplicateBulk(self->in[MULTIPLIER], &self->previousStep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Need InnerNeed(const Relaxation *self)
{
  if ((self->rule == PC_GMESOR_TUNING_NONE ? self->use : self->rule) == PC_GMESOR_TUNING_SMOOTHER) return NEED_SMOOTHING;
  return self->rule == PC_GMESOR_TUNING_KRYLOV ? NEED_APPROXIMATION : NEED_ACCURACY;
}

/* A smoother's sweeps decide its fixed point, so they may be rounded only inside a cycle that works on residuals. */
static PetscErrorCode SetUpInnerSolvers(Relaxation *self, PetscBool sameStructure)
{
  const System   *system  = self->system;
  const Need      need    = InnerNeed(self);
  PCGMESORKernels kernels = self->settings.kernels;
  PCFailedReason  reason;

  PetscFunctionBegin;
  if (kernels == PC_GMESOR_KERNELS_AUTO) kernels = need == NEED_SMOOTHING ? PC_GMESOR_KERNELS_FULL : PC_GMESOR_KERNELS_SINGLE;
  const InnerRequest forA = {.need          = need,
                             .hermitian     = system->hermitianA,
                             .singular      = system->singularA,
                             .sameStructure = sameStructure,
                             .unknowns      = system->fields.source ? &system->fields.unknowns : NULL,
                             .nearNull      = system->nearNull,
                             .coarsening    = self->settings.coarsening,
                             .kernels       = kernels};

  PetscCall(InnerSetUp(&self->a, system->A, system->A, &forA, &reason));
  if (reason)
    PetscCall(FailureSet(&self->failure, reason,
                         "The solver of A failed (%s): A is singular or indefinite. Declare its null space with MatSetNullSpace(), give a "
                         "preconditioning matrix with a definite A, or choose another -%s_a_pc_type",
                         PCFailedReasons[reason], self->name));
  if (reason) PetscFunctionReturn(PETSC_SUCCESS);

  const PCGMESORSchurPreType previous = self->schur.Q ? self->schur.type : PC_GMESOR_SCHUR_PRE_AUTO;

  PetscCall(SchurSetUp(&self->schur, system, &self->settings, need, self->name));
  const InnerRequest forQ = {.need          = need,
                             .hermitian     = self->schur.hermitian,
                             .singular      = self->schur.singular,
                             .sameStructure = (PetscBool)(sameStructure && previous == self->schur.type),
                             .mayShift      = PETSC_TRUE,
                             .kernels       = kernels,
                             .setInverse    = self->schur.setInverse};

  PetscCall(InnerSetUp(&self->q, self->schur.Q, self->schur.entries, &forQ, &reason));
  if (reason)
    PetscCall(FailureSet(&self->failure, reason,
                         "The solver of Q failed (%s): Q is singular or indefinite. Choose another -pc_%s_schur_precondition or -%s_q_pc_type",
                         PCFailedReasons[reason], self->name, self->name));
  if (need != NEED_SMOOTHING) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KernelAttach(system->B, kernels, KERNEL_MULTIPLY));
  PetscCall(KernelAttach(system->D, kernels, KERNEL_MULTIPLY));
  if (system->C) PetscCall(KernelAttach(system->C, kernels, KERNEL_MULTIPLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindSpectrum(Relaxation *self)
{
  const Spectrum *given = &self->settings.eigenvalues;

  PetscFunctionBegin;
  self->knowledge           = SPECTRUM_UNKNOWN;
  self->widenings           = 0;
  self->estimator.converged = PETSC_TRUE;
  self->estimator.products  = 0;
  if (given->farthest != 0) {
    PetscCheck(given->farthest * self->schur.sign > 0, self->system->comm, PETSC_ERR_ARG_INCOMP,
               "-pc_%s_eigenvalues must have the sign of Q, which is %s definite", self->name, self->schur.sign > 0 ? "positive" : "negative");
    self->spectrum  = *given;
    self->knowledge = SPECTRUM_BOTH_ENDS;
  } else if (self->rule != PC_GMESOR_TUNING_NONE) {
    PetscCall(EstimateSpectrum(self));
    self->spectrum.nearest *= self->schur.sign;
    self->spectrum.farthest *= self->schur.sign;
    self->knowledge = self->rule == PC_GMESOR_TUNING_STATIONARY ? SPECTRUM_BOTH_ENDS : SPECTRUM_FARTHEST;
  }
  self->spectrum.stabilised = (PetscBool)(self->system->C != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* tau1 = 1 and a step of 1 / g along Q^{-1}. A variant with no parameter left for g gets it by scaling Q. */
static PetscErrorCode ApplyScalingRule(Relaxation *self)
{
  const PCGMESORVariant variant = self->settings.variant;
  const PetscReal       g       = self->interval.farthest / (self->rule == PC_GMESOR_TUNING_SMOOTHER ? 1.1 : 1);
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

  if (InnerNeed(self) != NEED_SMOOTHING || step.tau != 1) return SWEEP_NONE;
  if (step.gamma == 0 && step.beta == step.alpha) return SWEEP_FORWARD;
  if (step.gamma != 1) return SWEEP_NONE;
  if (VariantSplitting(self->settings.variant) == SPLITTING_UPPER) return SWEEP_BACKWARD;
  return step.beta == 0 || self->rule == PC_GMESOR_TUNING_SMOOTHER ? SWEEP_SYMMETRIC : SWEEP_NONE;
}

/* From self->spectrum and the given values to the step. */
PetscErrorCode RelaxationTune(Relaxation *self)
{
  const Settings *settings = &self->settings;
  const MPI_Comm  comm     = self->system->comm;
  const char     *variant  = PCGMESORVariants[settings->variant], *singular;
  const PetscBool allGiven = (PetscBool)(settings->given.given[TAU1] && settings->given.given[TAU2]);

  PetscFunctionBegin;
  self->interval = self->spectrum;
  self->interval.nearest *= 1 - settings->margin;
  self->interval.farthest *= 1 + settings->margin;
  self->qScale = 1;
  VariantDefaults(settings->variant, &settings->given, &self->parameters);
  if (self->rule == PC_GMESOR_TUNING_STATIONARY) {
    const Parameters defaults = self->parameters;

    if (!VariantOptimise(settings->variant, self->interval, &self->parameters)) {
      PetscCheck(allGiven, comm, PETSC_ERR_ARG_OUTOFRANGE,
                 "Variant %s has no real optimum with a = %g for eigenvalues from %g to %g; change -pc_%s_a or -pc_%s_variant, or rescale Q", variant,
                 (double)defaults.value[SHIFT], (double)self->spectrum.nearest, (double)self->spectrum.farthest, self->name, self->name);
      self->parameters = defaults;
    }
  } else if (self->rule != PC_GMESOR_TUNING_NONE) PetscCall(ApplyScalingRule(self));
  PetscCheck(VariantOverride(settings->variant, &settings->given, &self->parameters), comm, PETSC_ERR_ARG_INCOMP,
             "The given parameters contradict the constraints of variant %s; give fewer, or change -pc_%s_variant", variant, self->name);
  if (VariantSplitting(settings->variant) == SPLITTING_LOWER && !self->parameters.given[OMEGA2] && settings->variant != PC_GMESOR_VARIANT_GESOR)
    self->parameters.value[OMEGA2] = self->parameters.value[TAU2];
  singular = StepFromParameters(VariantSplitting(settings->variant), &self->parameters, &self->step);
  PetscCheck(!singular, comm, PETSC_ERR_ARG_OUTOFRANGE, "Singular parameters: %s; change -pc_%s_tau1, _tau2, _omega2 or _a", singular, self->name);
  self->step.alpha /= self->qScale;
  self->step.beta /= self->qScale;
  self->radius = self->knowledge == SPECTRUM_UNKNOWN ? -1 : StepRadius(self->step, self->spectrum);
  self->step.alpha *= self->schur.sign;
  self->step.beta *= self->schur.sign;
  self->sweep = FindSweepOrder(self);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The system is ready. A numerical fault is left in relaxation->failure. */
PetscErrorCode RelaxationSetUp(Relaxation *self, PCGMESORTuning use, PetscBool sameStructure)
{
  PetscFunctionBegin;
  self->use     = use;
  self->rule    = self->settings.tuning == PC_GMESOR_TUNING_AUTO ? use : self->settings.tuning;
  self->project = (PetscBool)(InnerNeed(self) != NEED_SMOOTHING);
  PetscCall(CreateWorkVectors(self));
  PetscCall(SetUpInnerSolvers(self, sameStructure));
  if (!self->failure.reason) PetscCall(FindSpectrum(self));
  if (!self->failure.reason) PetscCall(RelaxationTune(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RelaxationReset(Relaxation *self)
{
  Vec *pairs[] = {self->in, self->out, self->work, self->spare, self->rhs, self->solution, self->whole, self->estimator.previous};

  PetscFunctionBegin;
  for (size_t p = 0; p < PETSC_STATIC_ARRAY_LENGTH(pairs); p++) PetscCall(PairDestroy(pairs[p]));
  PetscCall(VecDestroy(&self->previousStep));
  PetscCall(InnerReset(&self->a));
  PetscCall(InnerReset(&self->q));
  PetscCall(SchurReset(&self->schur));
  self->use = self->rule = PC_GMESOR_TUNING_AUTO;
  self->knowledge        = SPECTRUM_UNKNOWN;
  self->radius           = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RelaxationDestroy(Relaxation *self)
{
  PetscFunctionBegin;
  PetscCall(RelaxationReset(self));
  PetscCall(InnerDestroy(&self->a));
  PetscCall(InnerDestroy(&self->q));
  PetscCall(EstimatorDestroy(&self->estimator));
  PetscCall(MatDestroy(&self->settings.schurMatrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}
