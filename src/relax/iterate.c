#include <petsc/private/pcimpl.h>
#include "fields/unknowns.h"
#include "relax/iterate.h"
#include "relax/parameters.h"
#include "relax/sweep.h"
#include "sparse/pieces.h"
#include "sys/bulk.h"
#include "sys/stamp.h"
#include "system/system.h"
#include "system/vectors.h"
#include "theory/step.h"

typedef struct {
  Iteration *iteration;

  PetscBool haveResidual, haveCorrection; /* of the current iterate, in relaxation->whole */
  PetscBool zero;                         /* the iterate */
  Chebyshev chebyshev;
  PetscInt  age;      /* steps since the parameters were last set */
  PetscReal norms[2]; /* of the previous two residuals, the latest first */
  PetscReal normAtWidening;
} State;

static Spectrum PositiveInterval(const Relaxation *relaxation)
{
  return (Spectrum){PetscAbsReal(relaxation->interval.nearest), PetscAbsReal(relaxation->interval.farthest), relaxation->interval.stabilised};
}

static PetscErrorCode EnsureResidual(State *state)
{
  const Iteration *iteration = state->iteration;
  const Vec        residual  = iteration->relaxation->whole[0];

  PetscFunctionBegin;
  if (state->haveResidual) PetscFunctionReturn(PETSC_SUCCESS);
  if (state->zero) PetscCall(VecCopy(iteration->b, residual));
  else {
    PetscCall((iteration->transpose ? MatMultTranspose : MatMult)(iteration->matrix, iteration->u, residual));
    PetscCall(VecAYPX(residual, -1, iteration->b));
  }
  state->haveResidual = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the correction in relaxation->out too. */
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
  PetscCall(SystemSplitRhs(self->system, self->whole[0], self->in));
  if (self->sweep && !iteration->chebyshev) PetscCall(RelaxationSweep(self, 1, PETSC_TRUE, self->in, self->out));
  else PetscCall(RelaxationStep(self, step, self->in, self->out));
  if (momentum && state->age) PetscCall(VecAXPY(self->out[MULTIPLIER], state->chebyshev.momentum, self->previousStep));
  PetscCall(SystemJoinSolution(self->system, self->whole[0], self->out, self->whole[1]));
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
  PetscCall(VecNorm(self->whole[preconditioned], NORM_2, norm));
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

static PetscErrorCode Advance(State *state)
{
  Iteration  *iteration = state->iteration;
  Relaxation *self      = iteration->relaxation;

  PetscFunctionBegin;
  PetscCall(EnsureCorrection(state));
  PetscCall(VecAXPY(iteration->u, 1, self->whole[1]));
  if (iteration->chebyshev || iteration->adaptive) PetscCall(VecCopy(self->out[MULTIPLIER], self->previousStep));
  if (iteration->chebyshev) state->chebyshev = ChebyshevNext(state->chebyshev);
  state->haveResidual = state->haveCorrection = state->zero = PETSC_FALSE;
  state->age++;
  iteration->steps++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A monitor or a convergence test may apply the preconditioner, which shares these vectors. */
static PetscErrorCode Test(State *state, PetscReal norm)
{
  Iteration             *iteration = state->iteration;
  const PetscObject      shared    = (PetscObject)iteration->relaxation->out[PRIMAL];
  const PetscObjectState before    = shared->state;

  PetscFunctionBegin;
  iteration->reason = KSP_CONVERGED_ITERATING;
  PetscCall(iteration->test(iteration, norm));
  if (shared->state != before) state->haveCorrection = PETSC_FALSE;
  if (iteration->reason == KSP_DIVERGED_DTOL && iteration->adaptive && norm <= 1e4 * state->normAtWidening)
    iteration->reason = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Correct(Iteration *iteration)
{
  Relaxation *self  = iteration->relaxation;
  State       state = {.iteration = iteration, .zero = iteration->zeroGuess};
  PetscReal   norm;

  PetscFunctionBegin;
  for (int v = 0; v < 2; v++)
    if (!self->whole[v]) PetscCall(VecDuplicate(iteration->b, &self->whole[v]));
  if (iteration->transpose) iteration->chebyshev = iteration->adaptive = PETSC_FALSE;
  if (iteration->normType == KSP_NORM_NONE || self->sweep) iteration->adaptive = PETSC_FALSE;
  if (!self->previousStep && (iteration->chebyshev || iteration->adaptive)) PetscCall(BulkVecLike(self->in[MULTIPLIER], &self->previousStep));
  if (iteration->chebyshev) state.chebyshev = ChebyshevFirst(PositiveInterval(self));
  if (iteration->zeroGuess) PetscCall(VecZeroEntries(iteration->u));
  while (iteration->observed || iteration->steps < iteration->maxSteps) {
    if (iteration->observed) {
      PetscCall(Measure(&state, &norm));
      if (iteration->adaptive) PetscCall(WidenIfNeeded(&state, norm));
      PetscCall(Test(&state, norm));
      if (iteration->reason || iteration->steps >= iteration->maxSteps) break;
      state.norms[1] = state.norms[0];
      state.norms[0] = norm;
    }
    PetscCall(Advance(&state));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sweeps on the blocks, with no residual. */
static PetscErrorCode Smooth(Iteration *iteration)
{
  Relaxation *self   = iteration->relaxation;
  System     *system = self->system;

  PetscFunctionBegin;
  PetscCall(SystemSplitRhs(system, iteration->b, self->in));
  if (!iteration->zeroGuess) PetscCall(SystemSplitSolution(system, iteration->u, self->out));
  PetscCall(RelaxationSweep(self, iteration->maxSteps, iteration->zeroGuess, self->in, self->out));
  PetscCall(SystemJoinSolution(system, iteration->b, self->out, iteration->u));
  iteration->steps = iteration->maxSteps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A smoother works in place only on blocks that were copied from this very operator, in its present state. */
PetscErrorCode IterationRun(Iteration *iteration)
{
  Relaxation *self    = iteration->relaxation;
  PetscBool   inPlace = (PetscBool)(self->sweep && !iteration->observed && !iteration->chebyshev && !iteration->transpose && iteration->maxSteps);

  PetscFunctionBegin;
  if (inPlace) PetscCall(StampHolds(self->system->source, iteration->matrix, &inPlace));
  iteration->steps  = 0;
  iteration->reason = KSP_CONVERGED_ITERATING;
  PetscCall(inPlace ? Smooth(iteration) : Correct(iteration));
  if (!iteration->reason) iteration->reason = iteration->normType == KSP_NORM_NONE ? KSP_CONVERGED_ITS : KSP_DIVERGED_ITS;
  if (self->owner->failedreason) iteration->reason = KSP_DIVERGED_PC_FAILED;
  PetscFunctionReturn(PETSC_SUCCESS);
}
