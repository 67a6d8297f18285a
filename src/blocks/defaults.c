#include "blocks/approximation.h"
#include "blocks/defaults.h"
#include "fields/components.h"
#include "sparse/direct.h"
#include "sparse/gaussseidel.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/system.h"

/* What PETSc's and hypre's multigrid need to know: a block size where the components interleave, and the near-null space. */
PetscErrorCode DescribeComponents(Mat matrix, const InnerRequest *request)
{
  CsrView           view;
  const Components *components;
  PetscInt          rows, labels[MOST_LABELS], count = 0;
  PetscBool         irregular = PETSC_FALSE;
  Vec               indicators[MOST_LABELS];
  MatNullSpace      translations;

  PetscFunctionBegin;
  if (!request->system) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(matrix, &rows, NULL));
  PetscCall(SystemGetComponents(request->system, &components));
  const PetscInt    *component = components->label;
  const MatNullSpace nearNull  = request->system->nearNull;

  PetscCall(CsrViewOpenNodes(request->system->A, &view));
  PetscCall(ListLabels(&view, component, components->count > 1 ? components->count : 0, labels, &count));
  PetscCall(CsrViewClose(&view));
  for (PetscInt i = 0; count && i < rows; i++)
    if (rows % count || component[i] != labels[i % count]) irregular = PETSC_TRUE;
  PetscCall(AnyRank(CommOf(matrix), &irregular));
  if (count && !irregular) PetscCall(MatSetBlockSize(matrix, count));
  if (nearNull) PetscCall(MatSetNearNullSpace(matrix, nearNull));
  else if (irregular) {
    for (PetscInt c = 0; c < count; c++) {
      PetscScalar *values;

      PetscCall(BulkVecsFor(matrix, &indicators[c], NULL));
      PetscCall(VecGetArrayWrite(indicators[c], &values));
      for (PetscInt i = 0; i < rows; i++) values[i] = component[i] == labels[c];
      PetscCall(VecRestoreArrayWrite(indicators[c], &values));
      PetscCall(VecNormalize(indicators[c], NULL));
    }
    PetscCall(MatNullSpaceCreate(CommOf(matrix), PETSC_FALSE, count, indicators, &translations));
    PetscCall(MatSetNearNullSpace(matrix, translations));
    PetscCall(MatNullSpaceDestroy(&translations));
    for (PetscInt c = 0; c < count; c++) PetscCall(VecDestroy(&indicators[c]));
  }

  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  An inexact method is wrapped in CG or GMRES when the solve must be accurate, or works on another matrix than its own. On a singular
  block the cycle magnifies rounding a million times, so that those reach only half the digits for certain.
*/
PetscErrorCode ApplyDefaultKSP(KSP ksp, Solver solver, PetscBool approximated, const InnerRequest *request)
{
  const PetscBool exact = (PetscBool)(solver == SOLVER_JACOBI || solver == SOLVER_FACTORISATION || solver == SOLVER_OPTIONS);

  PetscFunctionBegin;
  if (solver != SOLVER_INVERSE && (approximated || solver == SOLVER_UNPRECONDITIONED || (request->plan->need == NEED_ACCURACY && !exact))) {
    PetscCall(KSPSetType(ksp, request->hermitian ? KSPCG : KSPGMRES));
    PetscCall(KSPSetTolerances(ksp, request->singular ? PETSC_SQRT_MACHINE_EPSILON : 1e3 * PETSC_MACHINE_EPSILON, 0, PETSC_DEFAULT, 2000));
  } else PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ApplyDefaultPC(PC pc, const SolverPlan *chosen, const InnerRequest *request)
{
  const PetscBool nearNull = (PetscBool)(request->system && request->system->nearNull);

  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCNONE));
  if (chosen->solver == SOLVER_INVERSE) PetscCall(request->setInverse(pc));
  if (chosen->solver == SOLVER_JACOBI) PetscCall(PCSetType(pc, PCJACOBI));
  if (chosen->solver == SOLVER_GAUSS_SEIDEL)
    PetscCall(UseGaussSeidel(pc, request->plan->kernels, (PetscBool)(request->field == PRIMAL && request->plan->band)));
  if (chosen->solver == SOLVER_FACTORISATION) PetscCall(UseFactorisation(pc, &chosen->how));
  if (chosen->solver == SOLVER_SCHWARZ) PetscCall(PCSetType(pc, PCASM));
  if (chosen->solver == SOLVER_MULTIGRID && request->plan->exposed) PetscCall(PCSetType(pc, PCMG));
  if (chosen->solver == SOLVER_LIBRARY_AMG) PetscCall(PCSetType(pc, PetscDefined(HAVE_HYPRE) && !nearNull ? PCHYPRE : PCGAMG));
  PetscFunctionReturn(PETSC_SUCCESS);
}
