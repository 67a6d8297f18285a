#include "multigrid/blockcycle.h"
#include "multigrid/slowmodes.h"
#include "plan/thresholds.h"
#include "sparse/combine.h"
#include "sparse/gaussseidel.h"
#include "sparse/kernel.h"
#include "sys/object.h"
#include "transfers/coarsener.h"
#include "transfers/vertices.h"

PetscErrorCode BlockMGReset(BlockMG *hierarchy)
{
  PetscFunctionBegin;
  for (PetscInt l = 0; l < MAX_LEVELS; l++) {
    PetscCall(MatDestroy(&hierarchy->operators[l]));
    PetscCall(MatDestroy(&hierarchy->transfers[l]));
  }
  PetscCall(MatDestroy(&hierarchy->coarsest));
  hierarchy->levels    = 0;
  hierarchy->rotations = ROTATIONS_UNTRIED;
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

static PetscErrorCode SetOperators(BlockMG *hierarchy, PC mg)
{
  const PetscInt last = hierarchy->levels - 1;
  KSP            ksp;

  PetscFunctionBegin;
  PetscCall(ShiftedCopy(hierarchy->operators[last], PetscMax(hierarchy->shift, 1e4 * PETSC_MACHINE_EPSILON), NULL, &hierarchy->coarsest));
  PetscCall(PCMGGetCoarseSolve(mg, &ksp));
  PetscCall(KSPSetOperators(ksp, hierarchy->coarsest, hierarchy->coarsest));
  for (PetscInt l = 0; l < last; l++) {
    PetscCall(PCMGGetSmoother(mg, last - l, &ksp));
    PetscCall(KSPSetOperators(ksp, hierarchy->operators[l], hierarchy->operators[l]));
    PetscCall(PCMGSetResidual(mg, last - l, KernelResidual, hierarchy->operators[l]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `rotations` is NULL if the coarsener is to stay as it is. */
static PetscErrorCode Coarsen(BlockMG *hierarchy, Coarsener *coarsener, const Plan *plan, PetscInt requested, RotationSource *rotations,
                              PetscInt *rows)
{
  PetscFunctionBegin;
  hierarchy->algebraic = (PetscBool)!coarsener->type->geometric;
  for (PetscInt l = 0;; l++) {
    Mat *transfer = &hierarchy->transfers[l];

    hierarchy->levels = l + 1;
    PetscCall(MatGetSize(hierarchy->operators[l], rows, NULL));
    if (requested ? l + 1 == requested : (l > 0 && *rows <= COARSEST_ROWS) || l + 1 == MAX_LEVELS) break;
    if (rotations) PetscCall(ConsiderRotations(coarsener, hierarchy->operators[l], plan, rotations));
    PetscCall(CoarsenerNext(coarsener, hierarchy->operators[l], NULL, transfer));
    if (!*transfer) break;
    PetscCall(CoarseOperator(*transfer, hierarchy->operators[l], &hierarchy->operators[l + 1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(BlockMG *hierarchy, PC mg, Mat matrix, Coarsener *coarsener, const Plan *plan, RotationSource *rotations,
                           PetscBool *usable)
{
  const PetscBool bandless = (PetscBool)(UsesVertices(coarsener) && plan->cycle.bandless);
  PetscInt        requested, rows, last;

  PetscFunctionBegin;
  PetscCall(BlockMGReset(hierarchy));
  PetscCall(SetFinest(hierarchy, matrix));
  PetscCall(CycleRequestedLevels(mg, &requested));
  PetscCall(Coarsen(hierarchy, coarsener, plan, requested, rotations, &rows));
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
    PetscCall(UseGaussSeidel(pc, plan->kernels, (PetscBool)(hierarchy->band && (l || !bandless))));
  }
  PetscCall(SetOperators(hierarchy, mg));
  PetscCall(CycleSetCoarseSolver(mg, hierarchy->coarsest, matrix, usable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `system` is NULL unless the block is its A. `usable` is false when coarsening ends at a level too large to factor. */
PetscErrorCode BlockMGBuild(BlockMG *hierarchy, PC mg, Mat matrix, System *system, const Plan *plan, PetscBool *usable)
{
  Coarsener coarsener;

  PetscFunctionBegin;
  hierarchy->band = (PetscBool)(system && plan->band);
  PetscCall(CoarsenerCreate(matrix, system, 1, plan, &coarsener));
  PetscCall(Fill(hierarchy, mg, matrix, &coarsener, plan, system ? &hierarchy->rotations : NULL, usable));
  PetscCall(CoarsenerDestroy(&coarsener));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates and sets up a cycle that reads no options. `mg` is NULL if none could be made. */
PetscErrorCode BlockMGCreatePrivate(BlockMG *hierarchy, Mat matrix, Coarsener *coarsener, const Plan *plan, PC *mg)
{
  Failure   failure = {.reason = PC_NOERROR};
  PetscBool usable;

  PetscFunctionBegin;
  PetscCall(PCCreate(CommOf(matrix), mg));
  PetscCall(PCSetOptionsPrefix(*mg, "gmesor_private_"));
  PetscCall(PCSetType(*mg, PCMG));
  PetscCall(PCSetOperators(*mg, matrix, matrix));
  PetscCall(Fill(hierarchy, *mg, matrix, coarsener, plan, NULL, &usable));
  if (usable) PetscCall(PCSetUp(*mg));
  if (usable) PetscCall(FailureOfPC(*mg, &failure));
  if (!usable || failure.reason) PetscCall(PCDestroy(mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values on the old transfers. */
PetscErrorCode BlockMGRefresh(BlockMG *hierarchy, PC mg, Mat matrix)
{
  PetscFunctionBegin;
  PetscCall(SetFinest(hierarchy, matrix));
  for (PetscInt l = 0; l + 1 < hierarchy->levels; l++)
    PetscCall(CoarseOperator(hierarchy->transfers[l], hierarchy->operators[l], &hierarchy->operators[l + 1]));
  PetscCall(SetOperators(hierarchy, mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}
