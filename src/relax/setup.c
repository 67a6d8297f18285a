#include "blocks/inner.h"
#include "blocks/request.h"
#include "blocks/schur.h"
#include "fields/unknowns.h"
#include "plan/thresholds.h"
#include "relax/parameters.h"
#include "relax/setup.h"
#include "relax/spectrum.h"
#include "sparse/kernel.h"
#include "sys/bulk.h"
#include "sys/failure.h"
#include "sys/log.h"
#include "system/system.h"
#include "system/vectors.h"
#include "theory/step.h"

PetscErrorCode RelaxationInitialise(Relaxation *relaxation, PC owner, const char name[], PCGMESORVariant variant)
{
  PetscFunctionBegin;
  *relaxation   = (Relaxation){.owner    = owner,
                               .name     = name,
                               .settings = {.variant = variant, .margin = 0.01, .fallback = PC_GMESOR_FALLBACK_WHOLE, .rankThreshold = RANK_THRESHOLD},
                               .radius   = -1};
  relaxation->a = (Inner){.owner = owner, .event = logEvents.solveA};
  relaxation->q = (Inner){.owner = owner, .event = logEvents.solveQ};
  PetscCall(PetscSNPrintf(relaxation->a.prefix, sizeof(relaxation->a.prefix), "%s_a_", name));
  PetscCall(PetscSNPrintf(relaxation->q.prefix, sizeof(relaxation->q.prefix), "%s_q_", name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateWorkVectors(Relaxation *self)
{
  Vec *pairs[] = {self->in, self->out, self->work, self->spare};

  PetscFunctionBegin;
  for (size_t p = 0; p < PETSC_STATIC_ARRAY_LENGTH(pairs); p++)
    if (!pairs[p][PRIMAL]) PetscCall(SystemCreateVecs(self->system, pairs[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpInnerSolvers(Relaxation *self, PetscBool sameStructure)
{
  System                    *system   = self->system;
  Plan                      *plan     = self->plan;
  const InnerRequest         forA     = {plan, PRIMAL, system, system->hermitianA, system->singularA, sameStructure, NULL};
  const PCGMESORSchurPreType previous = self->schur.Q ? self->schur.type : PC_GMESOR_SCHUR_PRE_AUTO;
  Failure                    fault;

  PetscFunctionBegin;
  if (system->filled && self->use != PC_GMESOR_TUNING_KRYLOV)
    PetscCall(FailureSet(&self->failure, PC_FACTOR_NUMERIC_ZEROPIVOT,
                         "A has a zero diagonal entry, so the block method cannot converge by itself. Check the fields, or use -ksp_type fgmres"));
  if (self->failure.reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(InnerSetUp(&self->a, system->A, system->A, &forA, &fault));
  if (fault.reason) PetscCall(FailureSet(&self->failure, fault.reason, "The solver of A failed: %s", fault.cause));
  else PetscCall(SchurSetUp(&self->schur, system, &self->settings, plan, &self->a, self->name, &self->failure));
  if (self->failure.reason) PetscFunctionReturn(PETSC_SUCCESS);

  const InnerRequest forQ = {plan,
                             MULTIPLIER,
                             NULL,
                             self->schur.hermitian,
                             self->schur.singular,
                             (PetscBool)(sameStructure && previous == self->schur.type),
                             self->schur.setInverse};

  PetscCall(InnerSetUp(&self->q, self->schur.Q, self->schur.entries, &forQ, &fault));
  if (fault.reason) PetscCall(FailureSet(&self->failure, fault.reason, "The solver of Q failed: %s", fault.cause));
  if (plan->need != NEED_SMOOTHING && !plan->lean) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KernelAttach(system->B, plan->kernels, KERNEL_MULTIPLY));
  PetscCall(KernelAttach(system->D, plan->kernels, KERNEL_MULTIPLY));
  if (system->C) PetscCall(KernelAttach(system->C, plan->kernels, KERNEL_MULTIPLY));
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
  if (self->schur.type == PC_GMESOR_SCHUR_PRE_WEIGHTED) { /* with no weight yet, Q is its first term alone */
    PetscCall(EstimateSpectrum(self, PC_GMESOR_TUNING_KRYLOV));
    if (self->failure.reason) PetscFunctionReturn(PETSC_SUCCESS);
    self->schur.firstTermWeight = 1 / self->spectrum.farthest;
  }
  if (given->farthest != 0) {
    PetscCheck(given->farthest * self->schur.sign > 0, self->system->comm, PETSC_ERR_ARG_INCOMP,
               "-pc_%s_eigenvalues must have the sign of Q, which is %s definite", self->name, self->schur.sign > 0 ? "positive" : "negative");
    self->spectrum  = *given;
    self->knowledge = SPECTRUM_BOTH_ENDS;
  } else if (self->rule != PC_GMESOR_TUNING_NONE) {
    PetscCall(EstimateSpectrum(self, self->rule));
    self->spectrum.nearest *= self->schur.sign;
    self->spectrum.farthest *= self->schur.sign;
    self->knowledge = self->rule == PC_GMESOR_TUNING_STATIONARY ? SPECTRUM_BOTH_ENDS : SPECTRUM_FARTHEST;
  }
  self->spectrum.stabilised = (PetscBool)(self->system->C != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The system is ready. A numerical fault is left in relaxation->failure. */
PetscErrorCode RelaxationSetUp(Relaxation *self, Plan *plan, PCGMESORTuning use, PetscBool sameStructure)
{
  PetscFunctionBegin;
  self->use            = use;
  self->plan           = plan;
  self->failure.reason = PC_NOERROR;
  self->rule           = plan->rule;
  self->project        = (PetscBool)(plan->need != NEED_SMOOTHING);
  PetscCall(CreateWorkVectors(self));
  PetscCall(SetUpInnerSolvers(self, sameStructure));
  if (plan->schur == PC_GMESOR_SCHUR_PRE_WEIGHTED && !self->firstTerm) PetscCall(BulkVecLike(self->in[MULTIPLIER], &self->firstTerm));
  if (!self->failure.reason) PetscCall(FindSpectrum(self));
  if (!self->failure.reason) PetscCall(RelaxationTune(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RelaxationReset(Relaxation *self)
{
  Vec *pairs[] = {self->in, self->out, self->work, self->spare, self->whole};

  PetscFunctionBegin;
  for (size_t p = 0; p < PETSC_STATIC_ARRAY_LENGTH(pairs); p++) PetscCall(PairDestroy(pairs[p]));
  PetscCall(EstimatorReset(&self->estimator));
  PetscCall(VecDestroy(&self->previousStep));
  PetscCall(VecDestroy(&self->firstTerm));
  self->failure.reason = PC_NOERROR;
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
