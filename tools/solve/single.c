#include <petscgmesor.h>
#include "single.h"
#include "solver.h"
#include "split.h"

static PetscErrorCode PrintFields(PC pc, const Problem *problem)
{
  PetscInt rows, count = 0;
  IS       multipliers;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(problem->matrix, &rows, NULL));
  PetscCall(PCGMESORGetIS(pc, NULL, &multipliers));
  if (multipliers) PetscCall(ISGetSize(multipliers, &count));
  if (count)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "fields: %" PetscInt_FMT " primal unknowns and %" PetscInt_FMT " multipliers\n", rows - count, count));
  PetscFunctionReturn(0);
}

static PetscErrorCode PrintPlan(KSP ksp, const Problem *problem, const char plan[])
{
  KSPType outer;
  PCType  type;
  PC      pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetType(ksp, &outer));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetType(pc, &type));
  if (plan[0]) PetscCall(PrintFields(pc, problem));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "plan: %s with %s%s%s\n", outer, type, plan[0] ? "; " : "", plan));
  PetscFunctionReturn(0);
}

PetscErrorCode SolveOnce(const Problem *problem, Vec solution, PetscBool *solved)
{
  UserSettings user;
  Outcome      outcome;
  Split        split;
  PetscBool    asked, wanted;
  KSP          ksp;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(UserSettingsCollect(&user));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_converged_reason", &asked));
  if (!asked) PetscCall(PetscOptionsSetValue(NULL, "-ksp_converged_reason", "::failed")); /* which makes the PC name the cause of a failure */
  PetscCall(SolverCreate(problem, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(SplitIsWanted(pc, problem, &wanted));
  if (wanted) {
    PetscCall(SplitCreate(problem, &user, &split));
    PetscCall(SplitGive(&split, pc));
    PetscCall(SplitDestroy(&split));
  }
  PetscCall(SolverRun(ksp, problem, INFINITY, solution, &outcome));
  PetscCall(PrintPlan(ksp, problem, outcome.plan));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "time: set-up %.3f s, solve %.3f s\n", outcome.setUpSeconds, outcome.solveSeconds));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %s, iterations %" PetscInt_FMT ", true relative residual %.1e\n",
                        outcome.solved ? "converged" : "not converged", KSPConvergedReasons[outcome.reason], outcome.iterations, outcome.residual));
  PetscCall(KSPDestroy(&ksp));
  *solved = outcome.solved;
  PetscFunctionReturn(0);
}
