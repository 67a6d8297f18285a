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

/*
  Whether the solves to come repay a factorisation. As many are expected as there have been, or as the last spell had left by now, or as
  were `announced`. An unknown width and a `memory` of 0 count in favour, so the caller measures after a yes, and asks again.
*/
PetscBool PlanWantsPurchase(const SystemFacts *facts, const Plan *plan, const Rent *rent, PetscReal announced, PetscReal memory)
{
  const PetscReal toCome  = PetscMax(PetscMax(rent->solves, rent->solvesBefore - rent->solves), announced);
  const PetscBool allowed = (PetscBool)(plan->free.whole && plan->free.wholeSolver && !plan->escalation.noWhole && !plan->escalation.exhausted);
  BlockFacts      whole   = facts->whole;

  whole.width = rent->width;
  if (!allowed || plan->method == METHOD_FACTORISATION || !facts->operatorHasEntries || rent->declined || rent->solves == 0) return PETSC_FALSE;
  if (memory > 0 && FactorBytes(&whole) > purchaseShare * memory) return PETSC_FALSE;
  return (PetscBool)(toCome * (rent->work - rent->factorSteps * FactorSolveWork(&whole)) > FactorWork(&whole, 0));
}

/*
  A factor with pivoting solves in one step, and one without it in two. The operator's stored zeros keep its nodes together, which
  shortens the analysis. With zeros in A, pivoting may cost many times its estimate. `stored` is 0 if the entries cannot be counted.
*/
Escalation PlanMakePurchase(const SystemFacts *facts, const Plan *plan, PetscReal stored)
{
  Escalation next = plan->escalation;

  next.whole  = "the solves with this matrix repay it";
  next.bought = PETSC_TRUE;
  if (facts->zeroDiagonal || facts->whole.package != PACKAGE_MUMPS) next.rung = RUNG_REGULARISED;
  else next.rung = stored > 0 && stored <= mostStored * facts->whole.entries ? RUNG_SHIFTED : RUNG_PIVOTED;
  next.startRung = next.rung;
  return next;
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
