#include "blocks/approximation.h"
#include "blocks/inner.h"
#include "plan/plan.h"
#include "plan/thresholds.h"
#include "relax/sweep.h"
#include "sparse/kernel.h"
#include "sparse/work.h"
#include "sys/log.h"
#include "system/nullspace.h"
#include "system/system.h"
#include "system/vectors.h"

static PetscErrorCode RemovePartAlong(Vec unit, Vec y)
{
  PetscScalar overlap;

  PetscFunctionBegin;
  if (!unit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDot(y, unit, &overlap));
  PetscCall(VecAXPY(y, -overlap, unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A regularised Q would magnify any part of b along the null space, so that goes first, as it does for symmetry. Overwrites b. */
PetscErrorCode RelaxationSolveQ(Relaxation *self, PetscBool transpose, Vec b, Vec y)
{
  const System   *system   = self->system;
  const Schur    *schur    = &self->schur;
  const PetscBool weighted = (PetscBool)(schur->type == PC_GMESOR_SCHUR_PRE_WEIGHTED);

  PetscFunctionBegin;
  if (self->project && (schur->singular || self->plan->blockDiagonal) && system->nullOnBothSides) PetscCall(SystemProject(system, b));
  if (weighted) PetscCall(VecPointwiseMult(schur->firstTermWeight > 0 ? self->firstTerm : y, schur->inverseDiagonal, b));
  if (!weighted || schur->firstTermWeight > 0) {
    PetscCall(RemovePartAlong(schur->constant, b));
    if (schur->filter) PetscCall(KernelMultTranspose(schur->filter, b, y));
    PetscCall(InnerSolve(&self->q, transpose, schur->filter ? y : b, schur->filter ? b : y));
    if (schur->filter) PetscCall(KernelMultAdd(schur->filter, checkerboardWeight, b, NULL, y));
    PetscCall(RemovePartAlong(schur->constant, y));
    if (weighted) PetscCall(VecAXPY(y, schur->firstTermWeight, self->firstTerm));
  }
  if (self->project && (!transpose || system->nullOnBothSides)) PetscCall(SystemProject(system, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* correction = R^{-1} T residual, with two A solves only when both beta and gamma are nonzero. */
PetscErrorCode RelaxationStep(Relaxation *self, Step step, Vec const residual[FIELD_COUNT], Vec correction[FIELD_COUNT])
{
  const System *system = self->system;
  Vec          *work   = self->work;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(work[MULTIPLIER], step.alpha, 0, residual[MULTIPLIER]));
  if (step.beta == 0) {
    PetscCall(RelaxationSolveQ(self, PETSC_FALSE, work[MULTIPLIER], correction[MULTIPLIER]));
    if (step.gamma != 0) PetscCall(KernelMultAdd(system->B, -step.gamma / step.tau, correction[MULTIPLIER], residual[PRIMAL], work[PRIMAL]));
  }
  PetscCall(InnerSolve(&self->a, PETSC_FALSE, step.beta == 0 && step.gamma != 0 ? work[PRIMAL] : residual[PRIMAL], correction[PRIMAL]));
  PetscCall(VecScale(correction[PRIMAL], step.tau));
  if (step.beta == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KernelMultAdd(system->D, -step.beta, correction[PRIMAL], work[MULTIPLIER], self->spare[MULTIPLIER]));
  PetscCall(RelaxationSolveQ(self, PETSC_FALSE, self->spare[MULTIPLIER], correction[MULTIPLIER]));
  if (step.gamma == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KernelMultAdd(system->B, 1, correction[MULTIPLIER], NULL, work[PRIMAL]));
  PetscCall(InnerSolve(&self->a, PETSC_FALSE, work[PRIMAL], self->spare[PRIMAL]));
  PetscCall(VecAXPY(correction[PRIMAL], -step.gamma, self->spare[PRIMAL]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepTransposed(Relaxation *self, Step step, Vec const residual[FIELD_COUNT], Vec correction[FIELD_COUNT])
{
  const System *system = self->system;
  Vec          *work   = self->work;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(work[MULTIPLIER]));
  if (step.gamma != 0) {
    PetscCall(InnerSolve(&self->a, PETSC_TRUE, residual[PRIMAL], correction[PRIMAL]));
    PetscCall(MatMultTranspose(system->B, correction[PRIMAL], work[MULTIPLIER]));
  }
  PetscCall(VecAYPX(work[MULTIPLIER], -step.gamma, residual[MULTIPLIER]));
  PetscCall(RelaxationSolveQ(self, PETSC_TRUE, work[MULTIPLIER], correction[MULTIPLIER]));
  if (step.gamma == 0 || step.beta != 0) {
    PetscCall(MatMultTranspose(system->D, correction[MULTIPLIER], work[PRIMAL]));
    PetscCall(VecAYPX(work[PRIMAL], -step.beta, residual[PRIMAL]));
    PetscCall(InnerSolve(&self->a, PETSC_TRUE, work[PRIMAL], correction[PRIMAL]));
  }
  PetscCall(VecScale(correction[PRIMAL], step.tau));
  PetscCall(VecScale(correction[MULTIPLIER], step.alpha));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += (smoother)^{-1} (load - A x). */
static PetscErrorCode RelaxPrimal(Relaxation *self, PetscBool zero, Vec load, Vec x)
{
  PetscBool kernel;

  PetscFunctionBegin;
  PetscCall(InnerIsJust(&self->a, SOLVER_GAUSS_SEIDEL, &kernel));
  if (kernel) PetscCall(KernelRelax(self->system->A, 1, zero, load, x));
  else if (zero) PetscCall(InnerSolve(&self->a, PETSC_FALSE, load, x));
  else {
    PetscCall(KernelMultAdd(self->system->A, -1, x, load, self->work[PRIMAL])); /* which may be the load */
    PetscCall(InnerSolve(&self->a, PETSC_FALSE, self->work[PRIMAL], self->spare[PRIMAL]));
    PetscCall(VecAXPY(x, 1, self->spare[PRIMAL]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y += alpha Q^{-1} (g - D x - C y). */
static PetscErrorCode RelaxMultipliers(Relaxation *self, PetscBool zero, Vec g, Vec solution[FIELD_COUNT])
{
  const Vec work = self->work[MULTIPLIER];
  PetscBool diagonal;

  PetscFunctionBegin;
  PetscCall(KernelMultAdd(self->system->D, -1, solution[PRIMAL], g, work));
  if (self->system->C && !zero) PetscCall(KernelMultAdd(self->system->C, -1, solution[MULTIPLIER], work, work));
  PetscCall(InnerIsJust(&self->q, SOLVER_JACOBI, &diagonal));
  if (!diagonal || self->schur.type == PC_GMESOR_SCHUR_PRE_WEIGHTED) {
    PetscCall(RelaxationSolveQ(self, PETSC_FALSE, work, self->spare[MULTIPLIER]));
    PetscCall(VecAXPY(solution[MULTIPLIER], self->step.alpha, self->spare[MULTIPLIER]));
  } else PetscCall(WorkAdd(self->step.alpha, self->schur.inverseDiagonal, work, solution[MULTIPLIER]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The load f - B y is formed once for each new y, and serves the sweeps on both sides of a boundary between two steps. */
PetscErrorCode RelaxationSweep(Relaxation *self, PetscInt sweeps, PetscBool zeroGuess, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT])
{
  PetscBool zeroX = zeroGuess, zeroY = zeroGuess, loaded = PETSC_FALSE, kernel;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(logEvents.sweep, self->owner, 0, 0, 0));
  PetscCall(InnerIsJust(&self->a, SOLVER_GAUSS_SEIDEL, &kernel));
  if (zeroGuess) PetscCall(VecZeroEntries(solution[MULTIPLIER]));
  if (zeroGuess && (self->sweep == SWEEP_BACKWARD || !sweeps)) PetscCall(VecZeroEntries(solution[PRIMAL]));
  for (PetscInt stage = 0; stage < 3 * sweeps; stage++) { /* x, y, x; the one-sided orders leave out one x */
    if (stage % 3 == 1) {
      PetscCall(RelaxMultipliers(self, zeroY, rhs[MULTIPLIER], solution));
      zeroY = loaded = PETSC_FALSE;
    } else if (self->sweep != (stage % 3 ? SWEEP_FORWARD : SWEEP_BACKWARD)) {
      if (!zeroY && !loaded) PetscCall(KernelMultAdd(self->system->B, -1, solution[MULTIPLIER], rhs[PRIMAL], self->work[PRIMAL]));
      PetscCall(RelaxPrimal(self, zeroX, zeroY ? rhs[PRIMAL] : self->work[PRIMAL], solution[PRIMAL]));
      zeroX  = PETSC_FALSE;
      loaded = kernel;
    }
  }
  PetscCall(PetscLogEventEnd(logEvents.sweep, self->owner, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The symmetric sweep from zero is the forward step and one more A solve; its transpose is the same on the transposed blocks. */
static PetscErrorCode SymmetricSweepTransposed(Relaxation *self, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT])
{
  Vec *work = self->work;

  PetscFunctionBegin;
  PetscCall(StepTransposed(self, (Step){1, self->step.alpha, 0, 1}, rhs, solution));
  PetscCall(MatMultTranspose(self->system->A, solution[PRIMAL], work[PRIMAL]));
  PetscCall(MatMultTransposeAdd(self->system->D, solution[MULTIPLIER], work[PRIMAL], work[PRIMAL]));
  PetscCall(VecAYPX(work[PRIMAL], -1, rhs[PRIMAL]));
  PetscCall(InnerSolve(&self->a, PETSC_TRUE, work[PRIMAL], self->spare[PRIMAL]));
  PetscCall(VecAXPY(solution[PRIMAL], 1, self->spare[PRIMAL]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step from zero, on the application's vectors. */
PetscErrorCode RelaxationApply(Relaxation *self, PetscBool transpose, Vec b, Vec u)
{
  PetscFunctionBegin;
  if (self->plan->blockDiagonal) {
    PetscCall(SystemSplitSolution(self->system, b, self->in));
    PetscCall((transpose ? StepTransposed : RelaxationStep)(self, self->step, self->in, self->out));
    PetscCall(SystemJoinDefinite(self->system, b, self->out, u));
  } else if (transpose) {
    PetscCall(SystemSplitSolution(self->system, b, self->in));
    if (self->sweep == SWEEP_SYMMETRIC) PetscCall(SymmetricSweepTransposed(self, self->in, self->out));
    else PetscCall(StepTransposed(self, self->step, self->in, self->out));
    PetscCall(SystemJoinTransposed(self->system, b, self->out, u));
  } else {
    PetscCall(SystemSplitRhs(self->system, b, self->in));
    if (self->sweep) PetscCall(RelaxationSweep(self, 1, PETSC_TRUE, self->in, self->out));
    else PetscCall(RelaxationStep(self, self->step, self->in, self->out));
    PetscCall(SystemJoinSolution(self->system, b, self->out, u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
