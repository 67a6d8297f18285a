/* Either matrix may be NULL, which stands for zero. */
#include "sparse/kernel.h"
#include "sparse/probe.h"
#include "sys/bulk.h"
#include "sys/noise.h"

PetscErrorCode OperatorsAgree(Mat first, Mat second, PetscBool *agree)
{
  Vec       probe, image, other;
  PetscReal size, difference;

  PetscFunctionBegin;
  *agree = PETSC_TRUE;
  if (!first && !second) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BulkVecsFor(first ? first : second, &probe, &image));
  PetscCall(BulkVecLike(image, &other));
  PetscCall(FillWithNoise(probe, 1));
  if (first) PetscCall(MatMult(first, probe, image));
  if (second) PetscCall(MatMult(second, probe, other));
  PetscCall(VecNorm(image, NORM_2, &size));
  PetscCall(VecAXPY(other, -1, image));
  PetscCall(VecNorm(other, NORM_2, &difference));
  *agree = (PetscBool)(difference <= PROBE_AGREEMENT * size);
  PetscCall(VecDestroy(&probe));
  PetscCall(VecDestroy(&image));
  PetscCall(VecDestroy(&other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row by row against the diagonal, so that stiff regions do not hide the others. */
PetscErrorCode IsHermitianOnProbe(Mat matrix, PetscBool *hermitian)
{
  Vec       probe, image, mirrored;
  PetscReal difference;

  PetscFunctionBegin;
  PetscCall(BulkVecsFor(matrix, &probe, &image));
  PetscCall(BulkVecLike(image, &mirrored));
  PetscCall(FillWithNoise(probe, 2));
  PetscCall(MatMult(matrix, probe, image));
  PetscCall(MatMultHermitianTranspose(matrix, probe, mirrored));
  PetscCall(VecAXPY(image, -1, mirrored));
  PetscCall(MatGetDiagonal(matrix, mirrored));
  PetscCall(VecPointwiseDivide(image, image, mirrored));
  PetscCall(VecNorm(image, NORM_INFINITY, &difference));
  *hermitian = (PetscBool)(difference <= PROBE_AGREEMENT);
  PetscCall(VecDestroy(&probe));
  PetscCall(VecDestroy(&image));
  PetscCall(VecDestroy(&mirrored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor by which the last of a few stationary steps shrinks a random error: of pc, or of Gauss-Seidel when that is NULL. */
PetscErrorCode MeasureContraction(Mat matrix, PC pc, PetscInt steps, PetscReal *factor)
{
  Vec error, residual, correction;

  PetscFunctionBegin;
  PetscCall(BulkVecsFor(matrix, &error, &residual));
  PetscCall(BulkVecLike(error, &correction));
  PetscCall(FillWithNoise(error, 8));
  PetscCall(VecNormalize(error, factor));
  for (PetscInt step = 0; step < steps && !PetscIsInfOrNanReal(*factor) && (*factor > PETSC_SQRT_MACHINE_EPSILON); step++) {
    PetscCall(MatMult(matrix, error, residual));
    if (pc) PetscCall(PCApply(pc, residual, correction));
    else PetscCall(KernelRelax(matrix, 1, PETSC_TRUE, residual, correction));
    PetscCall(VecAXPY(error, -1, correction));
    PetscCall(VecNorm(error, NORM_2, factor));
    if (*factor > 0 && !PetscIsInfOrNanReal(*factor)) PetscCall(VecScale(error, 1 / *factor));
  }
  if (PetscIsInfOrNanReal(*factor)) *factor = PETSC_MAX_REAL;
  PetscCall(VecDestroy(&error));
  PetscCall(VecDestroy(&residual));
  PetscCall(VecDestroy(&correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}
