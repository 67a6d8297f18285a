#include "plan/cost.h"
#include "plan/renewal.h"
#include "plan/thresholds.h"

const char *const renewalNames[] = {"kept", "refreshed on the finest level", "refreshed", "rebuilt"};

/* Whether the next solve may be slower than after a renewal of all values. */
PetscBool WearIsBehind(const Wear *wear)
{
  return wear->parts[RENEWAL_VALUES].behind;
}

/* The drifts are from the matrices that the finest level and the coarse ones were made of. */
void WearNoteValues(Wear *wear, PetscReal finestDrift, PetscReal coarseDrift)
{
  for (int r = RENEWAL_FINEST; r < RENEWAL_COUNT; r++) {
    wear->parts[r].behind = PETSC_TRUE;
    if (wear->parts[r].pace > 0) wear->parts[r].untried = PETSC_FALSE;
  }
  wear->parts[RENEWAL_FINEST].drift = finestDrift;
  wear->parts[RENEWAL_VALUES].drift = coarseDrift;
  if (wear->rest.left) wear->rest.left--;
}

/* What a drift once cost fades, so that one bad solve does not rule out keeping for good. */
void WearNoteRenewal(Wear *wear, Renewal renewal, PetscBool newPlan)
{
  for (int r = RENEWAL_FINEST; r <= (int)renewal; r++) {
    const Part old = newPlan ? (Part){.pace = 0} : wear->parts[r];

    wear->parts[r] = (Part){.untried = PETSC_TRUE, .pace = old.pace, .seenDrift = old.seenDrift, .excess = fading * old.excess};
  }
}

/* Each part answers for the difference between its own pace and that of the part before it, which was renewed later. */
void WearNoteEffort(Wear *wear, Effort effort)
{
  wear->digits = effort.wanted;
  if (WearIsBehind(wear)) wear->rest.length = 0;
  if (effort.pace == 0) return;
  PetscReal pace   = effort.pace;
  PetscBool latest = PETSC_TRUE; /* the pace is that of this solve */

  for (Part *part = &wear->parts[RENEWAL_FINEST]; part < wear->parts + RENEWAL_COUNT; pace = part++->pace) {
    if (part->untried) part->pace = pace;
    else if (part->behind) {
      part->debt = PetscMax(part->debt + (pace - part->pace) * effort.digits, 0);
      if (latest) part->seenDrift = part->drift;
      if (latest) part->excess = PetscMax(pace - part->pace, 0);
    }
    if (!part->untried) latest = PETSC_FALSE;
    part->untried = PETSC_FALSE;
  }
}

/* The drift is that of a sample, and may have missed what mattered. */
void WearNoteFailure(Wear *wear)
{
  RestBegin(&wear->rest, 2);
}

/* What has been seen holds up to twice its drift. */
static PetscReal PredictedExcess(const Part *part, PetscReal presumed)
{
  const PetscReal known = PetscMin(part->drift, 2 * part->seenDrift);

  return (known > 0 ? part->excess * known / part->seenDrift : 0) + presumed * (part->drift - known);
}

/* In steps of the plan. */
static PetscReal Price(const SystemFacts *facts, const Plan *plan, Renewal renewal)
{
  const PetscReal steps[] = {0, finestRenewalSteps, valuesRenewalSteps, 2 * setUpSteps}; /* after a rebuild, the next new values are dear too */

  return (steps[renewal] * IterationWork(facts, PETSC_TRUE) + PlanFactorWork(facts, plan)) / PlanStepWork(facts, plan);
}

/* The renewal that saves most. Only a cycle on the whole system has a finest level to renew alone. */
Renewal PlanRenewal(const SystemFacts *facts, const Plan *plan, const Wear *wear)
{
  const PetscBool levels     = (PetscBool)(plan->method == METHOD_MULTIGRID && !plan->cycle.own && !plan->cycle.exposed);
  const PetscBool mayKeep    = (PetscBool)(!wear->rest.left && wear->parts[RENEWAL_FINEST].pace > 0);
  const PetscReal presumed[] = {0, levels ? finestExcess : finestExcess + coarseExcess, levels ? coarseExcess : 0, 0};
  const Renewal   most       = plan->method == METHOD_FACTORISATION ? RENEWAL_VALUES : RENEWAL_ALL;
  Renewal         best       = RENEWAL_NONE;
  PetscReal       saved = 0, bestGain = mayKeep ? 0 : -PETSC_MAX_REAL;

  for (int r = RENEWAL_FINEST; r <= (int)most; r++) {
    const Part *part = &wear->parts[r];

    if (part->behind) saved += part->debt + (presumed[r] > 0 ? PredictedExcess(part, presumed[r]) * PetscMax(wear->digits, 1) : 0);
    if (r == RENEWAL_FINEST && !(levels && mayKeep)) continue;
    const PetscReal gain = saved - Price(facts, plan, (Renewal)r);

    if (gain <= bestGain) continue;
    bestGain = gain;
    best     = (Renewal)r;
  }
  return best;
}

/* Whether a solve could waste a third of its steps, and still finish on a renewed set-up. */
PetscBool PlanLeavesRoomToKeep(const Wear *wear, PetscReal allowed)
{
  return (PetscBool)(allowed >= 3 * (wear->parts[RENEWAL_VALUES].pace * fullDigits + fewestSteps));
}

/* In mid-solve. The first steps of a Krylov method predict too many, so the loss must have begun to show. */
PetscBool PlanStopsKeeping(const SystemFacts *facts, const Plan *plan, const Wear *wear, Progress progress, Digits digits)
{
  const PetscReal pace = wear->parts[RENEWAL_VALUES].pace, price = Price(facts, plan, RENEWAL_VALUES);
  const PetscReal lost = progress.spent - pace * digits.gained, toLose = progress.predicted - pace * digits.missing;

  if (2 * progress.spent >= progress.allowed) return PETSC_TRUE;
  return (PetscBool)(lost >= PetscMax(price / 2, 2) && toLose >= price);
}
