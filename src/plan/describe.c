#include "plan/describe.h"

const char *const PCGMESORTunings[]       = {"auto", "stationary", "krylov", "smoother", "none", "PCGMESORTuning", "PC_GMESOR_TUNING_", NULL};
const char *const PCGMESORSchurPreTypes[] = {
  "auto", "user", "a11", "selfp", "selfp_tridiag", "selfp_diag", "identity", "weighted", "PCGMESORSchurPreType", "PC_GMESOR_SCHUR_PRE_", NULL};
const char *const PCGMESORCoarsenings[] = {"auto", "geometric", "algebraic", "PCGMESORCoarsening", "PC_GMESOR_COARSENING_", NULL};
const char *const PCGMESORKernelTypes[] = {"auto", "generic", "full", "single", "PCGMESORKernels", "PC_GMESOR_KERNELS_", NULL};

const char *const PCGMESORFallbacks[] = {"none", "blocks", "whole", "PCGMESORFallback", "PC_GMESOR_FALLBACK_", NULL};
const char *const PCGMESORReuses[]    = {"auto", "never", "PCGMESORReuse", "PC_GMESOR_REUSE_", NULL};
const char *const PCGMESORPlanParts[] = {
  "method", "rule", "schur", "solver_a", "solver_q", "cycle", "transfers", "smoother", "PCGMESORPlanPart", "PC_GMESOR_PLAN_", NULL};

static const char *DescribeTransfers(const Plan *plan, const char **reason)
{
  static const char *const names[2][2]   = {{"aggregates", "rotations"}, {"linear", "linear+rotations"}};
  static const char *const reasons[2][4] = {
    {"no elements of higher order were found", "no elements of higher order were found, and a cycle on A passed its trial without rotations",
     "a cycle on A was slow without the rigid motions that the program gave", "a cycle on A was slow without the modes that it left"},
    {"the elements are quadratic or higher", "the elements are quadratic or higher, and a cycle on A passed its trial without rotations",
     "the elements are quadratic or higher, and a cycle on A was slow without the rigid motions that the program gave",
     "the elements are quadratic or higher, and a cycle on A was slow without the modes that it left"}};
  const PetscBool rotations = (PetscBool)(plan->outcome.rotations > ROTATIONS_NEEDLESS);

  if (plan->cycle.own) {
    *reason =
      plan->cycle.own == OWN_CYCLE_EDGES ? "A annihilates the gradients that B suggests" : "A is a sum over cells that each have one multiplier";
    return plan->cycle.own == OWN_CYCLE_EDGES ? "edges" : "faces";
  }
  if (plan->transfers != TRANSFERS_ALGEBRAIC) *reason = plan->transfersReason;
  else *reason = rotations && plan->escalation.thorough ? plan->escalation.thorough : reasons[plan->cycle.linear][plan->outcome.rotations];
  return plan->transfers == TRANSFERS_GRID ? "grid" : plan->transfers == TRANSFERS_DM ? "dm" : names[plan->cycle.linear][rotations];
}

/* Each level has its own, so the name lists all that are in use. */
static const char *DescribeSmoother(const Plan *plan, const char **reason)
{
  static const char *const names[] = {"none", "gmpsd", "lines", "gmpsd+lines", "ilu", "gmpsd+ilu", "lines+ilu", "gmpsd+lines+ilu"};
  const unsigned           used    = plan->outcome.smoothers;

  if (plan->method != METHOD_MULTIGRID || plan->cycle.own) {
    *reason = "the cycle is on one block";
    return "gauss_seidel";
  }
  if (plan->cycle.levelsAsPCs) *reason = "the options of the levels name it";
  else if (used == 1U << SMOOTHER_GMPSD) *reason = "neither convection nor flat cells call for another";
  else if (used && plan->escalation.thorough) *reason = plan->escalation.thorough;
  else if (used >> SMOOTHER_ILU) *reason = used == 1U << SMOOTHER_ILU ? "convection dominates" : "convection dominates on some levels";
  else if (used) *reason = "cells are flat";
  return names[used];
}

/* The reason is NULL for a part that is not in use. */
const char *PlanDescribe(const Plan *plan, PCGMESORPlanPart part, const char **reason)
{
  static const char *const methods[]   = {"blocks", "multigrid", "factorisation"};
  static const char *const transfers[] = {"algebraic", "grid", "dm"};
  static const char *const solvers[]   = {"none",         "custom",        "options",   "unpreconditioned", "inverse",    "jacobi",
                                          "gauss_seidel", "factorisation", "multigrid", "schwarz",          "library_amg"};
  const PetscBool          blocks      = (PetscBool)(plan->method == METHOD_BLOCKS);
  const SolverPlan        *solver      = &plan->solver[part == PC_GMESOR_PLAN_SOLVER_Q];

  *reason = NULL;
  if (part == PC_GMESOR_PLAN_METHOD) {
    *reason = plan->methodReason;
    return methods[plan->method];
  }
  if (part >= PC_GMESOR_PLAN_CYCLE && (plan->method == METHOD_MULTIGRID || (blocks && solver->solver == SOLVER_MULTIGRID))) {
    if (part != PC_GMESOR_PLAN_CYCLE) return (part == PC_GMESOR_PLAN_TRANSFERS ? DescribeTransfers : DescribeSmoother)(plan, reason);
    *reason = plan->transfersReason;
    return transfers[plan->transfers];
  }
  if (part >= PC_GMESOR_PLAN_CYCLE || !blocks) return "none";
  *reason = part == PC_GMESOR_PLAN_RULE ? plan->ruleReason : part == PC_GMESOR_PLAN_SCHUR ? plan->schurReason : solver->reason;
  return part == PC_GMESOR_PLAN_RULE    ? PCGMESORTunings[plan->rule]
         : part == PC_GMESOR_PLAN_SCHUR ? PCGMESORSchurPreTypes[plan->schur]
                                        : solvers[solver->solver];
}
