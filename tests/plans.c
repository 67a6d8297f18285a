/* The decisions alone, on the facts of systems too large for a test to build. */
#include "plan/cycle.h"
#include "plan/escalate.h"
#include "plan/ladder.h"
#include "plan/remedy.h"
#include "support/check.h"

/* Taylor-Hood elements: a million unknowns in 2D, or in 3D with its far wider separator. */
static SystemFacts Stokes(int dimension)
{
  const double     entries = dimension == 2 ? 3e7 : 9e7, width = dimension == 2 ? 1500 : 15000;
  const BlockFacts whole = {.hasEntries = 1, .hermitian = 1, .package = PACKAGE_MUMPS, .ranks = 1, .rows = 1e6, .entries = entries, .width = width};
  SystemFacts      facts = {.A = whole, .whole = whole, .primal = 9e5, .multipliers = 1e5, .assembled = 1, .hermitian = 1, .memory = 1e11};

  facts.A.rows          = facts.primal;
  facts.A.entries       = 0.8 * entries;
  facts.couplingEntries = facts.selfpEntries = 0.1 * entries;
  facts.longestRow                           = 100;
  return facts;
}

static Plan Choose(SystemFacts facts, Settings settings, Context context, Escalation escalation)
{
  Plan plan;

  PlanChoose(&facts, &settings, &context, &escalation, &plan);
  return plan;
}

/* The method after one escalation, or -1 if the plan stays. */
static int Next(SystemFacts facts, Settings settings, Context context, Progress progress)
{
  const Plan plan = Choose(facts, settings, context, (Escalation){0});
  Escalation escalation;

  return PlanEscalate(&facts, &plan, progress, &escalation) ? (int)Choose(facts, settings, context, escalation).method : -1;
}

static const Settings defaults = {.fallback = PC_GMESOR_FALLBACK_WHOLE};
static const Context  krylov   = {.use = PC_GMESOR_TUNING_KRYLOV};

static PetscErrorCode CheckFirstChoice(void)
{
  const Escalation none  = {0};
  SystemFacts      darcy = Stokes(2), drag = Stokes(2);
  Settings         paper = defaults, chosen = defaults;
  Context          minres = krylov;
  Plan             plan;

  darcy.A.excess = 1, drag.A.excess = 1e-3;
  paper.fallback   = PC_GMESOR_FALLBACK_NONE;
  chosen.schurType = PC_GMESOR_SCHUR_PRE_IDENTITY;
  minres.definite  = PETSC_TRUE;
  PetscCall(Check(Choose(Stokes(3), defaults, krylov, none).method == METHOD_MULTIGRID, "Stokes starts with multigrid"));
  plan = Choose(darcy, defaults, krylov, none);
  PetscCall(Check(plan.method == METHOD_BLOCKS && plan.schur == PC_GMESOR_SCHUR_PRE_SELFP, "a mass-like A takes selfp"));
  plan = Choose(drag, paper, krylov, none);
  PetscCall(Check(plan.method == METHOD_BLOCKS && plan.schur == PC_GMESOR_SCHUR_PRE_WEIGHTED, "drag with diffusion takes the weighted Q"));
  plan = Choose(darcy, chosen, krylov, (Escalation){.weighted = "slow", .whole = "slow"});
  PetscCall(Check(plan.method == METHOD_BLOCKS && plan.schur == PC_GMESOR_SCHUR_PRE_IDENTITY, "the user's Q outlasts every escalation"));
  plan = Choose(Stokes(2), defaults, minres, none);
  PetscCall(Check(plan.blockDiagonal && !plan.free.whole, "MINRES gets the definite form, and never the indefinite factorisation"));
  return 0;
}

static PetscErrorCode CheckEscalation(void)
{
  const Progress failed = {.predicted = PETSC_MAX_REAL}, slow = {40, 300, 1e4, PC_NOERROR};
  SystemFacts    cramped = Stokes(2), noPackage = Stokes(2), strained = Stokes(3);
  Settings       blocks = defaults;

  cramped.memory          = 1e8;
  noPackage.whole.package = PACKAGE_NONE;
  strained.strainForm     = PETSC_TRUE;
  blocks.fallback         = PC_GMESOR_FALLBACK_BLOCKS;
  PetscCall(Check(Next(Stokes(2), defaults, krylov, slow) == METHOD_FACTORISATION, "a slow solve in 2D is factored"));
  PetscCall(Check(Next(Stokes(3), defaults, krylov, slow) == METHOD_BLOCKS, "a slow solve in 3D tries the blocks first"));
  PetscCall(Check(Next(strained, defaults, krylov, slow) == METHOD_MULTIGRID, "but in strain form it first gets rotations"));
  PetscCall(Check(Next(cramped, defaults, krylov, failed) == METHOD_BLOCKS, "a factor that does not fit in memory is not tried"));
  PetscCall(Check(Next(noPackage, defaults, krylov, failed) == METHOD_BLOCKS, "a large matrix is not gathered for lack of a package"));
  PetscCall(Check(Next(Stokes(2), blocks, krylov, failed) == METHOD_BLOCKS, "the fallback limits the escalation"));
  PetscCall(Check(Next(Stokes(2), defaults, krylov, (Progress){2, 300, 1e4, PC_NOERROR}) == -1, "two steps are too few to judge a plan by"));
  PetscCall(Check(Next(Stokes(2), defaults, krylov, (Progress){45, 40, 1e4, PC_NOERROR}) == -1, "a solve that is half done is finished"));
  PetscCall(Check(Next(Stokes(2), defaults, krylov, (Progress){45, 40, 5, PC_NOERROR}) == METHOD_FACTORISATION, "unless it would run out of steps"));
  return 0;
}

static PetscErrorCode CheckFinestBand(void)
{
  SystemFacts hinged = Stokes(3), mild, cubic;

  hinged.quadratic = hinged.jump = hinged.hinges = PETSC_TRUE;
  mild = cubic     = hinged;
  mild.hinges      = PETSC_FALSE;
  cubic.cubic      = PETSC_TRUE;
  const Plan first = Choose(hinged, defaults, krylov, (Escalation){0}), second = Choose(hinged, defaults, krylov, (Escalation){.thorough = "slow"});

  PetscCall(Check(first.cycle.bandless && PlanCanStrengthenCycle(&hinged, &first) && !second.cycle.bandless,
                  "quadratic elements get a band once they are slow"));
  PetscCall(Check(!PlanCanStrengthenCycle(&mild, &first), "but a mild jump has none to gain"));
  PetscCall(Check(!Choose(cubic, defaults, krylov, (Escalation){0}).cycle.bandless, "cubic elements have it from the start"));
  return 0;
}

/* With factored blocks and the weighted Q, only the whole is left. */
static PetscErrorCode CheckLastStep(void)
{
  const Escalation  spent = {.noMultigrid = "slow", .weighted = "slow"};
  const Progress    slow = {45, 300, 1e4, PC_NOERROR}, hopeless = {45, 1e6, 1e4, PC_NOERROR};
  SystemFacts       starlike = Stokes(2), cramped = Stokes(2);
  const Plan        plan     = Choose(starlike, defaults, krylov, spent);
  const char *const tooLarge = "does not fit in memory";
  Escalation        next;

  starlike.whole.width = 5e5;
  cramped.memory       = 1e8;
  PetscCall(Check(!PlanEscalate(&starlike, &plan, slow, &next), "a factor that is estimated not to fit is not tried while the iteration may finish"));
  PetscCall(Check(PlanEscalate(&starlike, &plan, hopeless, &next) && next.whole && strstr(next.whole, "run out of steps"),
                  "MUMPS has the last word on it when that cannot"));
  PetscCall(Check(!PlanEscalate(&cramped, &plan, hopeless, &next), "unless there is no room even for its analysis"));
  PetscCall(Check(strstr(PlanRemedy(&cramped, &defaults, &krylov, &plan, SETBACK_OUT_OF_STEPS, PC_NOERROR), tooLarge) &&
                    !strstr(PlanRemedy(&starlike, &defaults, &krylov, &plan, SETBACK_OUT_OF_STEPS, PC_NOERROR), tooLarge),
                  "and only then is the memory blamed"));
  return 0;
}

static PetscErrorCode CheckStall(void)
{
  const Escalation last = {.whole = "slow", .rung = RUNG_STRICT};
  const Progress   slow = {20, 300, 1e4, PC_NOERROR}, hopeless = {20, 1e6, 1e4, PC_NOERROR};
  SystemFacts      facts  = Stokes(2);
  Context          chosen = krylov;
  Plan             plan   = Choose(facts, defaults, krylov, last);

  PetscCall(Check(!PlanHasStalled(&facts, &plan, hopeless), "a factor that only approximates a matrix-free operator gets more steps"));
  facts.operatorHasEntries = chosen.wholeChosen = PETSC_TRUE;
  plan                                          = Choose(facts, defaults, krylov, last);
  PetscCall(Check(PlanHasStalled(&facts, &plan, slow), "a factor of the operator that is slow has stalled"));
  plan = Choose(facts, defaults, chosen, last);
  PetscCall(Check(!PlanHasStalled(&facts, &plan, slow) && PlanHasStalled(&facts, &plan, hopeless), "the user's solver of the whole may be slow"));
  return 0;
}

static PetscErrorCode CheckLadder(void)
{
  SystemFacts kkt = Stokes(2), plate = kkt;

  kkt.zeroDiagonal = PETSC_TRUE;
  PetscCall(Check(LadderFirstRung(&kkt, &(Escalation){0}, PETSC_TRUE) == RUNG_REGULARISED &&
                    LadderFirstRung(&kkt, &(Escalation){0}, PETSC_FALSE) == RUNG_PIVOTED,
                  "zeros in A are shifted only where a solve will judge the factor"));
  Escalation skip;

  plate.fourthOrder = plate.sharedNodes = PETSC_TRUE;
  plate.A.excess                        = 1;
  const Plan blocks                     = Choose(plate, defaults, krylov, (Escalation){0});

  PetscCall(Check(PlanSkipsIteration(&plate, &blocks, &skip) && LadderDescribe(&plate, &skip).ofOperator &&
                    LadderDescribe(&plate, &skip).how.undelayed && LadderNextRung(&skip, PETSC_FALSE, &skip.rung) && skip.rung == RUNG_REGULARISED,
                  "fields that share nodes are first factored as they are stored, with no delayed pivots"));
  for (int start = RUNG_REGULARISED; start <= RUNG_STRICT; start++) {
    Escalation escalation              = {.rung = (Rung)start, .startRung = (Rung)start};
    int        visits[RUNG_STRICT + 1] = {0}, steps = 0;

    do visits[escalation.rung]++;
    while (++steps < 10 && LadderNextRung(&escalation, PETSC_FALSE, &escalation.rung));
    PetscCall(Check(visits[RUNG_SHIFTED] == 1 && visits[RUNG_EXACT] == 1 && visits[RUNG_STRICT] == 1,
                    "from rung %d, each factorisation of the operator is tried once", start));
  }
  return 0;
}

int main(int argc, char **argv)
{
  PetscCall(StartTests(&argc, &argv));
  PetscCall(CheckFirstChoice());
  PetscCall(CheckEscalation());
  PetscCall(CheckFinestBand());
  PetscCall(CheckLastStep());
  PetscCall(CheckStall());
  PetscCall(CheckLadder());
  return PetscFinalize();
}
