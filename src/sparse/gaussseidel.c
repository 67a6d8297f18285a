#include "sparse/gaussseidel.h"
#include "sparse/kernel.h"
#include "sys/object.h"

static const char            name[]  = "symmetric Gauss-Seidel";
static const PCGMESORKernels types[] = {PC_GMESOR_KERNELS_AUTO, PC_GMESOR_KERNELS_GENERIC, PC_GMESOR_KERNELS_FULL, PC_GMESOR_KERNELS_SINGLE};

static PetscErrorCode Attach(PC pc, KernelUse use)
{
  const PCGMESORKernels *type;
  Mat                    matrix;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &type));
  PetscCall(PCGetOperators(pc, NULL, &matrix));
  PetscCall(KernelAttach(matrix, *type, use));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  return Attach(pc, KERNEL_RELAX);
}

static PetscErrorCode SetUpWithBand(PC pc)
{
  return Attach(pc, KERNEL_RELAX_JUMPS);
}

static PetscErrorCode Apply(PC pc, Vec b, Vec x)
{
  Mat matrix;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, NULL, &matrix));
  PetscCall(KernelRelax(matrix, 1, PETSC_TRUE, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyTranspose(PC pc, Vec b, Vec x)
{
  Mat matrix;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, NULL, &matrix));
  PetscCall(KernelRelaxTranspose(matrix, 1, PETSC_TRUE, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Like PCSOR's, it takes all the steps that it is given. */
static PetscErrorCode ApplyRichardson(PC pc, Vec b, Vec x, PETSC_UNUSED Vec work, PETSC_UNUSED PetscReal rtol, PETSC_UNUSED PetscReal atol,
                                      PETSC_UNUSED PetscReal dtol, PetscInt steps, PetscBool zeroGuess, PetscInt *taken,
                                      PCRichardsonConvergedReason *reason)
{
  Mat matrix;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, NULL, &matrix));
  PetscCall(KernelRelax(matrix, steps, zeroGuess, b, x));
  *taken  = steps;
  *reason = PCRICHARDSON_CONVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UseGaussSeidel(PC pc, PCGMESORKernels type, PetscBool band)
{
  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, name));
  PetscCall(PCShellSetContext(pc, (void *)&types[type]));
  PetscCall(PCShellSetSetUp(pc, band ? SetUpWithBand : SetUp));
  PetscCall(PCShellSetApply(pc, Apply));
  PetscCall(PCShellSetApplyTranspose(pc, ApplyTranspose));
  PetscCall(PCShellSetApplyRichardson(pc, ApplyRichardson));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UsesGaussSeidel(PC pc, PetscBool *match)
{
  const char *found = NULL;

  PetscFunctionBegin;
  if (HasType(pc, PCSHELL)) PetscCall(PCShellGetName(pc, &found));
  PetscCall(PetscStrcmp(found, name, match));
  PetscFunctionReturn(PETSC_SUCCESS);
}
