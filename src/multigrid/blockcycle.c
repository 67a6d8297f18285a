#include "multigrid/blockcycle.h"
#include "multigrid/coarsener.h"
#include "plan/thresholds.h"
#include "sparse/combine.h"
#include "sparse/gaussseidel.h"
#include "sparse/kernel.h"
#include "sparse/product.h"

PetscErrorCode BlockMGReset(BlockMG *hierarchy)
{
  PetscFunctionBegin;
  for (PetscInt l = 0; l < MAX_LEVELS; l++) {
    PetscCall(MatDestroy(&hierarchy->operators[l]));
    PetscCall(MatDestroy(&hierarchy->transfers[l]));
  }
  PetscCall(MatDestroy(&hierarchy->coarsest));
  hierarchy->levels = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFinest(BlockMG *hierarchy, Mat matrix)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)matrix));
  PetscCall(MatDestroy(&hierarchy->operators[0]));
  hierarchy->operators[0] = matrix;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A known null space gets a shift large enough not to magnify the rounding errors of single-precision residuals. */
static PetscErrorCode SetOperators(BlockMG *hierarchy, PC mg)
{
  const PetscInt last = hierarchy->levels - 1;
  KSP            ksp;

  PetscFunctionBegin;
  PetscCall(ShiftedCopy(hierarchy->operators[last], hierarchy->singular ? 1e-6 : 1e4 * PETSC_MACHINE_EPSILON, NULL, &hierarchy->coarsest));
  PetscCall(PCMGGetCoarseSolve(mg, &ksp));
  PetscCall(KSPSetOperators(ksp, hierarchy->coarsest, hierarchy->coarsest));
  for (PetscInt l = 0; l < last; l++) {
    PetscCall(PCMGGetSmoother(mg, last - l, &ksp));
    PetscCall(KSPSetOperators(ksp, hierarchy->operators[l], hierarchy->operators[l]));
    PetscCall(PCMGSetResidual(mg, last - l, KernelResidual, hierarchy->operators[l]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Coarsen(BlockMG *hierarchy, System *system, const Plan *plan, PetscInt requested, PetscInt *rows)
{
  Coarsener *coarsener;

  PetscFunctionBegin;
  PetscCall(CoarsenerCreate(hierarchy->operators[0], system, 1, plan, &coarsener));
  hierarchy->algebraic = CoarsenerIsAlgebraic(coarsener);
  for (PetscInt l = 0;; l++) {
    Mat *transfer = &hierarchy->transfers[l];

    hierarchy->levels = l + 1;
    PetscCall(MatGetSize(hierarchy->operators[l], rows, NULL));
    if (requested ? l + 1 == requested : (l > 0 && *rows <= COARSEST_ROWS) || l + 1 == MAX_LEVELS) break;
    PetscCall(CoarsenerNext(coarsener, hierarchy->operators[l], NULL, transfer));
    if (!*transfer) break;
    PetscCall(GalerkinProduct(*transfer, hierarchy->operators[l], *transfer, &hierarchy->operators[l + 1]));
  }
  PetscCall(CoarsenerDestroy(&coarsener));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `usable` is false when coarsening ends at a level too large to factor. */
PetscErrorCode BlockMGBuild(BlockMG *hierarchy, PC mg, Mat matrix, System *system, const Plan *plan, PetscBool *usable)
{
  PetscInt requested, rows, last;

  PetscFunctionBegin;
  PetscCall(BlockMGReset(hierarchy));
  PetscCall(SetFinest(hierarchy, matrix));
  PetscCall(CycleRequestedLevels(mg, &requested));
  PetscCall(Coarsen(hierarchy, system, plan, requested, &rows));
  *usable = (PetscBool)(requested || rows <= COARSEST_ROWS_LIMIT);
  if (!*usable) {
    PetscCall(BlockMGReset(hierarchy));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  last = hierarchy->levels - 1;
  PetscCall(CycleResize(mg, hierarchy->levels));
  for (PetscInt l = 0; l < last; l++) {
    KSP smoother;
    PC  pc;

    PetscCall(CycleSetTransfer(mg, last - l, hierarchy->transfers[l]));
    PetscCall(PCMGGetSmoother(mg, last - l, &smoother));
    PetscCall(KSPSetType(smoother, KSPRICHARDSON));
    PetscCall(KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, l ? 2 : 1));
    PetscCall(KSPGetPC(smoother, &pc));
    PetscCall(UseGaussSeidel(pc, plan->kernels));
  }
  PetscCall(SetOperators(hierarchy, mg));
  PetscCall(CycleSetCoarseSolver(mg, hierarchy->coarsest, matrix, usable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values on the old transfers. */
PetscErrorCode BlockMGRefresh(BlockMG *hierarchy, PC mg, Mat matrix)
{
  PetscFunctionBegin;
  PetscCall(SetFinest(hierarchy, matrix));
  for (PetscInt l = 0; l + 1 < hierarchy->levels; l++)
    PetscCall(GalerkinProduct(hierarchy->transfers[l], hierarchy->operators[l], hierarchy->transfers[l], &hierarchy->operators[l + 1]));
  PetscCall(SetOperators(hierarchy, mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}
