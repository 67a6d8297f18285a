#include "plan/cost.h"
#include "plan/recall.h"
#include "plan/thresholds.h"

/* On a new matrix each is made orthogonal again, so just one more is tried than was of use. */
PetscInt PlanRecall(const Recall *recall, PetscBool newMatrix)
{
  return recall->rest.left ? 0 : newMatrix ? PetscClipInterval(recall->useful + 1, 2, MOST_RECALLED) : MOST_RECALLED;
}

/* `wanted` is the share of the residual that the tolerance leaves. */
void RecallNoteProjection(Recall *recall, const SystemFacts *facts, PetscReal workPerDigit, const Projection *projection, PetscReal wanted)
{
  const PetscReal product = ProductWork(&facts->whole), upkeep = recallRowWork * facts->whole.rows;
  PetscReal       best = 0, saved = 0;

  recall->useful = 0;
  for (PetscInt count = 1; count <= projection->count; count++) {
    saved                = -workPerDigit * PetscLog10Real(PetscMax(projection->left[count], PetscMax(wanted, PETSC_MACHINE_EPSILON)));
    const PetscReal gain = saved - (PetscReal)count * ((projection->together ? 0 : product) + upkeep);

    if (gain <= best) continue;
    best           = gain;
    recall->useful = count;
  }
  recall->profit += saved - (PetscReal)projection->products * product - (PetscReal)projection->count * upkeep;
  if (++recall->tried < MOST_RECALLED) return;
  if (recall->profit > 0) recall->rest.length = 0;
  else RestBegin(&recall->rest, 2 * MOST_RECALLED);
  recall->profit = 0;
  recall->tried  = 0;
}
