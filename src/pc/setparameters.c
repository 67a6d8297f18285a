/* The public functions that choose and report the parameters. Setters ignore a PC of another type; getters refuse it. */
#include "driver/setup.h"
#include "pc/family.h"
#include "relax/spectrum.h"
#include "sys/object.h"
#include "theory/step.h"

static PetscErrorCode RequireCurrent(PC pc, Driver **self)
{
  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, self));
  if (pc->setupcalled) PetscCall(DriverSetUp(*self));
  if (pc->setupcalled) PetscCall(DriverEnsureRelaxation(*self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsTuned(const Driver *self)
{
  return (PetscBool)(self->relaxation.rule && DriverIsCurrent(self) && !self->failure.reason && !self->relaxation.failure.reason);
}

/*@C
  PCGMESORSetVariant - Sets the member of the family

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- variant - a `PCGMESORVariant`

  Options Database Key:
. -pc_gmesor_variant name - gmesor, gsor, uzawa, gmpsd, ...

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORVariant`, `PCGMESORGetVariant()`
@*/
PetscErrorCode PCGMESORSetVariant(PC pc, PCGMESORVariant variant)
{
  Driver *self;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, variant, 2);
  PetscCheck((unsigned)variant <= PC_GMESOR_VARIANT_GSSOR, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "Unknown PCGMESORVariant %d", (int)variant);
  PetscCall(DriverOf(pc, &self));
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  if (self->relaxation.settings.variant != variant || !self->relaxation.settings.variantGiven) DriverInvalidate(self, STALE_PARAMETERS);
  self->relaxation.settings.variantGiven = PETSC_TRUE;
  self->relaxation.settings.variant      = variant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetVariant - Gets the member of the family

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. variant - a `PCGMESORVariant`

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORSetVariant()`
@*/
PetscErrorCode PCGMESORGetVariant(PC pc, PCGMESORVariant *variant)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  *variant = self->relaxation.settings.variant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORSetTuning - Sets the rule that chooses the parameters

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- tuning - a `PCGMESORTuning`

  Options Database Key:
. -pc_gmesor_tuning rule - auto, stationary, krylov, smoother or none

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORTuning`, `PCGMESORGetTuning()`
@*/
PetscErrorCode PCGMESORSetTuning(PC pc, PCGMESORTuning tuning)
{
  Driver *self;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, tuning, 2);
  PetscCheck((unsigned)tuning <= PC_GMESOR_TUNING_NONE, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "Unknown PCGMESORTuning %d", (int)tuning);
  PetscCall(DriverOf(pc, &self));
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  if (self->relaxation.settings.tuning != tuning) DriverInvalidate(self, STALE_SOLVERS);
  self->relaxation.settings.tuning = tuning;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetTuning - Gets the rule that chooses the parameters

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. tuning - the rule in use after set-up, the one asked for before it

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORSetTuning()`
@*/
PetscErrorCode PCGMESORGetTuning(PC pc, PCGMESORTuning *tuning)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  *tuning = self->plan.methodReason && DriverIsCurrent(self) ? self->plan.rule : self->relaxation.settings.tuning;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORSetParameter - Gives one parameter by hand

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
. which - a `PCGMESORParameter`
- value - its value

  Options Database Key:
. -pc_gmesor_tau1 value - and likewise _tau2, _omega1, _omega2 and _a

  Level: advanced

  Note:
  The tuning rule takes a given a, and a given omega2 where the variant leaves it free, and chooses the rest to suit. Any other
  given value replaces the tuned one, together with those that the variant ties to it.

.seealso: `PCGMESOR`, `PCGMESORGetParameter()`, `PCGMESORSetTuning()`
@*/
PetscErrorCode PCGMESORSetParameter(PC pc, PCGMESORParameter which, PetscReal value)
{
  Driver *self;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(pc, which, 2);
  PetscValidLogicalCollectiveReal(pc, value, 3);
  PetscCheck((unsigned)which < PARAMETER_COUNT, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "Unknown PCGMESORParameter %d", (int)which);
  PetscCall(DriverOf(pc, &self));
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  DriverInvalidate(self, STALE_PARAMETERS);
  self->relaxation.settings.given.value[which] = value;
  self->relaxation.settings.given.given[which] = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetParameter - Gets one parameter: the value in use after set-up, the given one before it

  Collective

  Input Parameters:
+ pc    - the preconditioner
- which - a `PCGMESORParameter`

  Output Parameter:
. value - its value

  Level: advanced

.seealso: `PCGMESOR`, `PCGMESORSetParameter()`
@*/
PetscErrorCode PCGMESORGetParameter(PC pc, PCGMESORParameter which, PetscReal *value)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireCurrent(pc, &self));
  PetscCheck((unsigned)which < PARAMETER_COUNT, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "Unknown PCGMESORParameter %d", (int)which);
  *value = (IsTuned(self) ? self->relaxation.parameters : self->relaxation.settings.given).value[which];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORSetEigenvalues - Gives the extreme eigenvalues of Q^{-1} (C + B^T A^{-1} B), so that SLEPc is not run

  Logically Collective

  Input Parameters:
+ pc  - the preconditioner
. min - the smallest, leaving out zeros from a null space
- max - the largest

  Options Database Key:
. -pc_gmesor_eigenvalues min,max - the two values

  Level: intermediate

  Note:
  Both have the sign of Q. The margin applies to them too. Two zeros bring the estimate back.

.seealso: `PCGMESOR`, `PCGMESORGetEigenvalues()`, `PCGMESORSetMargin()`
@*/
PetscErrorCode PCGMESORSetEigenvalues(PC pc, PetscReal min, PetscReal max)
{
  Driver        *self;
  const Spectrum wanted = {max < 0 ? max : min, max < 0 ? min : max, PETSC_FALSE};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveReal(pc, min, 2);
  PetscValidLogicalCollectiveReal(pc, max, 3);
  PetscCheck(min <= max && (min > 0 || max < 0 || min == max) && !PetscIsInfOrNanReal(max - min), CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE,
             "The eigenvalues must be min,max, finite and of one sign, not %g,%g", (double)min, (double)max);
  PetscCall(DriverOf(pc, &self));
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  Spectrum *given = &self->relaxation.settings.eigenvalues;

  if (given->nearest != wanted.nearest || given->farthest != wanted.farthest) DriverInvalidate(self, STALE_SPECTRUM);
  *given = wanted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetEigenvalues - Gets the extreme eigenvalues that were estimated or given, without the margin

  Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameters:
+ min - the smallest; pass `NULL` if not needed
- max - the largest; pass `NULL` if not needed

  Level: intermediate

  Note:
  Both are zero when unknown. Only the stationary rule estimates the one nearer to zero; under the others it is a bound.
  Under a plan without a relaxation, the first call sets one up to estimate them.

.seealso: `PCGMESOR`, `PCGMESORSetEigenvalues()`
@*/
PetscErrorCode PCGMESORGetEigenvalues(PC pc, PetscReal *min, PetscReal *max)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireCurrent(pc, &self));
  const Spectrum known = IsTuned(self) && self->relaxation.knowledge ? self->relaxation.spectrum : self->relaxation.settings.eigenvalues;

  if (min) *min = PetscMin(known.nearest, known.farthest);
  if (max) *max = PetscMax(known.nearest, known.farthest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORSetMargin - Sets the relative widening of the interval of eigenvalues

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- margin - at least 0 and below 1; the default is 0.01

  Options Database Key:
. -pc_gmesor_margin margin - the widening

  Level: advanced

  Note:
  0 gives the theoretical optimum, which diverges if the largest eigenvalue is slightly underestimated.

.seealso: `PCGMESOR`, `PCGMESORGetMargin()`
@*/
PetscErrorCode PCGMESORSetMargin(PC pc, PetscReal margin)
{
  Driver *self;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveReal(pc, margin, 2);
  PetscCheck(margin >= 0 && margin < 1, CommOf(pc), PETSC_ERR_ARG_OUTOFRANGE, "The margin must be at least 0 and below 1, not %g", (double)margin);
  PetscCall(DriverOf(pc, &self));
  if (!self) PetscFunctionReturn(PETSC_SUCCESS);
  if (self->relaxation.settings.margin != margin) DriverInvalidate(self, STALE_SPECTRUM);
  self->relaxation.settings.margin      = margin;
  self->relaxation.settings.marginGiven = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetMargin - Gets the relative widening of the interval of eigenvalues

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. margin - the widening

  Level: advanced

.seealso: `PCGMESOR`, `PCGMESORSetMargin()`
@*/
PetscErrorCode PCGMESORGetMargin(PC pc, PetscReal *margin)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  *margin = self->relaxation.settings.margin;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetConvergenceFactor - Gets the predicted spectral radius of the stationary iteration, with exact inner solves

  Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. factor - the radius, or -1 when the eigenvalues are unknown; 1 or more means divergence

  Level: intermediate

.seealso: `PCGMESOR`, `PCGMESORGetEigenvalues()`
@*/
PetscErrorCode PCGMESORGetConvergenceFactor(PC pc, PetscReal *factor)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireCurrent(pc, &self));
  *factor = IsTuned(self) ? self->relaxation.radius : -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORGetEPS - Gets the SLEPc solver that estimates the eigenvalues

  Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. eps - the `EPS`

  Level: advanced

  Note:
  This starts SLEPc if the program has not. A tolerance or a basis size that is set on it replaces the rule's default.

.seealso: `PCGMESOR`, `PCGMESORGetSubKSP()`, `PCGMESORSetEigenvalues()`
@*/
PetscErrorCode PCGMESORGetEPS(PC pc, struct _p_EPS **eps)
{
  Driver *self;

  PetscFunctionBegin;
  PetscCall(RequireDriver(pc, &self));
  PetscCall(DriverInspect(self));
  PetscCall(EstimatorGetEPS(&self->relaxation, eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}
