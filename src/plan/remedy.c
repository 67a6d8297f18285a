/* Names the first thing that stood in the way of a stronger plan. */
#include "plan/cost.h"
#include "plan/remedy.h"

static const char *AfterFactorisation(const SystemFacts *facts, const Plan *plan, Setback setback)
{
  if (setback == SETBACK_OUT_OF_STEPS) return "Raise -ksp_max_it";
  if (!plan->free.wholeSolver) return "Remove the options for the solver of the whole system, or check that the system has a solution";
  if (facts->whole.package != PACKAGE_MUMPS) return "Check that the system has a solution, or build PETSc with MUMPS, which copes with more matrices";
  if (setback == SETBACK_SET_UP) return "Check the matrix";
  if (!facts->operatorHasEntries)
    return "Even a factorisation makes no progress, so the preconditioning matrix is far from the operator, or the system has no solution: check "
           "both";
  return "Even the factorisations make no progress, so the matrix is singular to working precision, and the right-hand side is outside its range: "
         "check both";
}

/* `obstacle` is why a stronger plan could not be set up, if one was tried. */
const char *PlanRemedy(const SystemFacts *facts, const Settings *settings, const Context *context, const Plan *plan, Setback setback,
                       PCFailedReason obstacle)
{
  const PetscBool slow = (PetscBool)(setback == SETBACK_OUT_OF_STEPS);

  if (setback == SETBACK_ROUNDING) return "Rounding allows no lower residual: raise -ksp_rtol";
  if (obstacle == PC_FACTOR_OUTMEMORY) return slow ? "Use more memory, or raise -ksp_max_it and -ksp_gmres_restart" : "Use more memory";
  if (plan->method == METHOD_FACTORISATION || plan->escalation.noWhole) return AfterFactorisation(facts, plan, setback);
  if (context->use != PC_GMESOR_TUNING_KRYLOV || context->definite) return "Use -ksp_type fgmres, which allows stronger plans";
  if (settings->fallback != PC_GMESOR_FALLBACK_WHOLE) return "Set the fallback to whole, which allows stronger plans";
  if (!plan->free.method)
    return "Remove the options and calls that fix Q, the parameters, the cycle or an inner solver, since they rule out stronger plans";
  if (!facts->assembled) return "Assemble the whole matrix, which allows stronger plans";
  if (FactorWork(&facts->whole, 0) == PETSC_MAX_REAL)
    return slow ? "Raise -ksp_max_it, or build PETSc with MUMPS, which allows stronger plans" : "Build PETSc with MUMPS, which allows stronger plans";
  if (FactorWork(&facts->whole, facts->memory) < PETSC_MAX_REAL || AnalysisFits(&facts->whole, facts->memory)) return "Raise -ksp_max_it";
  return slow ? "A factorisation does not fit in memory: use more, or raise -ksp_max_it and -ksp_gmres_restart"
              : "A factorisation does not fit in memory: use more";
}
