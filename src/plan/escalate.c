#include "fields/unknowns.h"
#include "plan/cost.h"
#include "plan/escalate.h"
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

/* Whether the plan could factor this block instead. */
PetscBool PlanMayFactor(const Plan *plan, int field)
{
  return (PetscBool)(plan->method == METHOD_BLOCKS && plan->free.solver[field] && IsInexact(&plan->solver[field]));
}

static PetscReal StepWork(const SystemFacts *facts, const Plan *plan)
{
  PetscReal work = IterationWork(facts, (PetscBool)(plan->method == METHOD_MULTIGRID));

  if (plan->method == METHOD_FACTORISATION) return FactorSolveWork(&facts->whole);
  for (int f = 0; f < FIELD_COUNT && plan->method == METHOD_BLOCKS; f++)
    if (plan->solver[f].solver == SOLVER_FACTORISATION) work += FactorSolveWork(&plan->solver[f].facts) * (f == PRIMAL && plan->twoSolves ? 2 : 1);
  return work;
}

/* The contraction of an inexact solver; one that has not been measured is presumed poor. */
static PetscReal Fault(const SystemFacts *facts, const Plan *plan, int field)
{
  const BlockFacts *block = &plan->solver[field].facts;

  if (!PlanMayFactor(plan, field) || FactorWork(block, facts->memory) == PETSC_MAX_REAL) return 0;
  return block->contraction > 0 ? block->contraction : 1;
}

static void AddFactorisation(const SystemFacts *facts, const Plan *plan, int field, Candidate *next)
{
  const BlockFacts *block = &plan->solver[field].facts;

  next->escalation.factor[field] = field == PRIMAL ? "an iterative solver of A was too weak" : "an iterative solver of Q was too weak";
  next->work += FactorWork(block, facts->memory) + expectedSteps * FactorSolveWork(block);
}

/* Mends what is measured to be at fault; with nothing at fault it adds the second term to Q, and then factors what is left. */
static Candidate StrongerBlocks(const SystemFacts *facts, const Plan *plan, PetscBool failed)
{
  const PetscBool mayWeight =
    (PetscBool)(!failed && plan->free.schur && plan->selfpIsSparse && facts->multipliers > 0 && !plan->escalation.weighted &&
                plan->solver[PRIMAL].shift == 0 && plan->schur != PC_GMESOR_SCHUR_PRE_WEIGHTED);
  const PetscReal fault[] = {Fault(facts, plan, PRIMAL), Fault(facts, plan, MULTIPLIER)};
  const int       worst   = fault[MULTIPLIER] > fault[PRIMAL] ? MULTIPLIER : PRIMAL;
  Candidate       next    = {plan->escalation,
                             (setUpSteps + expectedSteps) * (plan->method == METHOD_BLOCKS ? StepWork(facts, plan) : IterationWork(facts, PETSC_FALSE))};

  if (plan->method == METHOD_MULTIGRID ? !plan->free.method : plan->method != METHOD_BLOCKS || facts->multipliers == 0)
    return (Candidate){plan->escalation, PETSC_MAX_REAL};
  if (plan->method == METHOD_MULTIGRID) {
    next.escalation.noMultigrid = next.escalation.weighted = "multigrid on the whole system converged too slowly";
    next.work *= doubt;
  } else if (failed && plan->solver[PRIMAL].solver == SOLVER_FACTORISATION && plan->solver[PRIMAL].shift == 0 && plan->free.variant) {
    next.escalation.shiftA = "A is singular";
    next.work += FactorWork(&plan->solver[PRIMAL].facts, facts->memory);
  } else if (fault[worst] > weakContraction || (fault[worst] > 0 && !mayWeight)) {
    for (int f = 0; f < FIELD_COUNT; f++)
      if (f == worst || fault[f] > faultyContraction) AddFactorisation(facts, plan, f, &next);
  } else if (mayWeight) next.escalation.weighted = "one term converged too slowly";
  else next.work = PETSC_MAX_REAL;
  return next;
}

static Candidate WholeFactorisation(const SystemFacts *facts, const Plan *plan, PetscBool failed)
{
  Candidate next = {plan->escalation, FactorWork(&facts->whole, facts->memory)};

  if (plan->method == METHOD_FACTORISATION) next.escalation.pivoting = "no cheaper factorisation was accurate";
  else if (facts->multipliers == 0) next.escalation.whole = next.escalation.pivoting = "there is no second field";
  else next.escalation.whole = failed ? "the iterative plans failed" : "it was predicted to finish sooner than the iteration";
  if (!plan->free.whole || plan->escalation.pivoting) next.work = PETSC_MAX_REAL;
  if (plan->method == METHOD_FACTORISATION && plan->whole.package == PACKAGE_MUMPS && !plan->whole.unpivoted) next.work = PETSC_MAX_REAL;
  return next;
}

/*
  Whether to move, and where. What has not been measured yet counts in favour of moving, so the caller measures only when
  the answer is yes, and then asks again.
*/
PetscBool PlanEscalate(const SystemFacts *facts, const Plan *plan, Progress progress, Escalation *escalation)
{
  const PetscBool failed = (PetscBool)(progress.predicted == PETSC_MAX_REAL);
  const Candidate blocks = StrongerBlocks(facts, plan, failed), whole = WholeFactorisation(facts, plan, failed);
  const PetscBool direct = (PetscBool)(whole.work / doubt <= blocks.work);
  const Candidate next   = direct && whole.work < PETSC_MAX_REAL ? whole : blocks;
  const PetscReal step   = StepWork(facts, plan);

  if (plan->escalation.exhausted || next.work == PETSC_MAX_REAL) return PETSC_FALSE;
  *escalation = next.escalation;
  if (failed) return PETSC_TRUE;
  if (plan->method == METHOD_FACTORISATION) return (PetscBool)(progress.spent >= inaccurateSteps && progress.predicted > inaccurateSteps);
  if (progress.spent < PetscClipInterval(patience * next.work / step, fewestSteps, mostPatientSteps)) return PETSC_FALSE;
  const PetscReal optimism = progress.spent + progress.predicted > restartSteps ? restartPenalty : 1;

  if (progress.predicted > progress.allowed && progress.spent >= mostPatientSteps) return PETSC_TRUE;
  /* A factorisation can cost several times its estimate, which is not worth risking once a solve is half done. */
  return (PetscBool)(progress.predicted > progress.spent && optimism * progress.predicted * step > next.work);
}

/* What the user can do when this plan has failed and none is left. */
const char *PlanRemedy(const SystemFacts *facts, const Settings *settings, const Context *context, const Plan *plan)
{
  if (plan->method == METHOD_FACTORISATION)
    return "Even the factorisation fails, so the matrix is singular with an inconsistent right-hand side, or is far from the preconditioning matrix: "
           "check both, or try -pc_use_amat";
  if (context->use != PC_GMESOR_TUNING_KRYLOV || context->definite) return "Use -ksp_type fgmres, which allows stronger plans";
  if (settings->fallback != PC_GMESOR_FALLBACK_WHOLE) return "Set the fallback to whole, which allows stronger plans";
  if (!plan->free.method)
    return "Remove the options and calls that fix Q, the parameters, the cycle or an inner solver, since they rule out stronger plans";
  if (!facts->assembled) return "Assemble the whole matrix, which allows stronger plans";
  if (facts->whole.package == PACKAGE_NONE) return "Raise -ksp_max_it, or build PETSc with MUMPS, which allows stronger plans";
  if (plan->escalation.exhausted || FactorWork(&facts->whole, facts->memory) == PETSC_MAX_REAL)
    return "A factorisation does not fit in memory: use more nodes, or raise -ksp_max_it and -ksp_gmres_restart";
  return "Raise -ksp_max_it";
}
