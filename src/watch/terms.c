/* Reads the terms of a solve from the KSP, its caller and its matrices. */
#include <petsc/private/kspimpl.h>
#include "driver/traits.h"
#include "plan/thresholds.h"
#include "sparse/pieces.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "watch/hooks.h"
#include "watch/nesting.h"
#include "watch/terms.h"

/* A KSP that estimates eigenvalues needs the preconditioner as it is. */
static PetscBool ClaimsNothing(const Driver *driver, KSP ksp)
{
  const char     *prefix   = ((PetscObject)ksp)->prefix;
  const PetscBool untested = (PetscBool)(ksp->normtype == KSP_NORM_NONE || ksp->converged == KSPConvergedSkip);

  return (PetscBool)(untested || driver->usage.tuning == PC_GMESOR_TUNING_SMOOTHER || (prefix && strstr(prefix, "esteig_")));
}

/* Programs switch a tolerance off with 0 or with a number like 1e-30. PETSc's default for the absolute one is 1e-50. */
static PetscBool HasNoTolerance(KSP ksp)
{
  return (PetscBool)(ksp->rtol <= 1e-30 && ksp->abstol <= 1e-50);
}

static PetscErrorCode IsLagged(const Driver *driver, PetscBool *lagged)
{
  PetscBool samePmat = PETSC_TRUE, sameOperator = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(StampHolds(driver->accepted, driver->pc->pmat, &samePmat));
  if (driver->served.id) PetscCall(StampHolds(driver->served, driver->pc->mat, &sameOperator));
  *lagged = (PetscBool)(!samePmat || !sameOperator);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newer releases of MINRES have a radius by default, and no getter for it. */
static PetscErrorCode IsUnbounded(KSP ksp, PetscBool *unbounded)
{
  PetscBool given;

  PetscFunctionBegin;
  *unbounded = PETSC_FALSE;
  if (!HasType(ksp, KSPMINRES)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsHasName(((PetscObject)ksp)->options, ((PetscObject)ksp)->prefix, "-ksp_minres_radius", &given));
  *unbounded = (PetscBool)!given;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  An outer method may rely on an inner solver's being one linear operator. Fixed steps of a linear method are one, and must stay
  the same. A Krylov method is one only as far as it meets its tolerance, so a stronger plan brings it closer.
*/
static Remit ChooseRemit(KSP ksp, const Terms *terms)
{
  const PetscBool inner = (PetscBool)(terms->place == PLACE_INNER);

  if (HasTrait(ksp, TRAIT_SINGLE_RUN)) return REMIT_CHECK;
  if (terms->fixedSteps) return inner ? REMIT_CONTINUE : REMIT_RETUNE;
  return terms->lagged || (inner && HasTrait(ksp, TRAIT_LINEAR)) ? REMIT_RETUNE : REMIT_ESCALATE;
}

PetscErrorCode FindTerms(const Driver *driver, KSP ksp, Terms *terms)
{
  PetscBool standard, lagged = PETSC_FALSE;

  PetscFunctionBegin;
  *terms = (Terms){.remit = REMIT_NONE};
  if (ClaimsNothing(driver, ksp)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HasStandardTest(ksp, &standard));
  PetscCall(IsLagged(driver, &lagged));
  PetscReal seen[2] = {(PetscReal)IsInsideAnotherSolver(), (PetscReal)lagged};

  PetscCall(MaxOverRanks(CommOf(ksp), 2, seen)); /* under PCMPI only one rank has the outer solve on its stack */
  terms->place      = seen[0] > 0 ? PLACE_INNER : ((PetscObject)ksp)->tablevel ? PLACE_OWNED : PLACE_OUTERMOST;
  terms->lagged     = (PetscBool)(seen[1] > 0);
  terms->fixedSteps = (PetscBool)((standard && HasNoTolerance(ksp)) || (terms->place == PLACE_INNER && ksp->max_it < FIXED_STEPS));
  terms->remit      = ChooseRemit(ksp, terms);
  PetscCall(IsUnbounded(ksp, &terms->unbounded));
  PetscFunctionReturn(PETSC_SUCCESS);
}
