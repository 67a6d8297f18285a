#include "plan/cycle.h"
#include "plan/ladder.h"
#include "plan/plan.h"
#include "plan/thresholds.h"
#include "sparse/work.h"
#include "theory/step.h"

static PetscBool IsDragDominated(const SystemFacts *facts)
{
  return (PetscBool)(facts->A.diagonal || facts->A.excess > PetscMin(dragExcess, dragBalance / PetscSqrtReal(facts->multipliers)));
}

static PetscReal DenseRow(const SystemFacts *facts)
{
  return denseMultipliers * PetscMax(facts->A.entries / facts->primal, facts->couplingEntries / PetscMax(facts->multipliers, 1));
}

/* Whether C + B^T W B can be formed. */
static PetscBool SelfpIsSparse(const SystemFacts *facts)
{
  return (PetscBool)(facts->assembled && facts->selfpEntries <= selfpEntries + selfpFill * facts->couplingEntries);
}

/* Why multigrid on the whole system is the wrong tool, or NULL. */
static const char *RefuseMultigrid(const SystemFacts *facts)
{
  if (facts->multipliers == 0) return "no second field was found";
  if (!facts->assembled) return "the coupling blocks have no entries";
  if (facts->zeroDiagonal) return "A has zeros on its diagonal";
  if (IsDragDominated(facts) && facts->peclet <= convectivePeclet) return "A is mass-like";
  if (facts->primal > fewMultipliers * facts->multipliers || facts->longestRow > DenseRow(facts) ||
      facts->couplingEntries / facts->multipliers > denseMultipliers * facts->A.entries / facts->primal)
    return "the multipliers are few or dense";
  return facts->checkerboards ? "the multipliers have checkerboard modes" : NULL;
}

static PetscBool GivesNumbers(const Settings *settings)
{
  for (int p = 0; p < PARAMETER_COUNT; p++)
    if (settings->given.given[p]) return PETSC_TRUE;
  return (PetscBool)(settings->eigenvalues.farthest != 0);
}

static PetscBool ChoosesOneLevel(const Settings *settings, const Context *context)
{
  return (PetscBool)(settings->variantGiven || settings->tuning || settings->marginGiven || GivesNumbers(settings) || settings->schurType ||
                     (settings->coarsening && !settings->multigrid) || context->solverChosen[PRIMAL] || context->solverChosen[MULTIPLIER]);
}

/* Why the way in which the PC is used rules out multigrid on the whole system, or NULL. */
static const char *RefuseForUse(const SystemFacts *facts, const Settings *settings, const Context *context)
{
  if (context->onLevel) return "it is the smoother of a level";
  if (context->definite) return "the KSP needs a definite preconditioner";
  if (settings->multigrid) return NULL;
  if (context->use != PC_GMESOR_TUNING_KRYLOV) return "the KSP runs the block method itself";
  if (!settings->fallback || context->inspected || ChoosesOneLevel(settings, context)) return "the user asked for the block method";
  return facts->A.entries <= fewEntries ? "the system is small" : NULL;
}

/* Why the blocks are used and not multigrid on the whole system, or NULL. */
static const char *PreferBlocks(const SystemFacts *facts, const Settings *settings, const Context *context, const Escalation *escalation)
{
  const char *use = RefuseForUse(facts, settings, context);

  return use ? use : escalation->noMultigrid ? escalation->noMultigrid : HasOwnCycle(facts) ? NULL : RefuseMultigrid(facts);
}

static const char *ReasonForMultigrid(const SystemFacts *facts, const Settings *settings)
{
  if (settings->multigrid) return "the PC's type names it";
  if (facts->hybrid) return "the system is Darcy flow, and sweeps solve its A poorly";
  return facts->gauged ? "the system is curl-curl with a gauge" : "it is the cheaper method for a Stokes-like system";
}

/* Given eigenvalues and parameters hold for one Q only, so they fix it. */
static void FindFreedom(const SystemFacts *facts, const Settings *settings, const Context *context, Plan *plan)
{
  const PetscBool krylov = (PetscBool)(context->use == PC_GMESOR_TUNING_KRYLOV && plan->rule == PC_GMESOR_TUNING_KRYLOV);
  const PetscBool mayGo  = (PetscBool)(krylov && settings->fallback);
  Freedom        *free   = &plan->free;

  free->schur =
    (PetscBool)(krylov && !settings->schurType && !settings->schurMatrix && !GivesNumbers(settings) && !context->solverChosen[MULTIPLIER]);
  free->variant = (PetscBool)(krylov && !settings->variantGiven && !GivesNumbers(settings));
  for (int f = 0; f < FIELD_COUNT; f++) free->solver[f] = (PetscBool)(mayGo && !context->solverChosen[f] && !(f == PRIMAL && settings->coarsening));
  if (plan->method == METHOD_MULTIGRID) free->method = (PetscBool)(mayGo && !context->cycleChosen && !settings->coarsening);
  else free->method = (PetscBool)(mayGo && !ChoosesOneLevel(settings, context));
  free->whole       = (PetscBool)(free->method && settings->fallback == PC_GMESOR_FALLBACK_WHOLE && !context->definite && facts->assembled);
  free->wholeSolver = (PetscBool)!context->wholeChosen;
}

/* A smoother's sweeps decide its fixed point, so they may be rounded only inside a cycle that works on residuals. */
static void ChooseRule(const Settings *settings, PCGMESORTuning use, Plan *plan)
{
  plan->rule       = settings->tuning && plan->method == METHOD_BLOCKS ? settings->tuning : use;
  plan->ruleReason = settings->tuning ? "the user chose it" : "it suits the KSP";
  if ((plan->rule == PC_GMESOR_TUNING_NONE ? use : plan->rule) == PC_GMESOR_TUNING_SMOOTHER) plan->need = NEED_SMOOTHING;
  else plan->need = plan->rule == PC_GMESOR_TUNING_KRYLOV ? NEED_APPROXIMATION : NEED_ACCURACY;
  plan->kernels = settings->kernels                                               ? settings->kernels
                  : plan->need == NEED_SMOOTHING && plan->method == METHOD_BLOCKS ? PC_GMESOR_KERNELS_FULL
                                                                                  : PC_GMESOR_KERNELS_SINGLE;
}

/* Where the user has fixed the block method, its operator is the paper's to full precision. */
static void ChooseStorage(const SystemFacts *facts, const Context *context, Plan *plan)
{
  const PetscBool addressed =
    (PetscBool)(plan->method == METHOD_BLOCKS ? context->inspected || !plan->free.method : context->cycleChosen || context->cycleTaken);

  plan->exposed  = context->inspected;
  plan->lean     = (PetscBool)(!addressed && facts->assembled && facts->operatorHasEntries && plan->kernels == PC_GMESOR_KERNELS_SINGLE &&
                           facts->A.entries > fewEntries);
  plan->flexible = context->flexible;
}

static void SetSchur(Plan *plan, PCGMESORSchurPreType type, const char reason[])
{
  plan->schur       = type;
  plan->schurReason = reason;
}

/* The stationary rule keeps to a Q of one term, as in the paper. */
static void ChooseSchur(const SystemFacts *facts, const Settings *settings, Plan *plan)
{
  const PetscBool selfpAsked = (PetscBool)(settings->schurHint == PC_GMESOR_SCHUR_PRE_SELFP && facts->assembled);
  const PetscBool oneTerm =
    (PetscBool)(!plan->free.schur || ((facts->A.diagonal || facts->A.excess >= massLikeExcess) && facts->longestRow <= DenseRow(facts)));

  plan->denseRow = DenseRow(facts);
  if (settings->schurType) SetSchur(plan, settings->schurType, "the user chose it");
  else if (plan->need == NEED_SMOOTHING && facts->assembled) SetSchur(plan, PC_GMESOR_SCHUR_PRE_SELFP_DIAG, "a smoother needs a local one");
  else if (settings->schurMatrix) SetSchur(plan, PC_GMESOR_SCHUR_PRE_USER, "the program gave a matrix");
  else if (facts->checkerboards && plan->free.schur && SelfpIsSparse(facts) && !IsDragDominated(facts) && !plan->escalation.weighted) {
    SetSchur(plan, PC_GMESOR_SCHUR_PRE_WEIGHTED, "its second term, filtered, serves the checkerboard modes");
    plan->filtered = PETSC_TRUE;
  } else if (plan->escalation.weighted && plan->free.schur && SelfpIsSparse(facts))
    SetSchur(plan, PC_GMESOR_SCHUR_PRE_WEIGHTED, plan->escalation.weighted);
  else if (facts->hasMassMatrix && !selfpAsked) SetSchur(plan, PC_GMESOR_SCHUR_PRE_A11, "the preconditioning matrix holds one");
  else if (!facts->assembled) SetSchur(plan, PC_GMESOR_SCHUR_PRE_IDENTITY, "the coupling blocks have no entries");
  else if (!SelfpIsSparse(facts)) SetSchur(plan, PC_GMESOR_SCHUR_PRE_SELFP_DIAG, "selfp would be dense");
  else if (oneTerm && IsDragDominated(facts)) SetSchur(plan, PC_GMESOR_SCHUR_PRE_SELFP, "A is mass-like");
  else if (!oneTerm && (IsDragDominated(facts) || facts->A.excess * facts->multipliers > weightedCondition))
    SetSchur(plan, PC_GMESOR_SCHUR_PRE_WEIGHTED, "A holds drag as well as diffusion");
  else SetSchur(plan, PC_GMESOR_SCHUR_PRE_SELFP_DIAG, "A is Laplacian-like");
}

/*
  With few constraints, a spring on each constrained row holds A in place. Otherwise the shifted A is a small multiple of its
  diagonal on the null space, which then dominates S; only the full form cancels that part of x.
*/
void PlanForSingularA(const char reason[], Plan *plan)
{
  plan->solver[PRIMAL].shiftWhereConstrained = plan->fewConstrainedRows;
  plan->solver[PRIMAL].shift                 = plan->fewConstrainedRows ? 1 : singularShift;
  plan->twoSolves                            = (PetscBool)(plan->free.variant && !plan->blockDiagonal && !plan->fewConstrainedRows);
  if (plan->twoSolves) plan->variant = PC_GMESOR_VARIANT_GMPSD;
  if (plan->free.schur && plan->selfpIsSparse) SetSchur(plan, PC_GMESOR_SCHUR_PRE_SELFP, reason);
}

/*
  Under right preconditioning the upper form takes fewer iterations, so a plan that has left the paper's method takes it. A filtered Q
  repays a second solve with A.
*/
static void ChooseVariant(const SystemFacts *facts, const Settings *settings, const Context *context, Plan *plan)
{
  plan->variant       = settings->variant;
  plan->overshoot     = 1;
  plan->blockDiagonal = (PetscBool)(context->definite && plan->free.variant);
  if (plan->blockDiagonal) plan->variant = PC_GMESOR_VARIANT_GMESOR;
  else if (plan->free.variant && plan->free.method && !context->inspected && facts->A.entries > fewEntries) {
    plan->variant   = PC_GMESOR_VARIANT_GMPSD;
    plan->twoSolves = plan->filtered;
    if (IsDragDominated(facts) && plan->schur == PC_GMESOR_SCHUR_PRE_SELFP) plan->overshoot = massOvershoot;
  }
}

static void SetTransfers(Plan *plan, Transfers transfers, const char reason[])
{
  plan->transfers       = transfers;
  plan->transfersReason = reason;
}

static void ChooseTransfers(const SystemFacts *facts, const Settings *settings, Plan *plan)
{
  const Transfers geometric = facts->structured ? TRANSFERS_GRID : TRANSFERS_DM;

  if (settings->coarsening)
    SetTransfers(plan, settings->coarsening == PC_GMESOR_COARSENING_ALGEBRAIC ? TRANSFERS_ALGEBRAIC : geometric, "the user chose them");
  else if (plan->method == METHOD_MULTIGRID && facts->structured && !facts->staggered && !facts->hasC)
    SetTransfers(plan, TRANSFERS_ALGEBRAIC, "the coarse grids of an unstabilised collocated pair are unstable");
  else if (facts->plex) SetTransfers(plan, TRANSFERS_ALGEBRAIC, "DMPlex takes longer to interpolate than aggregation takes to solve");
  else if (facts->structured || facts->dmCoarsens) SetTransfers(plan, geometric, "the DM gives them");
  else SetTransfers(plan, TRANSFERS_ALGEBRAIC, "no DM has coarser levels");
}

/* Only the kernels in single precision read blocks. It is asked before anything is known of the system. */
PetscBool PlanStoresByNodes(const Settings *settings, const Context *context)
{
  const PetscBool smooths = (PetscBool)(context->use == PC_GMESOR_TUNING_SMOOTHER || settings->tuning == PC_GMESOR_TUNING_SMOOTHER);

  return (PetscBool)(HAVE_SINGLE && (settings->kernels ? settings->kernels == PC_GMESOR_KERNELS_SINGLE : !smooths));
}

/* The spread of the diagonal of A up to which the blocks are read in single precision; 0 where the plan is unlikely to be lean. */
PetscReal PlanRoundedSpread(const Settings *settings, const Context *context)
{
  const PetscBool addressed = (PetscBool)(context->inspected || context->cycleChosen || context->cycleTaken || settings->partsTaken);
  const PetscBool open      = (PetscBool)(context->use == PC_GMESOR_TUNING_KRYLOV && !addressed && !ChoosesOneLevel(settings, context));

  return open && PlanStoresByNodes(settings, context) ? singleSpread : 0;
}

/* Only a first choice is built from blocks that were read in single precision, and no cycle of the elements' own. */
PetscBool PlanAllowsRoundedBlocks(const Plan *plan)
{
  const Escalation *escalation = &plan->escalation;

  return (PetscBool)(plan->lean && !plan->cycle.own && !escalation->thorough && !escalation->shiftA && !escalation->noMultigrid);
}

/* Whether the plan depends on MeasureGauge(). The cycles of that method take no options. */
PetscBool PlanConsidersGauge(const SystemFacts *facts, const Settings *settings, const Context *context)
{
  return (PetscBool)(facts->multipliers > 0 && !context->cycleChosen && settings->coarsening != PC_GMESOR_COARSENING_GEOMETRIC &&
                     !RefuseForUse(facts, settings, context));
}

/* Whether it depends on MeasureCells(). Darcy flow otherwise gets the blocks under any type, so all choices for those must hold. */
PetscBool PlanConsidersCells(const SystemFacts *facts, const Settings *settings, const Context *context)
{
  const PetscBool open = (PetscBool)(context->use == PC_GMESOR_TUNING_KRYLOV && !context->inspected && !ChoosesOneLevel(settings, context));

  return (PetscBool)(open && !facts->gauged && facts->A.entries > fewEntries && PlanConsidersGauge(facts, settings, context));
}

/* Whether the plan depends on MeasureForMultigrid(). */
PetscBool PlanConsidersMultigrid(const SystemFacts *facts, const Settings *settings, const Context *context, const Escalation *escalation)
{
  return (PetscBool)(!escalation->whole && !HasOwnCycle(facts) && !PreferBlocks(facts, settings, context, escalation));
}

void PlanChoose(const SystemFacts *facts, const Settings *settings, const Context *context, const Escalation *escalation, Plan *plan)
{
  const char *blocks = PreferBlocks(facts, settings, context, escalation);

  *plan                    = (Plan){.escalation     = *escalation,
                                    .multigridAsked = (PetscBool)(settings->coarsening != PC_GMESOR_COARSENING_AUTO),
                                    .rankThreshold  = settings->rankThreshold,
                                    .selfpIsSparse  = SelfpIsSparse(facts)};
  plan->fewConstrainedRows = (PetscBool)(facts->assembled && facts->couplingEntries < constrainedShare * facts->primal);
  plan->method             = blocks ? METHOD_BLOCKS : METHOD_MULTIGRID;
  plan->methodReason       = blocks ? blocks : ReasonForMultigrid(facts, settings);
  ChooseRule(settings, context->use, plan);
  FindFreedom(facts, settings, context, plan);
  ChooseStorage(facts, context, plan);
  ChooseSchur(facts, settings, plan);
  ChooseVariant(facts, settings, context, plan);
  ChooseTransfers(facts, settings, plan);
  plan->sweepContraction = facts->A.contraction;
  plan->massLike         = IsDragDominated(facts);
  plan->band             = (PetscBool)(facts->hinges || escalation->thorough);
  PlanCycle(facts, context, plan);
  if (escalation->shiftA) PlanForSingularA(escalation->shiftA, plan);
  if (escalation->whole && plan->free.whole) {
    plan->method       = METHOD_FACTORISATION;
    plan->methodReason = escalation->whole;
    plan->whole        = LadderDescribe(facts, escalation);
  }
}
