#include "plan/cycle.h"
#include "plan/thresholds.h"

/*
  Rotations can only matter where A couples the components, and something is free to turn: a stiff body, or a boundary. More sweeps on
  each coarser level make a V-cycle independent of the mesh at little cost. A jump that neither the transfers nor a stabilisation follow
  needs one more on all. The linear elements hold the hinges of quadratic ones, on a far smaller band. A narrow restriction leaves a third of
  the coarse entries in 3D, but misses the torque on a very stiff body.
*/
void PlanCycle(const SystemFacts *facts, const Context *context, Plan *plan)
{
  const PetscBool algebraic = (PetscBool)(plan->transfers == TRANSFERS_ALGEBRAIC);
  const PetscBool mayTurn   = (PetscBool)(facts->contrast > turningContrast || facts->heldShare < enclosedShare || plan->escalation.thorough);
  CyclePlan      *cycle     = &plan->cycle;

  cycle->own = plan->method != METHOD_MULTIGRID ? OWN_CYCLE_NONE : facts->gauged ? OWN_CYCLE_EDGES : facts->hybrid ? OWN_CYCLE_FACES : OWN_CYCLE_NONE;
  cycle->linear      = (PetscBool)(algebraic && facts->quadratic);
  cycle->bandless    = (PetscBool)(cycle->linear && !facts->cubic && !plan->escalation.thorough);
  cycle->rotations   = (PetscBool)(algebraic && facts->strainForm && mayTurn);
  cycle->inertial    = (PetscBool)(algebraic && plan->massLike && !cycle->linear && plan->method == METHOD_MULTIGRID);
  cycle->levelsAsPCs = context->levelsChosen;
  cycle->exposed     = (PetscBool)(context->cycleChosen || context->cycleTaken);
  cycle->narrow      = (PetscBool)(plan->transfers == TRANSFERS_GRID && facts->staggered && facts->hermitian && !facts->hinges && !cycle->exposed &&
                              !plan->escalation.thorough);
  cycle->graphOfC    = (PetscBool)(algebraic && facts->laplacianC && !cycle->linear && !plan->escalation.thorough);
  cycle->sweeps      = facts->jump && !facts->stabilised && !algebraic ? 2 : 1;
  if (algebraic || (facts->jump && !facts->hasC)) cycle->coarseC = COARSE_C_WITH_SELFP;
  else cycle->coarseC = facts->jump && facts->stabilised ? COARSE_C_RESCALED : COARSE_C_GALERKIN;
}

/* After a trial of a V-cycle on A whose aggregates hold constants alone. */
PetscBool PlanWantsRotations(const Plan *plan, PetscReal contraction)
{
  const PetscReal limit = plan->cycle.linear ? cheapTurningContraction : turningContraction;

  return (PetscBool)(contraction < PETSC_MAX_REAL && (contraction > limit || plan->escalation.thorough));
}

static Smoother ChooseSmoother(const Plan *plan, PetscBool thorough, LevelFacts facts)
{
  if (plan->cycle.levelsAsPCs) return SMOOTHER_GMPSD;
  if (facts.peclet > (thorough ? faintPeclet : convectivePeclet)) return SMOOTHER_ILU;
  return facts.flatShare > (thorough ? 0 : flatRows) ? SMOOTHER_LINES : SMOOTHER_GMPSD;
}

Smoother PlanSmoother(const Plan *plan, LevelFacts facts)
{
  return ChooseSmoother(plan, (PetscBool)(plan->escalation.thorough != NULL), facts);
}

/* Adds a level to plan->outcome. */
void PlanNoteLevel(Plan *plan, LevelFacts facts)
{
  const Smoother smoother = PlanSmoother(plan, facts);

  plan->outcome.smoothers |= 1U << smoother;
  if (smoother != ChooseSmoother(plan, PETSC_TRUE, facts)) plan->outcome.sparing = PETSC_TRUE;
}

/* Whether a thorough plan would have another cycle on the whole system. Convection outweighs any rotation. */
PetscBool PlanCanStrengthenCycle(const SystemFacts *facts, const Plan *plan)
{
  const PetscBool lacksRotations =
    (PetscBool)(facts->strainForm && plan->outcome.rotations <= ROTATIONS_NEEDLESS && !(plan->outcome.smoothers >> SMOOTHER_ILU));
  const PetscBool lacksBand = (PetscBool)(plan->cycle.bandless && facts->hinges);

  return (PetscBool)(plan->method == METHOD_MULTIGRID && !plan->escalation.thorough &&
                     (lacksRotations || lacksBand || plan->outcome.sparing || (plan->cycle.narrow && facts->jump)));
}

/* Whether PlanCycle() depends on MeasureForAggregation(). */
PetscBool PlanMayAggregate(const SystemFacts *facts, const Plan *plan)
{
  const PetscBool cycleOnA = (PetscBool)(plan->method == METHOD_BLOCKS && plan->need == NEED_APPROXIMATION && !plan->escalation.factor[PRIMAL] &&
                                         facts->A.hasEntries && facts->A.entries > fewEntries && facts->A.excess < massLikeExcess);

  return (PetscBool)(plan->transfers == TRANSFERS_ALGEBRAIC && !HasOwnCycle(facts) && (plan->method == METHOD_MULTIGRID || cycleOnA));
}

/* The share of first-order upwinding in the matrix that ILU factors, which divides its Peclet number P by 1 + P times the share. */
PetscReal PlanUpwinding(const Plan *plan, PetscInt depth, LevelFacts facts)
{
  if (!depth && plan->cycle.inertial) return inertialUpwinding;
  return depth || !plan->cycle.linear ? linearUpwinding : PetscMax(quadraticUpwinding, 1 / stablePeclet - 1 / facts.peclet);
}

/* The share of the diagonal of selfp that ILU adds to that of C. */
PetscReal PlanIluShift(const CyclePlan *cycle, PetscInt depth)
{
  return depth ? coarseIluShift : cycle->inertial ? inertialIluShift : fineIluShift;
}

/* The share of selfp that the C below this level gains. The more multipliers a vertex has, the less of them its linear elements see. */
PetscReal PlanLostShare(const CyclePlan *cycle, PetscInt depth, PetscReal multipliersPerNode)
{
  return depth || !cycle->linear ? lostWithAggregates : PetscClipInterval(lostWithOrder * multipliersPerNode, lostWithOrder, mostLostWithOrder);
}

/*
  In 3D a sweep on selfp serves stretched cells and a large C better than its diagonal, and costs little beside one on A. In 2D it does
  neither. With lines a few eigenvalues would shorten its step.
*/
PetscBool PlanSweepsQ(const Plan *plan, Smoother finest, PetscInt components)
{
  return (PetscBool)(plan->cycle.linear && finest != SMOOTHER_LINES && components != 2);
}

/* On a level of the whole system. A W-cycle already spends more on each coarser one. */
PetscInt PlanSweeps(const CyclePlan *cycle, PetscInt depth)
{
  return cycle->sweeps + (cycle->inertial ? 0 : depth);
}

/* `share` is that of the finest level's entries. Q is only an approximation itself, so its first coarse level does not repay a second sweep. */
PetscInt PlanSweepsOnBlock(PetscBool ofQ, PetscInt depth, PetscReal share)
{
  return depth > (ofQ ? 1 : 0) && share <= cheapLevelShare ? 2 : 1;
}

/* For a cycle whose finest diagonal has this spread. One that has proved slow gets full precision. */
PetscBool PlanAllowsSingleVectors(const Plan *plan, PetscReal spread)
{
  return (PetscBool)(plan->lean && !plan->escalation.thorough && spread < singleSpread);
}
