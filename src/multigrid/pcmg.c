#include "multigrid/pcmg.h"
#include "plan/solvers.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"

/* The value of -pc_mg_levels, or 0. */
PetscErrorCode CycleRequestedLevels(PC mg, PetscInt *levels)
{
  const PetscObject object = (PetscObject)mg;

  PetscFunctionBegin;
  *levels = 0;
  PetscCall(PetscOptionsGetInt(object->options, object->prefix, "-pc_mg_levels", levels, NULL));
  PetscCheck(*levels >= 0 && *levels <= MAX_LEVELS, CommOf(mg), PETSC_ERR_ARG_OUTOFRANGE, "-pc_mg_levels must be between 1 and %d", MAX_LEVELS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CycleResize(PC mg, PetscInt levels)
{
  PetscInt requested;

  PetscFunctionBegin;
  PetscCall(CycleRequestedLevels(mg, &requested));
  PetscCheck(!requested || requested == levels, CommOf(mg), PETSC_ERR_ARG_OUTOFRANGE,
             "This problem coarsens to only %" PetscInt_FMT " levels; lower or remove -pc_mg_levels %" PetscInt_FMT, levels, requested);
  PetscCall(PCMGSetLevels(mg, levels, NULL));
  PetscCall(PCMGSetGalerkin(mg, PC_MG_GALERKIN_EXTERNAL));
  for (PetscInt l = 0; l < levels; l++) {
    KSP smoother;
    PC  pc;

    PetscCall(PCMGGetSmoother(mg, l, &smoother));
    PetscCall(KSPGetPC(smoother, &pc));
    PetscCall(PetscObjectSetOptions((PetscObject)smoother, ((PetscObject)mg)->options));
    PetscCall(PetscObjectSetOptions((PetscObject)pc, ((PetscObject)mg)->options));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the interpolation to a level, and the work vectors on both of its sides. */
PetscErrorCode CycleSetTransfer(PC mg, PetscInt level, Mat interpolation)
{
  Vec residual, rhs, solution;

  PetscFunctionBegin;
  PetscCall(PCMGSetInterpolation(mg, level, interpolation));
  PetscCall(BulkVecsFor(interpolation, &rhs, &residual));
  PetscCall(BulkVecLike(rhs, &solution));
  PetscCall(PCMGSetR(mg, level, residual));
  PetscCall(PCMGSetRhs(mg, level - 1, rhs));
  PetscCall(PCMGSetX(mg, level - 1, solution));
  PetscCall(VecDestroy(&residual));
  PetscCall(VecDestroy(&rhs));
  PetscCall(VecDestroy(&solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives it the regularised matrix and a factorisation, or finds that none is `affordable`. A type that the user has named is not checked. */
PetscErrorCode CycleSetCoarseSolver(PC mg, Mat coarsest, Mat finest, PetscBool *affordable)
{
  Factorisation how = {.package = HasType(coarsest, MATSEQAIJ) ? PACKAGE_PETSC : PACKAGE_REDUNDANT};
  PetscInt      requested;
  PetscReal     entries;
  PetscBool     chosen;
  KSP           ksp;
  PC            pc;

  PetscFunctionBegin;
  PetscCall(HasOptionsWith(mg, "mg_coarse_pc_type", &chosen));
  if (!chosen) PetscCall(HasOptionsWith(mg, "mg_coarse_redundant_", &chosen));
  PetscCall(CycleRequestedLevels(mg, &requested));
  PetscCall(CountEntries(finest, &entries));
  if (!chosen) PetscCall(PlanCoarsestSolver(coarsest, entries, (PetscBool)(requested > 0), &how));
  *affordable = (PetscBool)(how.package != PACKAGE_NONE);
  if (!*affordable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCMGGetCoarseSolve(mg, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPSetOperators(ksp, coarsest, coarsest));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(UseFactorisation(pc, &how));
  if (how.package == PACKAGE_MUMPS) {
    Failure failure;

    PetscCall(PCSetFromOptions(pc));
    PetscCall(Factorise(pc, &how, &failure));
    *affordable = (PetscBool)(failure.reason != PC_FACTOR_OUTMEMORY);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
