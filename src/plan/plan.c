#include "plan/plan.h"
#include "plan/thresholds.h"
#include "sparse/kernel.h"
#include "sparse/probe.h"

static PetscBool IsDragDominated(const SystemFacts *facts)
{
  return (PetscBool)(facts->A.diagonal || facts->A.excess > PetscMin(dragExcess, dragBalance / PetscSqrtReal(facts->multipliers)));
}

/* Why multigrid on the whole system is the wrong tool, or NULL. */
static const char *RefuseMultigrid(const SystemFacts *facts)
{
  if (!facts->assembled) return "the coupling blocks have no entries";
  if (IsDragDominated(facts)) return "A is mass-like";
  if (facts->primal > fewMultipliers * facts->multipliers ||
      facts->couplingEntries / facts->multipliers > denseMultipliers * facts->A.entries / facts->primal)
    return "the multipliers are few or dense";
  return facts->checkerboards ? "the multipliers have checkerboard modes" : NULL;
}

/* A smoother's sweeps decide its fixed point, so they may be rounded only inside a cycle that works on residuals. */
static void ChooseRule(const Settings *settings, PCGMESORTuning use, Plan *plan)
{
  plan->rule       = settings->tuning ? settings->tuning : use;
  plan->ruleReason = settings->tuning ? "the user chose it" : "it suits the KSP";
  if ((plan->rule == PC_GMESOR_TUNING_NONE ? use : plan->rule) == PC_GMESOR_TUNING_SMOOTHER) plan->need = NEED_SMOOTHING;
  else plan->need = plan->rule == PC_GMESOR_TUNING_KRYLOV ? NEED_APPROXIMATION : NEED_ACCURACY;
  plan->kernels = settings->kernels                                               ? settings->kernels
                  : plan->need == NEED_SMOOTHING && plan->method == METHOD_BLOCKS ? PC_GMESOR_KERNELS_FULL
                                                                                  : PC_GMESOR_KERNELS_SINGLE;
}

static void SetSchur(Plan *plan, PCGMESORSchurPreType type, const char reason[])
{
  plan->schur       = type;
  plan->schurReason = reason;
}

static void ChooseSchur(const SystemFacts *facts, const Settings *settings, Plan *plan)
{
  const PetscBool selfpAsked = (PetscBool)(settings->schurHint == PC_GMESOR_SCHUR_PRE_SELFP && facts->assembled);

  if (settings->schurType) SetSchur(plan, settings->schurType, "the user chose it");
  else if (plan->need == NEED_SMOOTHING && facts->assembled) SetSchur(plan, PC_GMESOR_SCHUR_PRE_SELFP_DIAG, "a smoother needs a local one");
  else if (settings->schurMatrix) SetSchur(plan, PC_GMESOR_SCHUR_PRE_USER, "the program gave a matrix");
  else if (facts->hasMassMatrix && !selfpAsked) SetSchur(plan, PC_GMESOR_SCHUR_PRE_A11, "the preconditioning matrix holds one");
  else if (!facts->assembled) SetSchur(plan, PC_GMESOR_SCHUR_PRE_IDENTITY, "the coupling blocks have no entries");
  else if (!IsDragDominated(facts)) SetSchur(plan, PC_GMESOR_SCHUR_PRE_SELFP_DIAG, "A is Laplacian-like");
  else if (facts->selfpEntries > selfpEntries + selfpFill * facts->couplingEntries)
    SetSchur(plan, PC_GMESOR_SCHUR_PRE_SELFP_DIAG, "selfp would be dense");
  else SetSchur(plan, PC_GMESOR_SCHUR_PRE_SELFP, "A is mass-like");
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

/* More sweeps on each coarser level make a V-cycle independent of the mesh at little cost. A jump needs one more on all. */
static void ChooseCycle(const SystemFacts *facts, Plan *plan)
{
  plan->sweeps = facts->jump ? 2 : 1;
  if (plan->transfers == TRANSFERS_ALGEBRAIC || (facts->jump && !facts->hasC)) plan->coarseC = COARSE_C_WITH_SELFP;
  else plan->coarseC = facts->jump && facts->stabilised ? COARSE_C_RESCALED : COARSE_C_GALERKIN;
}

/* `refusal` is why multigrid on the whole system has been ruled out already, or NULL. */
void PlanChoose(const SystemFacts *facts, const Settings *settings, PCGMESORTuning use, const char refusal[], Plan *plan)
{
  *plan = (Plan){.methodReason = "the PC's type names it"};
  if (settings->multigrid && !refusal) refusal = RefuseMultigrid(facts);
  if (refusal) plan->methodReason = refusal;
  else if (settings->multigrid) plan->method = METHOD_MULTIGRID;
  ChooseRule(settings, use, plan);
  ChooseSchur(facts, settings, plan);
  ChooseTransfers(facts, settings, plan);
  ChooseCycle(facts, plan);
}

PetscErrorCode PlanSystem(const System *system, const Settings *settings, PCGMESORTuning use, const char refusal[], Plan *plan)
{
  SystemFacts facts;

  PetscFunctionBegin;
  PetscCall(MeasureSystem(system, &facts));
  if (settings->multigrid && !refusal && !RefuseMultigrid(&facts)) PetscCall(MeasureForMultigrid(system, &facts));
  PlanChoose(&facts, settings, use, refusal, plan);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsAffordable(const BlockFacts *facts)
{
  return (PetscBool)(facts->entries <= affordableEntries || facts->width <= affordableWidth);
}

static Solver DirectSolver(PetscBool hermitian)
{
  return hermitian && !PetscDefined(USE_COMPLEX) ? SOLVER_CHOLESKY : SOLVER_LU;
}

/* For a block that Gauss-Seidel and aggregation do not suit. */
PetscErrorCode PlanRobustSolver(Mat matrix, PetscBool hermitian, SolverPlan *plan)
{
  BlockFacts facts;

  PetscFunctionBegin;
  PetscCall(MeasureBlock(matrix, &facts));
  PetscCall(MeasureWidth(matrix, &facts));
  plan->reason = "Gauss-Seidel failed its trial";
  if (IsAffordable(&facts) && facts.canFactor) plan->solver = DirectSolver(hermitian);
  else plan->solver = IsAffordable(&facts) && !hermitian ? SOLVER_SCHWARZ : SOLVER_LIBRARY_AMG;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `multigridAsked` is true when the user chose the transfers. */
PetscErrorCode PlanSolver(Mat matrix, Need need, PCGMESORKernels kernels, PetscBool hermitian, PetscBool multigridAsked, SolverPlan *plan)
{
  BlockFacts facts;
  PetscReal  contraction;

  PetscFunctionBegin;
  PetscCall(MeasureBlock(matrix, &facts));
  if (facts.hasEntries && need == NEED_ACCURACY) PetscCall(MeasureWidth(matrix, &facts));
  if (!facts.hasEntries) *plan = (SolverPlan){SOLVER_UNPRECONDITIONED, "the block has no entries"};
  else if (facts.diagonal) *plan = (SolverPlan){SOLVER_JACOBI, "the block is diagonal"};
  else if (need == NEED_SMOOTHING) *plan = (SolverPlan){SOLVER_GAUSS_SEIDEL, "a smoother needs no more"};
  else if (multigridAsked) *plan = (SolverPlan){SOLVER_MULTIGRID, "the user chose the transfers"};
  else if (facts.canFactor && facts.entries <= fewEntries) *plan = (SolverPlan){DirectSolver(hermitian), "the block is small"};
  else if (facts.canFactor && need == NEED_ACCURACY && IsAffordable(&facts))
    *plan = (SolverPlan){DirectSolver(hermitian), "the rule needs accurate solves"};
  else if (facts.excess < massLikeExcess) *plan = (SolverPlan){SOLVER_MULTIGRID, "the block is Laplacian-like"};
  else {
    *plan = (SolverPlan){SOLVER_GAUSS_SEIDEL, "the block is mass-like"};
    PetscCall(KernelAttach(matrix, kernels, KERNEL_RELAX));
    PetscCall(MeasureContraction(matrix, NULL, 5, &contraction));
    if (contraction > weakContraction) PetscCall(PlanRobustSolver(matrix, hermitian, plan));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
