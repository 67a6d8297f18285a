#include "fields/unknowns.h"
#include "plan/cost.h"
#include "plan/cycle.h"
#include "plan/escalate.h"
#include "plan/ladder.h"
#include "plan/thresholds.h"
#include "sparse/direct.h"

typedef struct {
  Escalation escalation;
  PetscReal  work; /* to set up and to converge; PETSC_MAX_REAL if there is no such step */
} Candidate;

static PetscBool IsInexact(const SolverPlan *solver)
{
  return (PetscBool)(solver->solver == SOLVER_GAUSS_SEIDEL || solver->solver >= SOLVER_MULTIGRID);
}

/* In the method, or in a step that has been taken from it. */
PetscBool PlansDiffer(const Plan *first, const Plan *second)
{
  const Escalation *a = &first->escalation, *b = &second->escalation;

  if (first->method != second->method) return PETSC_TRUE;
  if (first->method == METHOD_FACTORISATION) return (PetscBool)(a->rung != b->rung);
  return (PetscBool)(!a->thorough != !b->thorough || !a->weighted != !b->weighted || !a->shiftA != !b->shiftA ||
                     !a->factor[PRIMAL] != !b->factor[PRIMAL] || !a->factor[MULTIPLIER] != !b->factor[MULTIPLIER]);
}

/* Whether the plan could factor this block instead. */
PetscBool PlanMayFactor(const Plan *plan, int field)
{
  return (PetscBool)(plan->method == METHOD_BLOCKS && plan->free.solver[field] && IsInexact(&plan->solver[field]));
}

/* The contraction of an inexact solver; one that has not been measured is presumed poor. */
static PetscReal Fault(const SystemFacts *facts, const Plan *plan, int field)
{
  const BlockFacts *block = &plan->solver[field].facts;

  if (!PlanMayFactor(plan, field) || FactorWork(block, facts->memory) == PETSC_MAX_REAL) return 0;
  return block->contraction > 0 ? block->contraction : 1;
}

static void AddFactorisation(const SystemFacts *facts, const Plan *plan, int field, PetscBool failed, Candidate *next)
{
  const BlockFacts *block = &plan->solver[field].facts;

  if (failed) next->escalation.factor[field] = "the plan failed with an iterative solver of this block";
  else if (block->contraction <= faultyContraction) next->escalation.factor[field] = "the iteration was slow, and this solver was inexact";
  else next->escalation.factor[field] = field == PRIMAL ? "an iterative solver of A was too weak" : "an iterative solver of Q was too weak";
  next->work += FactorWork(block, facts->memory) + expectedSteps * FactorSolveWork(block);
}

static PetscBool MayShiftA(const Plan *plan)
{
  const SolverPlan *a = &plan->solver[PRIMAL];

  return (PetscBool)(a->solver == SOLVER_FACTORISATION && a->shift == 0 && a->failure != PC_FACTOR_OUTMEMORY && plan->free.variant);
}

/*
  A cycle first gets the parts that it lacks. On the blocks, this mends what is measured to be at fault; with nothing at fault it adds the
  second term to Q, and then factors what is left.
*/
static Candidate StrongerIteration(const SystemFacts *facts, const Plan *plan, PetscBool failed)
{
  const PetscBool mayWeight =
    (PetscBool)(!failed && plan->free.schur && plan->selfpIsSparse && facts->multipliers > 0 && !plan->escalation.weighted &&
                plan->solver[PRIMAL].shift == 0 && plan->schur != PC_GMESOR_SCHUR_PRE_WEIGHTED);
  const PetscReal fault[] = {Fault(facts, plan, PRIMAL), Fault(facts, plan, MULTIPLIER)};
  const int       worst   = fault[MULTIPLIER] > fault[PRIMAL] ? MULTIPLIER : PRIMAL;
  Candidate       next    = {plan->escalation,
                             (setUpSteps + expectedSteps) * (plan->method == METHOD_BLOCKS ? PlanStepWork(facts, plan) : IterationWork(facts, PETSC_FALSE))};

  if (plan->method == METHOD_MULTIGRID ? !plan->free.method : plan->method != METHOD_BLOCKS || facts->multipliers == 0)
    return (Candidate){plan->escalation, PETSC_MAX_REAL};
  if (PlanCanStrengthenCycle(facts, plan)) {
    next.escalation.thorough = failed ? "a cycle without that failed" : "a cycle without that converged too slowly";
    next.work *= doubt;
  } else if (plan->method == METHOD_MULTIGRID) {
    next.escalation.noMultigrid = next.escalation.weighted =
      failed ? "multigrid on the whole system failed" : "multigrid on the whole system converged too slowly";
    next.work *= doubt;
  } else if (failed && MayShiftA(plan)) {
    next.escalation.shiftA = IsZeroPivot(plan->solver[PRIMAL].failure) ? "A is singular, or needs pivoting" : "the plan failed without a shift of A";
    next.work += FactorWork(&plan->solver[PRIMAL].facts, facts->memory);
  } else if (fault[worst] > weakContraction || (fault[worst] > 0 && !mayWeight)) {
    for (int f = 0; f < FIELD_COUNT; f++)
      if (f == worst || fault[f] > faultyContraction) AddFactorisation(facts, plan, f, failed, &next);
  } else if (mayWeight) next.escalation.weighted = "one term converged too slowly";
  else next.work = PETSC_MAX_REAL;
  return next;
}

static PetscBool HasFailed(Progress progress)
{
  return (PetscBool)(progress.predicted == PETSC_MAX_REAL);
}

static PetscBool WillRunOut(Progress progress)
{
  return (PetscBool)(progress.predicted > PetscMin(progress.allowed, hopelessSteps) && progress.spent >= mostPatientSteps);
}

/* A factorisation can cost several times its estimate, which is not worth risking once a solve is half done. */
static PetscBool FinishesSooner(PetscReal work, PetscReal step, Progress progress)
{
  const PetscReal optimism = PetscClipInterval(PetscSqr((progress.spent + progress.predicted) / restartSteps), 1, restartPenalty);

  if (progress.spent < PetscClipInterval(patience * work / step, fewestSteps, mostPatientSteps)) return PETSC_FALSE;
  return (PetscBool)(progress.predicted > progress.spent && optimism * progress.predicted * step > work);
}

static const char *ReasonToFactor(const SystemFacts *facts, const Plan *plan, Progress progress, PetscBool blocksLeft, PetscBool sooner)
{
  if (facts->multipliers == 0) return "no second field was found";
  if (!HasFailed(progress))
    return sooner ? "it was predicted to finish sooner than the iteration" : "the iteration was predicted to run out of steps";
  if (!blocksLeft) return "the iterative plans failed";
  if (IsZeroPivot(plan->solver[PRIMAL].failure)) return "A is singular or needs pivoting, and no iterative plan promised to be much faster";
  return "an iterative plan failed, and no other promised to be much faster";
}

/* A factorisation that the estimate of its memory rules out is tried only when nothing else can finish. */
static PetscBool LeaveIteration(const SystemFacts *facts, const Plan *plan, Progress progress, Escalation *escalation)
{
  const Candidate blocks     = StrongerIteration(facts, plan, HasFailed(progress));
  const PetscBool blocksLeft = (PetscBool)(blocks.work < PETSC_MAX_REAL), mayFactor = (PetscBool)(plan->free.whole && !plan->escalation.noWhole);
  const PetscReal wholeWork = mayFactor ? FactorWork(&facts->whole, facts->memory) : PETSC_MAX_REAL;
  const PetscBool direct    = (PetscBool)(!blocksLeft || (wholeWork < PETSC_MAX_REAL && wholeWork / doubt <= blocks.work));
  const PetscReal work      = direct ? wholeWork : blocks.work;

  if (work == PETSC_MAX_REAL && !(mayFactor && AnalysisFits(&facts->whole, facts->memory))) return PETSC_FALSE;
  const PetscBool early = (PetscBool)((plan->outcome.rotations > ROTATIONS_NEEDLESS || plan->filtered) && progress.spent < plateauSteps);
  const PetscBool sooner =
    (PetscBool)(!HasFailed(progress) && !early && work < PETSC_MAX_REAL && FinishesSooner(work, PlanStepWork(facts, plan), progress));

  *escalation = direct ? plan->escalation : blocks.escalation;
  if (direct) {
    escalation->whole = ReasonToFactor(facts, plan, progress, blocksLeft, sooner);
    escalation->rung = escalation->startRung = LadderFirstRung(facts, escalation, (PetscBool)!progress.setUpFailure);
  }
  return (PetscBool)(HasFailed(progress) || sooner || WillRunOut(progress));
}

/*
  A pivoted factor that converges steadily, as one of a second matrix may, is kept while that is cheaper than another. No other can be
  closer to an operator without entries. With zeros in A, pivoting may cost many times its estimate, so it waits longer.
*/
static PetscBool IsInaccurate(const SystemFacts *facts, const Plan *plan, Progress progress)
{
  const PetscReal repaid = FactorWork(&facts->whole, 0) / PlanStepWork(facts, plan);

  if (progress.spent < inaccurateSteps || progress.predicted <= inaccurateSteps) return PETSC_FALSE;
  if (plan->whole.rung == RUNG_REGULARISED) return (PetscBool)(!facts->zeroDiagonal || progress.spent >= PetscMin(stallTrial, progress.allowed));
  return (PetscBool)(facts->operatorHasEntries && progress.spent + progress.predicted > PetscMin(PetscMin(repaid, restartSteps), progress.allowed));
}

/* From a factorisation that was not needed to the plan that worked before. */
Escalation PlanReturnPurchase(const Escalation *escalation)
{
  Escalation next = *escalation;

  next.whole    = NULL;
  next.bought   = PETSC_FALSE;
  next.declined = PETSC_TRUE;
  return next;
}

static PetscBool ClimbLadder(const SystemFacts *facts, const Plan *plan, Progress progress, Escalation *escalation)
{
  const PetscBool outOfMemory = (PetscBool)(progress.setUpFailure == PC_FACTOR_OUTMEMORY);
  Rung            next;

  if (plan->escalation.bought) {
    *escalation = PlanReturnPurchase(&plan->escalation);
    return (PetscBool)(HasFailed(progress) || (progress.spent >= inaccurateSteps && progress.predicted > inaccurateSteps));
  }
  if (!LadderNextRung(&plan->escalation, outOfMemory, &next)) return PETSC_FALSE;
  *escalation       = plan->escalation;
  escalation->rung  = next;
  escalation->whole = outOfMemory ? "another factorisation ran out of memory" : "another factorisation did not solve the system";
  return (PetscBool)(HasFailed(progress) || IsInaccurate(facts, plan, progress));
}

/* Whether a first plan would only end in a factorisation. As for PlanEscalate(), the caller measures after a yes, and asks again. */
PetscBool PlanSkipsIteration(const SystemFacts *facts, const Plan *plan, Escalation *escalation)
{
  const PetscBool mayFactor =
    (PetscBool)(plan->method == METHOD_BLOCKS && plan->free.whole && !plan->escalation.noWhole && !plan->escalation.exhausted);

  if (!mayFactor || !facts->fourthOrder || facts->whole.entries <= fewEntries) return PETSC_FALSE;
  *escalation       = plan->escalation;
  escalation->whole = "the Schur complement is of fourth order, which no cycle solves";
  escalation->rung  = escalation->startRung =
    facts->sharedNodes && facts->whole.package == PACKAGE_MUMPS ? RUNG_NODAL : LadderFirstRung(facts, escalation, PETSC_TRUE);
  return (PetscBool)(FactorWork(&facts->whole, facts->memory) < fourthOrderSteps * IterationWork(facts, PETSC_FALSE));
}

/*
  Whether to move, and where. What has not been measured yet counts in favour of moving, so the caller measures only when
  the answer is yes, and then asks again.
*/
PetscBool PlanEscalate(const SystemFacts *facts, const Plan *plan, Progress progress, Escalation *escalation)
{
  if (plan->escalation.exhausted) return PETSC_FALSE;
  return (plan->method == METHOD_FACTORISATION ? ClimbLadder : LeaveIteration)(facts, plan, progress, escalation);
}

/*
  For a plan that PlanEscalate() does not leave: whether further steps are of no use. Under a factor of the operator itself, what
  looks like slow progress is the method's recurrence parting from the true residual.
*/
PetscBool PlanHasStalled(const SystemFacts *facts, const Plan *plan, Progress progress)
{
  const PetscBool exact = (PetscBool)(plan->whole.ofOperator && plan->free.wholeSolver && !plan->escalation.exhausted);

  if (plan->method != METHOD_FACTORISATION || progress.spent < (facts->operatorHasEntries ? stallTrial : inexactStallTrial)) return PETSC_FALSE;
  return (PetscBool)(progress.predicted > (exact ? restartSteps : hopelessSteps));
}

/*
  Whether a solve that ends short of its tolerance, at what seems the limit of rounding, is worth a factorisation or another one. The
  limit may be that of a huge null vector in the solution, above all from a factor that no shift bounds.
*/
PetscBool PlanDoubtsLimit(const SystemFacts *facts, const Plan *plan)
{
  const PetscBool unbounded = (PetscBool)(plan->method == METHOD_FACTORISATION && plan->whole.rung != RUNG_REGULARISED);

  return (PetscBool)(plan->free.whole && facts->operatorHasEntries && (unbounded || facts->whole.entries <= fewEntries));
}
