/* Symmetric Gauss-Seidel sweeps, on a level of one field. Its data is its matrix. */
#include "smoothers/smoother.h"
#include "sparse/kernel.h"

static PetscErrorCode SetUp(LevelOperator *level, void **data, PETSC_UNUSED PetscBool *single, PETSC_UNUSED PetscBool *failed)
{
  *data = level->system.A;
  return KernelAttach(level->system.A, level->kernels, level->band ? KERNEL_RELAX_JUMPS : KERNEL_RELAX);
}

static PetscErrorCode Run(void *data, Sweeps sweeps, PetscBool zeroGuess, const Workspace *work)
{
  return KernelRelax((Mat)data, sweeps.count, zeroGuess, work->rhs[PRIMAL], work->solution[PRIMAL]);
}

static PetscErrorCode Residual(void *data, const Workspace *work)
{
  return KernelResidual((Mat)data, work->rhs[PRIMAL], work->solution[PRIMAL], work->residual[PRIMAL]);
}

static PetscErrorCode Transposed(void *data, PETSC_UNUSED PetscReal stretch, Vec const rhs[FIELD_COUNT], Vec const solution[FIELD_COUNT])
{
  return KernelRelaxTranspose((Mat)data, 1, PETSC_TRUE, rhs[PRIMAL], solution[PRIMAL]);
}

const SmootherType gaussSeidelSmoother = {"symmetric Gauss-Seidel", SetUp, NULL, Run, Residual, Transposed, NULL};
