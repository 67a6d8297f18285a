/* What each rung factors, and how. */
#include "plan/cost.h"
#include "plan/ladder.h"
#include "plan/thresholds.h"

static PetscBool HasSingularA(const SystemFacts *facts, const Escalation *escalation)
{
  return (PetscBool)(escalation->shiftA || facts->zeroDiagonal);
}

/*
  Pivoting is slower, and may delay so many pivots that the factor fills up. But two shifts make a rough factor, which only a solve
  that is `watched` can judge. Other packages than MUMPS need the shifts anyway.
*/
Rung LadderFirstRung(const SystemFacts *facts, const Escalation *escalation, PetscBool watched)
{
  const PetscBool pivots = (PetscBool)(facts->whole.entries <= fewEntries || (!watched && HasSingularA(facts, escalation)));

  return facts->multipliers == 0 || (pivots && facts->whole.package == PACKAGE_MUMPS) ? RUNG_PIVOTED : RUNG_REGULARISED;
}

/*
  None of the operator's rungs solves all that the others do, so a solve that starts on a later one comes round to the earlier ones.
  No rung needs less memory than those before it, unless their pivots were delayed for lack of a shift.
*/
PetscBool LadderNextRung(const Escalation *escalation, PetscBool outOfMemory, Rung *next)
{
  const Rung rung = escalation->rung;

  if (outOfMemory && rung != RUNG_PIVOTED) return PETSC_FALSE;
  *next = rung == RUNG_STRICT ? RUNG_SHIFTED : (Rung)(rung + 1);
  return (PetscBool)(rung < RUNG_SHIFTED || *next != PetscMax(escalation->startRung, RUNG_SHIFTED));
}

/* A package without null pivots needs a larger shift, and so does LU without pivoting. */
static void DescribeNormalForm(const SystemFacts *facts, const Escalation *escalation, WholePlan *plan)
{
  const PetscBool first = (PetscBool)(plan->rung == RUNG_REGULARISED);

  if (plan->how.package != PACKAGE_MUMPS) plan->fieldShift[PRIMAL] = plan->fieldShift[MULTIPLIER] = first ? boldShift : safeShift;
  else if (first) {
    const PetscBool singularA = HasSingularA(facts, escalation);

    plan->fieldShift[PRIMAL]     = singularA ? safeShift : 0;
    plan->fieldShift[MULTIPLIER] = facts->whole.hermitian && !singularA ? boldShift : safeShift;
    plan->how.unpivoted          = PETSC_TRUE;
  } else plan->how.nullPivots = PETSC_TRUE;
}

/* An operator without entries has only the normal form to stand for it. Whether one with entries is symmetric is measured later. */
static void DescribeOperator(const SystemFacts *facts, WholePlan *plan)
{
  Factorisation *how = &plan->how;

  plan->ofOperator   = facts->operatorHasEntries;
  plan->equilibrated = (PetscBool)(plan->rung != RUNG_EXACT);
  if (plan->rung == RUNG_SHIFTED) {
    plan->shift         = equilibratedShift;
    plan->projected     = facts->nullSpaceProven;
    how->pivotThreshold = firmPivots;
    if (how->package != PACKAGE_MUMPS) how->cholesky = PETSC_FALSE;
    else if (plan->ofOperator) how->cholesky = (PetscBool)!PetscDefined(USE_COMPLEX);
  } else {
    how->cholesky   = PETSC_FALSE;
    how->nullPivots = PETSC_TRUE;
  }
  if (plan->rung == RUNG_STRICT) {
    how->pivotThreshold = strictPivots;
    how->nullThreshold  = nullPivot;
  }
}

/* A factor is on trial while there is another to turn to. The first two put speed first, as does one that was bought, and the solve judges them. */
WholePlan LadderDescribe(const SystemFacts *facts, const Escalation *escalation)
{
  WholePlan plan = {.rung = escalation->rung, .how = ChooseFactorisation(&facts->whole)};
  Rung      next;

  if (facts->zeroDiagonal && plan.rung != RUNG_REGULARISED) plan.how.narrow = PETSC_FALSE; /* MUMPS knows better where pivots come in pairs */
  if (plan.rung == RUNG_NODAL) {
    plan.ofOperator = plan.how.undelayed = PETSC_TRUE;
    plan.how.cholesky                    = (PetscBool)!PetscDefined(USE_COMPLEX);
    plan.how.pivotThreshold              = loosePivots;
  } else if (plan.rung < RUNG_SHIFTED) DescribeNormalForm(facts, escalation, &plan);
  else DescribeOperator(facts, &plan);
  plan.onTrial =
    (PetscBool)(plan.rung > RUNG_REGULARISED && !escalation->exhausted && !escalation->bought && LadderNextRung(escalation, PETSC_FALSE, &next));
  return plan;
}
