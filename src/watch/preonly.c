#include <petsc/private/kspimpl.h>
#include "driver/traits.h"
#include "plan/thresholds.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "sys/trap.h"
#include "watch/nesting.h"
#include "watch/preonly.h"

/* Many programs make a new solver at each time step, so a system is known by its size, and not by its PC. */
static PetscInt sizesWarnedOf[8], warnings;

static PetscBool WasWarnedOf(PetscInt size)
{
  for (PetscInt k = 0; k < warnings; k++)
    if (sizesWarnedOf[k] == size) return PETSC_TRUE;
  return (PetscBool)(warnings == PETSC_STATIC_ARRAY_LENGTH(sizesWarnedOf));
}

/* A user who has fixed the method knows that it is no direct one, and a failure has its own message. */
static PetscBool MayMislead(const Driver *driver)
{
  return (PetscBool)(driver->plan.free.method && !driver->failure.reason);
}

/* Ranks may differ in their call stacks, and in the systems that they have met. */
static PetscErrorCode AgreeOnSilence(const Driver *driver, PetscBool *silent)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(MatGetSize(driver->pc->pmat, &rows, NULL));
  if (WasWarnedOf(rows)) *silent = PETSC_TRUE;
  PetscCall(AnyRank(CommOf(driver->pc), silent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnOfResidual(const Driver *driver, PetscBool transpose, Vec b, Vec u, PetscReal rtol, PetscReal atol, PetscBool *warned)
{
  const PC  pc = driver->pc;
  PetscReal size, residual;
  Vec       work;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &work));
  PetscCall(transpose ? MatMultTranspose(pc->mat, u, work) : MatMult(pc->mat, u, work));
  PetscCall(VecAXPY(work, -1, b));
  PetscCall(VecNorm(work, NORM_2, &residual));
  PetscCall(VecNorm(b, NORM_2, &size));
  PetscCall(VecDestroy(&work));
  *warned = (PetscBool)(size > 0 && residual > PetscMax(PetscMax(rtol, directResidual) * size, atol));
  if (!*warned) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(b, &sizesWarnedOf[warnings++]));
  const char *prefix = ((PetscObject)pc)->prefix ? ((PetscObject)pc)->prefix : "";

  PetscCall(PetscFPrintf(CommOf(pc), PETSC_STDERR,
                         "PC %s: warning: KSP preonly applies the preconditioner once, which is not a direct solve, and left a true relative "
                         "residual of %.1e. Use -ksp_type fgmres -ksp_rtol 1e-10%s%s\n",
                         driver->request.name, (double)(residual / size), *prefix ? ", under this solver's prefix " : "", prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the method of any KSP. */
PetscErrorCode CheckPreonly(Driver *driver, KSP ksp)
{
  PetscFunctionBegin;
  if (!HasTrait(ksp, TRAIT_ONE_STEP) || !MayMislead(driver)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscBool silent = (PetscBool)(ksp->reason < 0 || IsInsideAnotherSolver());

  PetscCall(AgreeOnSilence(driver, &silent));
  if (!silent) CallUntrapped(WarnOfResidual(driver, ksp->transpose_solve, ksp->vec_rhs, ksp->vec_sol, ksp->rtol, ksp->abstol, &silent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After PCMatApply(). KSPMatSolve() does not show the PC its KSP, so a new one tells the routine to look for, and the tolerances. */
PetscErrorCode CheckPreonlyColumns(Driver *driver, Mat B, Mat X)
{
  PetscInt count;
  KSP      model;
  Vec      b, u;

  PetscFunctionBegin;
  if (driver->watch || !MayMislead(driver)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPCreate(PETSC_COMM_SELF, &model));
  PetscCall(KSPSetType(model, KSPPREONLY));
  PetscBool silent = (PetscBool)!IsAppliedByOutermost((uintptr_t)model->ops->matsolve);

  PetscCall(AgreeOnSilence(driver, &silent));
  PetscCall(MatGetSize(B, NULL, &count));
  for (PetscInt j = 0; j < count && !silent; j++) {
    PetscCall(MatDenseGetColumnVecRead(B, j, &b));
    PetscCall(MatDenseGetColumnVecRead(X, j, &u));
    CallUntrapped(WarnOfResidual(driver, PETSC_FALSE, b, u, model->rtol, model->abstol, &silent));
    PetscCall(MatDenseRestoreColumnVecRead(X, j, &u));
    PetscCall(MatDenseRestoreColumnVecRead(B, j, &b));
  }
  PetscCall(KSPDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}
