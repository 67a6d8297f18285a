#include "plan/cost.h"
#include "plan/purchase.h"
#include "plan/thresholds.h"

/* `drift` is from the last matrix. */
void RentNoteValues(Rent *rent, PetscReal drift)
{
  rent->drift += drift;
  if (rent->drift <= spellDrift) return;
  rent->solvesBefore = rent->solves;
  rent->solves = rent->drift = 0;
}

static void Blend(PetscReal *recent, PetscReal latest, PetscReal count)
{
  *recent = count > 0 ? (*recent + latest) / 2 : latest;
}

void RentNoteEffort(Rent *rent, const SystemFacts *facts, const Plan *plan, Effort effort)
{
  const PetscReal work = effort.steps * PlanStepWork(facts, plan), contraction = PetscMax(factorDrift * rent->drift, PETSC_MACHINE_EPSILON);

  Blend(&rent->work, work, rent->solves);
  Blend(&rent->factorSteps, effort.steps > 0 ? PetscMax(1, -effort.wanted / PetscLog10Real(contraction)) : 0, rent->solves);
  rent->solves++;
  if (plan->method == METHOD_FACTORISATION)
    rent->gain += (work > 0 ? PetscMax(rent->workPerDigit * effort.wanted, IterationWork(facts, PETSC_FALSE)) : 0) - work;
  else if (effort.pace > 0) rent->workPerDigit = effort.pace * PlanStepWork(facts, plan);
}

static BlockFacts WholeFor(const SystemFacts *facts, const Rent *rent, Purchase purchase)
{
  BlockFacts whole = facts->whole;

  whole.width = rent->width;
  if (purchase == PURCHASE_QUICK_SOLVES) whole.package = PACKAGE_PETSC;
  return whole;
}

/*
  The factorisation that the solves to come repay best, if any. As many are expected as there have been, or as the last spell had
  left by now, or as were `announced`. An unknown width and a `memory` of 0 count in favour, so the caller measures after a yes.
*/
Purchase PlanPurchase(const SystemFacts *facts, const Plan *plan, const Rent *rent, PetscReal announced, PetscReal memory)
{
  const PetscBool factored = (PetscBool)(plan->method == METHOD_FACTORISATION);
  const PetscReal toCome   = PetscMax(PetscMax(rent->solves, rent->solvesBefore - rent->solves), announced);
  Purchase        best     = PURCHASE_NONE;
  PetscReal       bestGain = 0;

  if (!plan->free.whole || !plan->free.wholeSolver || !facts->operatorHasEntries || plan->escalation.noWhole || plan->escalation.exhausted)
    return PURCHASE_NONE;
  if (rent->declined || rent->solves == 0 || (factored && plan->whole.rung != RUNG_REGULARISED)) return PURCHASE_NONE;
  for (int p = factored ? PURCHASE_QUICK_SOLVES : PURCHASE_FACTOR; p <= PURCHASE_QUICK_SOLVES; p++) {
    const BlockFacts whole = WholeFor(facts, rent, (Purchase)p);
    const PetscReal  work  = FactorWork(&whole, 0);

    if (p == PURCHASE_QUICK_SOLVES && (whole.ranks > 1 || announced > 0 || (factored && plan->whole.how.package == PACKAGE_PETSC))) continue;
    if (work == PETSC_MAX_REAL || (memory > 0 && FactorBytes(&whole) > purchaseShare * memory)) continue;
    const PetscReal gain = toCome * (rent->work - rent->factorSteps * FactorStepWork(&whole)) - work;

    if (gain <= bestGain) continue;
    bestGain = gain;
    best     = (Purchase)p;
  }
  return best;
}

/* Whether its solves have lost as much to the iteration as it takes to return to that. */
PetscBool PlanRegretsPurchase(const SystemFacts *facts, const Rent *rent)
{
  return (PetscBool)(rent->workPerDigit > 0 && -rent->gain > setUpSteps * IterationWork(facts, PETSC_TRUE));
}

/* For a factor that is out of date: whether it paid for itself, so that the next is likely to. */
PetscBool PlanRepeatsPurchase(const SystemFacts *facts, const Rent *rent)
{
  return (PetscBool)(rent->gain >= FactorWork(&facts->whole, 0));
}
