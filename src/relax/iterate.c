#include <petsc/private/pcimpl.h>
#include "fields/unknowns.h"
#include "relax/iterate.h"
#include "relax/parameters.h"
#include "relax/sweep.h"
#include "sparse/pieces.h"
#include "sys/bulk.h"
#include "system/vectors.h"
#include "theory/step.h"

typedef struct {
  Iteration *iteration;
  PetscBool  inPlace;
  PetscBool  haveResidual, haveCorrection; /* of the current iterate, in relaxation->in and ->out */
  PetscBool  zero;                         /* the iterate */
  Chebyshev  chebyshev;
  PetscInt   age;      /* steps since the parameters were last set */
  PetscReal  norms[2]; /* of the previous two residuals, the latest first */
  PetscReal  normAtWidening;
} State;

static Spectrum PositiveInterval(const Relaxation *relaxation)
{
  return (Spectrum){PetscAbsReal(relaxation->interval.nearest), PetscAbsReal(relaxation->interval.farthest), relaxation->interval.stabilised};
}

PetscErrorCode IterationGetSolution(const Iteration *iteration, Vec u)
{
  PetscFunctionBegin;
  if (iteration->split) PetscCall(SystemJoinSolution(iteration->relaxation->system, iteration->b, iteration->relaxation->solution, u));
  else if (u != iteration->u) PetscCall(VecCopy(iteration->u, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EnsureSplit(State *state)
{
  Iteration  *iteration = state->iteration;
  Relaxation *self      = iteration->relaxation;

  PetscFunctionBegin;
  if (iteration->split) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemSplitRhs(self->system, iteration->b, self->rhs));
  if (!state->zero) PetscCall(SystemSplitSolution(self->system, iteration->u, self->solution));
  for (int f = 0; f < FIELD_COUNT && state->zero && (!self->sweep || iteration->chebyshev); f++) PetscCall(VecZeroEntries(self->solution[f]));
  iteration->split = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EnsureJoined(State *state)
{
  PetscFunctionBegin;
  PetscCall(IterationGetSolution(state->iteration, state->iteration->u));
  state->iteration->split = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b - K u from the application's operator, in relaxation->whole[0]. */
static PetscErrorCode TrueResidual(State *state)
{
  const Iteration *iteration = state->iteration;
  Vec             *whole     = iteration->relaxation->whole;

  PetscFunctionBegin;
  for (int v = 0; v < 2; v++)
    if (!whole[v]) PetscCall(VecDuplicate(iteration->b, &whole[v]));
  PetscCall(EnsureJoined(state));
  if (state->zero) PetscCall(VecZeroEntries(whole[0]));
  else PetscCall((iteration->transpose ? MatMultTranspose : MatMult)(iteration->matrix, iteration->u, whole[0]));
  PetscCall(VecAYPX(whole[0], -1, iteration->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EnsureResidual(State *state)
{
  Relaxation *self = state->iteration->relaxation;

  PetscFunctionBegin;
  if (state->haveResidual) PetscFunctionReturn(PETSC_SUCCESS);
  if (state->inPlace) {
    PetscCall(EnsureSplit(state));
    PetscCall(SystemResidual(self->system, PETSC_TRUE, self->rhs, self->solution, self->in));
  } else PetscCall(TrueResidual(state));
  state->haveResidual = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the correction in relaxation->out, and also in ->whole[1] unless the iteration is in place. */
static PetscErrorCode EnsureCorrection(State *state)
{
  const Iteration *iteration = state->iteration;
  Relaxation      *self      = iteration->relaxation;
  const PetscBool  momentum  = (PetscBool)(iteration->chebyshev && self->interval.stabilised); /* the GSOR recurrence carries none for C */
  Step             step      = iteration->chebyshev ? state->chebyshev.step : self->step;

  PetscFunctionBegin;
  if (state->haveCorrection) PetscFunctionReturn(PETSC_SUCCESS);
  state->haveCorrection = PETSC_TRUE;
  PetscCall(EnsureResidual(state));
  if (iteration->transpose) {
    PetscCall(RelaxationApply(self, PETSC_TRUE, self->whole[0], self->whole[1]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (momentum) step = (Step){1, state->chebyshev.stepLength, state->chebyshev.stepLength, 0};
  if (!state->inPlace) PetscCall(SystemSplitRhs(self->system, self->whole[0], self->in));
  if (self->sweep && !iteration->chebyshev) PetscCall(RelaxationSweep(self, 1, PETSC_TRUE, self->in, self->out));
  else PetscCall(RelaxationStep(self, step, self->in, self->out));
  if (momentum && state->age) PetscCall(VecAXPY(self->out[MULTIPLIER], state->chebyshev.momentum, self->previousStep));
  if (!state->inPlace) PetscCall(SystemJoinSolution(self->system, self->whole[0], self->out, self->whole[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(State *state, PetscReal *norm)
{
  const Iteration *iteration      = state->iteration;
  Relaxation      *self           = iteration->relaxation;
  const PetscBool  preconditioned = (PetscBool)(iteration->normType == KSP_NORM_PRECONDITIONED);

  PetscFunctionBegin;
  *norm = 0;
  if (iteration->normType == KSP_NORM_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(preconditioned ? EnsureCorrection(state) : EnsureResidual(state));
  if (state->inPlace) PetscCall(SystemNorm(self->system, (PetscBool)!preconditioned, preconditioned ? self->out : self->in, norm));
  else PetscCall(VecNorm(self->whole[preconditioned], NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  An eigenvalue outside the interval soon dominates, and successive steps then differ by its factor. That factor gives the
  eigenvalue, and the interval is widened to take it in. The residual must be well behind the prediction, transients allowed for.
*/
static PetscErrorCode WidenIfNeeded(State *state, PetscReal norm)
{
  Relaxation     *self      = state->iteration->relaxation;
  const Spectrum  interval  = PositiveInterval(self);
  const PetscReal predicted = state->iteration->chebyshev ? ChebyshevRadius(interval) : StepRadius(self->step, interval);
  const PetscReal limit     = PetscSqrtReal(predicted) * (1 + 2 / (PetscReal)PetscMax(state->age, 1));
  PetscReal       overlap, current, previous, mu;

  PetscFunctionBegin;
  if (state->age < 2 || self->widenings >= 32 || !(norm > limit * limit * state->norms[1])) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EnsureCorrection(state));
  PetscCall(VecDotRealPart(self->out[MULTIPLIER], self->previousStep, &overlap));
  PetscCall(VecNorm(self->out[MULTIPLIER], NORM_2, &current));
  PetscCall(VecNorm(self->previousStep, NORM_2, &previous));
  if (!(PetscAbsReal(overlap) > 0.9 * current * previous) || current <= limit * previous) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal lambda = overlap < 0 ? -current / previous : current / previous;

  mu = state->iteration->chebyshev ? ChebyshevEigenvalueBehind(state->chebyshev, lambda) : StepEigenvalueBehind(self->step, lambda);
  if (mu > interval.farthest) self->spectrum.farthest = self->schur.sign * 1.05 * mu;
  else if (mu > 0 && mu < interval.nearest) self->spectrum.nearest = self->schur.sign * 0.9 * mu;
  else PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(self->owner, "The residual shows an eigenvalue near %g; widening the interval\n", (double)(self->schur.sign * mu)));
  self->widenings++;
  PetscCall(RelaxationTune(self));
  state->chebyshev      = ChebyshevFirst(PositiveInterval(self));
  state->age            = 0;
  state->normAtWidening = norm;
  state->haveCorrection = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(State *state, PetscInt steps)
{
  Iteration  *iteration = state->iteration;
  Relaxation *self      = iteration->relaxation;

  PetscFunctionBegin;
  if (state->inPlace && self->sweep && !iteration->chebyshev && !state->haveCorrection) {
    PetscCall(EnsureSplit(state));
    PetscCall(RelaxationSweep(self, steps, state->zero, self->rhs, self->solution));
  } else {
    steps = 1;
    PetscCall(EnsureCorrection(state));
    for (int f = 0; f < FIELD_COUNT && state->inPlace; f++) PetscCall(VecAXPY(self->solution[f], 1, self->out[f]));
    if (!state->inPlace) PetscCall(VecAXPY(iteration->u, 1, self->whole[1]));
    if (iteration->chebyshev || iteration->adaptive) PetscCall(VecCopy(self->out[MULTIPLIER], self->previousStep));
    if (iteration->chebyshev) state->chebyshev = ChebyshevNext(state->chebyshev);
  }
  state->haveResidual = state->haveCorrection = state->zero = PETSC_FALSE;
  state->age += steps;
  iteration->steps += steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A monitor or a convergence test may apply the preconditioner, which shares these vectors. */
static PetscErrorCode Test(State *state, PetscReal norm, PetscBool again)
{
  Iteration             *iteration = state->iteration;
  const PetscObject      shared    = (PetscObject)iteration->relaxation->out[PRIMAL];
  const PetscObjectState before    = shared->state;

  PetscFunctionBegin;
  iteration->reason = KSP_CONVERGED_ITERATING;
  PetscCall(iteration->test(iteration, norm, again));
  if (shared->state != before) state->haveResidual = state->haveCorrection = PETSC_FALSE;
  if (iteration->reason == KSP_DIVERGED_DTOL && iteration->adaptive && norm <= 1e4 * state->normAtWidening)
    iteration->reason = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetInPlace(State *state, PetscBool inPlace)
{
  if (inPlace != state->inPlace) state->haveResidual = state->haveCorrection = PETSC_FALSE;
  state->inPlace = inPlace;
}

/*
  The first norm and the last come from the operator itself: the first includes the decoupled rows, and the last makes sure
  that the entries dropped from the blocks did not matter.
*/
PetscErrorCode IterationRun(Iteration *iteration)
{
  Relaxation *self  = iteration->relaxation;
  State       state = {.iteration = iteration, .zero = iteration->zeroGuess};
  PetscBool   matches;
  PetscReal   norm;

  PetscFunctionBegin;
  if (!self->rhs[PRIMAL]) PetscCall(SystemCreateVecs(self->system, self->rhs));
  if (!self->solution[PRIMAL]) PetscCall(SystemCreateVecs(self->system, self->solution));
  PetscCall(StampHolds(self->system->source, iteration->matrix, &matches));
  if (iteration->transpose) matches = iteration->chebyshev = iteration->adaptive = PETSC_FALSE;
  if (iteration->normType == KSP_NORM_NONE || self->sweep) iteration->adaptive = PETSC_FALSE;
  if (!self->previousStep && (iteration->chebyshev || iteration->adaptive)) PetscCall(BulkVecLike(self->in[MULTIPLIER], &self->previousStep));
  if (iteration->chebyshev) state.chebyshev = ChebyshevFirst(PositiveInterval(self));
  if (iteration->zeroGuess && (!matches || iteration->observed || !iteration->maxSteps)) PetscCall(VecZeroEntries(iteration->u));
  iteration->steps  = 0;
  iteration->split  = PETSC_FALSE;
  iteration->reason = KSP_CONVERGED_ITERATING;
  while (iteration->observed || iteration->steps < iteration->maxSteps) {
    if (iteration->observed) {
      PetscCall(Measure(&state, &norm));
      if (iteration->adaptive) PetscCall(WidenIfNeeded(&state, norm));
      PetscCall(Test(&state, norm, PETSC_FALSE));
      if (iteration->reason > 0 && iteration->reason != KSP_CONVERGED_ITS && state.inPlace && iteration->normType == KSP_NORM_UNPRECONDITIONED) {
        SetInPlace(&state, matches = PETSC_FALSE);
        PetscCall(Measure(&state, &norm));
        PetscCall(Test(&state, norm, PETSC_TRUE));
      }
      if (iteration->reason || iteration->steps >= iteration->maxSteps) break;
      state.norms[1] = state.norms[0];
      state.norms[0] = norm;
    }
    if (!state.haveCorrection) SetInPlace(&state, matches);
    PetscCall(Advance(&state, iteration->observed ? 1 : iteration->maxSteps - iteration->steps));
    SetInPlace(&state, matches);
  }
  self->system->smoothedParts = iteration->split ? self->solution : NULL;
  PetscCall(EnsureJoined(&state));
  self->system->smoothed = (Stamp){((PetscObject)iteration->u)->id, ((PetscObject)iteration->u)->state};
  if (!iteration->reason) iteration->reason = iteration->normType == KSP_NORM_NONE ? KSP_CONVERGED_ITS : KSP_DIVERGED_ITS;
  if (self->owner->failedreason) iteration->reason = KSP_DIVERGED_PC_FAILED;
  PetscFunctionReturn(PETSC_SUCCESS);
}
