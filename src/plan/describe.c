#include "plan/describe.h"

const char *const PCGMESORTunings[]       = {"auto", "stationary", "krylov", "smoother", "none", "PCGMESORTuning", "PC_GMESOR_TUNING_", NULL};
const char *const PCGMESORSchurPreTypes[] = {
  "auto", "user", "a11", "selfp", "selfp_tridiag", "selfp_diag", "identity", "weighted", "PCGMESORSchurPreType", "PC_GMESOR_SCHUR_PRE_", NULL};
const char *const PCGMESORCoarsenings[] = {"auto", "geometric", "algebraic", "PCGMESORCoarsening", "PC_GMESOR_COARSENING_", NULL};
const char *const PCGMESORKernelTypes[] = {"auto", "generic", "full", "single", "PCGMESORKernels", "PC_GMESOR_KERNELS_", NULL};

const char *const PCGMESORFallbacks[] = {"none", "blocks", "whole", "PCGMESORFallback", "PC_GMESOR_FALLBACK_", NULL};
const char *const PCGMESORPlanParts[] = {"method", "rule", "schur", "solver_a", "solver_q", "cycle", "PCGMESORPlanPart", "PC_GMESOR_PLAN_", NULL};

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
  if (part == PC_GMESOR_PLAN_CYCLE && (plan->method == METHOD_MULTIGRID || (blocks && solver->solver == SOLVER_MULTIGRID))) {
    *reason = plan->transfersReason;
    return transfers[plan->transfers];
  }
  if (part == PC_GMESOR_PLAN_CYCLE || !blocks) return "none";
  *reason = part == PC_GMESOR_PLAN_RULE ? plan->ruleReason : part == PC_GMESOR_PLAN_SCHUR ? plan->schurReason : solver->reason;
  return part == PC_GMESOR_PLAN_RULE    ? PCGMESORTunings[plan->rule]
         : part == PC_GMESOR_PLAN_SCHUR ? PCGMESORSchurPreTypes[plan->schur]
                                        : solvers[solver->solver];
}
