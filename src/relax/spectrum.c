#include <petsc/private/pcimpl.h>
#include <slepceps.h>
#include "blocks/inner.h"
#include "fields/unknowns.h"
#include "relax/spectrum.h"
#include "relax/sweep.h"
#include "sparse/kernel.h"
#include "sparse/radius.h"
#include "sys/failure.h"
#include "sys/log.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "sys/slepc.h"
#include "system/nullspace.h"
#include "system/system.h"
#include "system/vectors.h"
#include "theory/step.h"

typedef enum { END_FARTHEST, END_NEAREST } End;

PetscErrorCode EstimatorGetEPS(Relaxation *relaxation, struct _p_EPS **eps)
{
  const PetscObject owner = (PetscObject)relaxation->owner;
  Estimator        *self  = &relaxation->estimator;

  PetscFunctionBegin;
  PetscCall(StartSlepc()); /* again if the program has stopped it */
  if (!self->eps) {
    PetscCall(EPSCreate(CommOf(owner), &self->eps));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)self->eps, owner, 1));
    PetscCall(PetscObjectSetOptions((PetscObject)self->eps, owner->options));
  }
  PetscCall(EPSSetOptionsPrefix(self->eps, owner->prefix));
  PetscCall(EPSAppendOptionsPrefix(self->eps, relaxation->name));
  PetscCall(EPSAppendOptionsPrefix(self->eps, "_"));
  *eps = self->eps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropOperator(Estimator *estimator)
{
  PetscFunctionBegin;
  if (estimator->search.schur.shell) PetscCall(EPSReset(estimator->eps));
  PetscCall(BalancedDestroy(&estimator->search.schur));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees what depends on the system's size. */
PetscErrorCode EstimatorReset(Estimator *estimator)
{
  PetscFunctionBegin;
  PetscCall(PairDestroy(estimator->previous));
  PetscCall(DropOperator(estimator));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EstimatorDestroy(Estimator *estimator)
{
  PetscFunctionBegin;
  PetscCall(EstimatorReset(estimator));
  PetscCall(EPSDestroy(&estimator->eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplySchur(void *relaxation, Vec v, Vec image)
{
  Relaxation   *self   = (Relaxation *)relaxation;
  const System *system = self->system;

  PetscFunctionBegin;
  PetscCall(KernelMultAdd(system->B, 1, v, NULL, self->in[PRIMAL]));
  PetscCall(InnerSolve(&self->a, PETSC_FALSE, self->in[PRIMAL], self->out[PRIMAL]));
  PetscCall(KernelMultAdd(system->D, -1, self->out[PRIMAL], NULL, self->in[MULTIPLIER]));
  if (system->C) PetscCall(KernelMultAdd(system->C, 1, v, self->in[MULTIPLIER], self->in[MULTIPLIER]));
  PetscCall(RelaxationSolveQ(self, PETSC_FALSE, self->in[MULTIPLIER], image));
  self->estimator.products++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SLEPc returns converged values only, and the others are needed to say how far off an estimate is. */
static PetscErrorCode RecordRitzValues(EPS eps, PETSC_UNUSED PetscInt step, PETSC_UNUSED PetscInt converged, PetscScalar real[],
                                       PETSC_UNUSED PetscScalar imaginary[], PetscReal errors[], PetscInt count, PETSC_UNUSED void *context)
{
  Balanced *schur;
  Mat       shell;

  PetscFunctionBegin;
  PetscCall(EPSGetOperators(eps, &shell, NULL));
  PetscCall(MatShellGetContext(shell, &schur));
  if (count < 1) PetscFunctionReturn(PETSC_SUCCESS);
  Search *search = &((Relaxation *)schur->data)->estimator.search;

  search->value = SignedModulus(real[0], imaginary[0]);
  search->error = errors[0];
  for (PetscInt k = 0; k < count; k++)
    if (PetscRealPart(real[k]) > PETSC_SQRT_MACHINE_EPSILON * search->value) search->opposite = PetscMin(search->opposite, PetscRealPart(real[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreferSmallNonzero(PetscScalar a, PETSC_UNUSED PetscScalar aImaginary, PetscScalar b, PETSC_UNUSED PetscScalar bImaginary,
                                         PetscInt *order, void *context)
{
  const PetscReal negligible = ((const Search *)context)->negligible;
  const PetscReal first      = PetscRealPart(a) > negligible ? PetscRealPart(a) : PETSC_MAX_REAL;
  const PetscReal second     = PetscRealPart(b) > negligible ? PetscRealPart(b) : PETSC_MAX_REAL;

  PetscFunctionBegin;
  *order = (first > second) - (first < second);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The stationary rule needs both ends to within its margin. The other two only scale a step by the far end, where the
  eigenvalues cluster, so a few Arnoldi steps do. Values that the program has set on the EPS stay.
*/
static PetscErrorCode SetAccuracy(Relaxation *relaxation, PCGMESORTuning rule, EPS eps)
{
  Estimator      *self   = &relaxation->estimator;
  const PetscReal margin = relaxation->settings.margin;
  PetscReal       tolerance, current;
  PetscInt        basisSize, size, limit;

  PetscFunctionBegin;
  if (rule == PC_GMESOR_TUNING_STATIONARY) {
    tolerance = PetscClipInterval(margin / 2, 1e-6, 0.05);
    basisSize = 24;
  } else {
    tolerance = rule == PC_GMESOR_TUNING_SMOOTHER ? 0.2 : 0.5;
    basisSize = rule == PC_GMESOR_TUNING_SMOOTHER ? 8 : 3;
  }
  if (!self->basisSize) PetscCall(EPSMonitorSet(eps, RecordRitzValues, NULL, NULL));
  PetscCall(EPSGetTolerances(eps, &current, &limit));
  if (current <= 0 || current == self->tolerance) PetscCall(EPSSetTolerances(eps, tolerance, limit > 0 ? limit : 2000));
  PetscCall(EPSGetDimensions(eps, NULL, &size, NULL));
  if (size <= 0 || size == self->basisSize) PetscCall(EPSSetDimensions(eps, 1, basisSize, PETSC_DECIDE));
  self->tolerance = tolerance;
  PetscCall(VecGetSize(relaxation->in[MULTIPLIER], &size));
  self->basisSize = PetscMin(basisSize, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last eigenvector, with enough noise that a new extreme mode is found too. */
static PetscErrorCode SetStart(Relaxation *self, End end, Vec start)
{
  const Search *search = &self->estimator.search;

  PetscFunctionBegin;
  PetscCall(FillWithNoise(start, 10));
  PetscCall(UnknownsMask(&self->system->fields.unknowns, MULTIPLIER, start));
  PetscCall(VecNormalize(start, NULL));
  if (self->estimator.previous[end]) PetscCall(VecAYPX(start, self->rule == PC_GMESOR_TUNING_STATIONARY ? 1e-3 : 0.5, self->estimator.previous[end]));
  if (self->system->nullCount && self->project) {
    PetscCall(VecPointwiseMult(start, start, search->schur.balance));
    PetscCall(SystemProject(self->system, start));
    PetscCall(VecPointwiseDivide(start, start, search->schur.balance));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindEnd(Relaxation *relaxation, EPS eps, End end, PetscReal *value)
{
  Estimator *self   = &relaxation->estimator;
  Search    *search = &self->search;
  const Vec  start  = search->schur.start;
  PetscBool  converged;
  PetscReal  length;

  PetscFunctionBegin;
  PetscCall(SetStart(relaxation, end, start));
  PetscCall(VecNorm(start, NORM_2, &length));
  search->value = search->opposite = 1; /* when every multiplier is decoupled or free */
  search->error                    = 0;
  if (length > PETSC_SQRT_MACHINE_EPSILON) {
    search->opposite = PETSC_MAX_REAL;
    if (end == END_NEAREST) PetscCall(EPSSetEigenvalueComparison(eps, PreferSmallNonzero, search));
    else PetscCall(EPSSetWhichEigenpairs(eps, EPS_LARGEST_MAGNITUDE));
    PetscCall(FindEigenpair(eps, start, &self->previous[end], &search->value, &converged));
    if (!converged) { /* move outwards by the residual, which bounds the error */
      self->converged = PETSC_FALSE;
      self->error     = PetscMax(self->error, search->error);
      search->value *= end == END_FARTHEST ? 1 + search->error : 1 / (1 + search->error);
    }
  }
  *value = search->value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills relaxation->spectrum for the positive Q. Unless the rule is stationary, `nearest` is only an upper bound. */
PetscErrorCode EstimateSpectrum(Relaxation *relaxation, PCGMESORTuning rule)
{
  Spectrum *spectrum = &relaxation->spectrum;
  Search   *search   = &relaxation->estimator.search;
  EPS       eps;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(logEvents.spectrum, relaxation->owner, 0, 0, 0));
  PetscCall(EstimatorGetEPS(relaxation, &eps));
  PetscCall(BalancedSetUp(ApplySchur, relaxation, relaxation->schur.inverseDiagonal, &search->schur));
  PetscCall(EPSSetOperators(eps, search->schur.shell, NULL));
  PetscCall(EPSSetProblemType(eps, EPS_NHEP)); /* inexact solves leave no inner product that makes it Hermitian */
  PetscCall(SetAccuracy(relaxation, rule, eps));
  if (!relaxation->estimator.optionsRead) PetscCall(EPSSetFromOptions(eps)); /* each reading adds the monitors again */
  relaxation->estimator.optionsRead = PETSC_TRUE;

  relaxation->estimator.converged = PETSC_TRUE;
  relaxation->estimator.error     = 0;
  relaxation->estimator.products  = 0;
  PetscCall(FindEnd(relaxation, eps, END_FARTHEST, &spectrum->farthest));
  if (rule == PC_GMESOR_TUNING_KRYLOV) spectrum->farthest = PetscAbsReal(spectrum->farthest); /* only a scale, whatever A is */
  spectrum->nearest  = PetscMin(search->opposite, spectrum->farthest);
  search->negligible = PETSC_SQRT_MACHINE_EPSILON * spectrum->farthest;
  if (rule == PC_GMESOR_TUNING_STATIONARY && spectrum->farthest > 0 && !search->schur.broken)
    PetscCall(FindEnd(relaxation, eps, END_NEAREST, &spectrum->nearest));
  spectrum->nearest = PetscClipInterval(spectrum->nearest, search->negligible, spectrum->farthest);
  if (search->schur.broken)
    PetscCall(FailureSet(&relaxation->failure, PC_SUBPC_ERROR,
                         "An inner solve failed or gave a NaN; see -%s_a_ksp_converged_reason and -%s_q_ksp_converged_reason", relaxation->name,
                         relaxation->name));
  else if (!(spectrum->farthest > 0))
    PetscCall(FailureSet(&relaxation->failure, PC_SETUP_ERROR,
                         "The Schur complement has the eigenvalue %g: A is indefinite, or C has the sign of A, or B is zero. "
                         "Check the fields and the signs of the blocks, or use -ksp_type fgmres",
                         (double)spectrum->farthest));
  if (!relaxation->system->refilled) PetscCall(DropOperator(&relaxation->estimator));
  PetscCall(PetscLogEventEnd(logEvents.spectrum, relaxation->owner, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
