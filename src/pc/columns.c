#include <petsc/private/kspimpl.h>
#include "driver/reuse.h"
#include "driver/setup.h"
#include "driver/traits.h"
#include "pc/columns.h"
#include "pc/family.h"
#include "sys/bulk.h"
#include "watch/preonly.h"

/* More would take more memory than time. */
enum { BATCH = 32 };

PetscErrorCode PCMatApply_Family(PC pc, Mat B, Mat X)
{
  Driver   *self   = DriverIn(pc);
  PetscBool singly = PETSC_TRUE;
  PetscInt  count;
  Vec       b, x;

  PetscFunctionBegin;
  PetscCall(DriverSetUp(self));
  if (self->plan.method == METHOD_FACTORISATION && !self->failure.reason) PetscCall(DriverDoubtsNullSpace(self, &singly));
  if (!singly) PetscCall(WholeApplyToColumns(&self->whole, &self->system, B, X));
  PetscCall(MatGetSize(B, NULL, &count));
  for (PetscInt j = 0; j < count && singly; j++) {
    PetscCall(MatDenseGetColumnVecRead(B, j, &b));
    PetscCall(MatDenseGetColumnVecWrite(X, j, &x));
    PetscCall(PCApply(pc, b, x));
    PetscCall(MatDenseRestoreColumnVecWrite(X, j, &x));
    PetscCall(MatDenseRestoreColumnVecRead(B, j, &b));
  }
  PetscCall(CheckPreonlyColumns(self, B, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The driver, if the solve that has just ended was one of a sequence; else NULL. */
static PetscErrorCode FindSequence(KSP ksp, Driver **driver)
{
  PetscFunctionBegin;
  PetscCall(DriverOf(ksp->pc, driver));
  if (*driver && !((*driver)->sequence.counted && DriverIsCurrent(*driver) && DriverReuses(*driver) && !(*driver)->watch)) *driver = NULL;
  if (!HasTrait(ksp, TRAIT_RESUMABLE) || TransposeWasAsked(ksp) || ksp->guess) *driver = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first step of each solve from column `first` on, as far as one batch goes. NULL unless there is a factor to take them together. */
static PetscErrorCode CreateFirstSteps(KSP ksp, Mat B, Mat X, PetscInt first, PetscInt left, Mat *steps)
{
  const PetscInt count = PetscMin(left, BATCH);
  Driver        *driver;
  Mat            residuals;
  Vec            b, x, r;

  PetscFunctionBegin;
  PetscCall(FindSequence(ksp, &driver));
  if (driver) PetscCall(DriverPrepareSolves(driver, (PetscReal)left));
  if (!driver || driver->plan.method != METHOD_FACTORISATION || driver->failure.reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateColumns(B, count, &residuals));
  PetscCall(CreateColumns(B, count, steps));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(MatDenseGetColumnVecRead(B, first + j, &b));
    PetscCall(MatDenseGetColumnVecRead(X, first + j, &x));
    PetscCall(MatDenseGetColumnVecWrite(residuals, j, &r));
    PetscCall(ksp->guess_zero ? VecCopy(b, r) : MatResidual(ksp->pc->mat, b, x, r));
    PetscCall(MatDenseRestoreColumnVecWrite(residuals, j, &r));
    PetscCall(MatDenseRestoreColumnVecRead(X, first + j, &x));
    PetscCall(MatDenseRestoreColumnVecRead(B, first + j, &b));
  }
  PetscCall(WholeApplyToColumns(&driver->whole, &driver->system, residuals, *steps));
  PetscCall(MatDestroy(&residuals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `step` may be NULL. A flexible method takes it in any scale. */
static PetscErrorCode SolveColumn(KSP ksp, Mat B, Mat X, PetscInt column, Vec step)
{
  Driver *driver;
  Vec     b, x;

  PetscFunctionBegin;
  PetscCall(MatDenseGetColumnVecRead(B, column, &b));
  PetscCall(MatDenseGetColumnVec(X, column, &x));
  PetscCall(DriverOf(ksp->pc, &driver));
  if (driver) driver->firstStep = step;
  const PetscErrorCode code = TransposeWasAsked(ksp) ? KSPSolveTranspose(ksp, b, x) : KSPSolve(ksp, b, x);

  PetscCall(DriverOf(ksp->pc, &driver)); /* a monitor may have replaced it */
  if (driver) driver->firstStep = NULL;
  PetscCall(MatDenseRestoreColumnVec(X, column, &x));
  PetscCall(MatDenseRestoreColumnVecRead(B, column, &b));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own loop over the columns, under any PC. The first shows how the KSP stands, and what the others will cost. */
PetscErrorCode KSPMatSolve_Family(KSP ksp, Mat B, Mat X)
{
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(MatGetSize(B, NULL, &count));
  if (count) PetscCall(SolveColumn(ksp, B, X, 0, NULL));
  for (PetscInt first = 1; first < count; first += BATCH) {
    PetscErrorCode code  = PETSC_SUCCESS;
    Mat            steps = NULL;
    Vec            step  = NULL;

    PetscCall(CreateFirstSteps(ksp, B, X, first, count - first, &steps));
    for (PetscInt j = 0; j < PetscMin(count - first, BATCH) && !code; j++) {
      if (steps) PetscCall(MatDenseGetColumnVecRead(steps, j, &step));
      code = SolveColumn(ksp, B, X, first + j, step);
      if (steps) PetscCall(MatDenseRestoreColumnVecRead(steps, j, &step));
    }
    PetscCall(MatDestroy(&steps));
    PetscCall(code);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
