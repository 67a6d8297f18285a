/* Either matrix may be NULL, which stands for zero. */
#include <float.h>
#include "sparse/kernel.h"
#include "sparse/probe.h"
#include "sparse/scratch.h"
#include "sparse/view.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* The machine epsilon of the matrix's entries. */
PetscErrorCode GetEpsilon(Mat matrix, PetscReal *epsilon)
{
  PetscBool rounded;

  PetscFunctionBegin;
  PetscCall(IsRounded(matrix, &rounded));
  *epsilon = rounded ? FLT_EPSILON : PETSC_MACHINE_EPSILON;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  `second` may be NULL, which stands for zero. Finite differences blur an operator, so the two also agree if they differ by
  little more than `first` fails to be linear.
*/
PetscErrorCode OperatorsAgree(Mat first, Mat second, PetscBool *agree)
{
  Vec       probe, other, image, gap;
  PetscReal size, difference, blur;
  PetscBool hasRows;

  PetscFunctionBegin;
  PetscCall(ScratchVecsFor(first, &probe, &image));
  PetscCall(ScratchVecsFor(first, &other, &gap));
  PetscCall(FillWithNoise(probe, 1));
  PetscCall(MatMult(first, probe, image));
  if (second) PetscCall(MatMult(second, probe, gap));
  PetscCall(VecAXPY(gap, -1, image));
  PetscCall(VecNorm(image, NORM_2, &size));
  PetscCall(VecNorm(gap, NORM_2, &difference));
  *agree = (PetscBool)(difference <= PROBE_AGREEMENT * size);
  PetscCall(HasRows(first, &hasRows));
  if (!*agree && !hasRows && HasType(first, MATSHELL)) {
    PetscCall(FillWithNoise(other, 12));
    PetscCall(MatMult(first, other, gap));
    PetscCall(VecAXPY(image, 1, gap));
    PetscCall(VecAXPY(other, 1, probe));
    PetscCall(MatMult(first, other, gap));
    PetscCall(VecAXPY(gap, -1, image));
    PetscCall(VecNorm(gap, NORM_2, &blur));
    *agree = (PetscBool)(difference <= 10 * blur);
  }
  PetscCall(VecDestroy(&probe));
  PetscCall(VecDestroy(&other));
  PetscCall(VecDestroy(&image));
  PetscCall(VecDestroy(&gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row by row against the diagonal, so that stiff regions do not hide the others. `knownDiagonal` may be NULL. */
PetscErrorCode IsHermitianOnProbe(Mat matrix, Vec knownDiagonal, PetscBool *hermitian)
{
  const PetscScalar *gap, *size, *diagonal;
  Vec                probe, image, mirrored;
  PetscInt           rows;
  PetscBool          differs = PETSC_FALSE;
  PetscReal          epsilon;

  PetscFunctionBegin;
  PetscCall(GetEpsilon(matrix, &epsilon));
  PetscCall(ScratchVecsFor(matrix, &probe, &image));
  PetscCall(ScratchVecsFor(matrix, NULL, &mirrored));
  PetscCall(FillWithNoise(probe, 2));
  PetscCall(MatMult(matrix, probe, image));
  PetscCall(MatMultHermitianTranspose(matrix, probe, mirrored));
  PetscCall(VecAXPY(image, -1, mirrored));
  PetscCall(knownDiagonal ? VecCopy(knownDiagonal, probe) : MatGetDiagonal(matrix, probe));
  PetscCall(VecGetLocalSize(probe, &rows));
  PetscCall(VecGetArrayRead(image, &gap));
  PetscCall(VecGetArrayRead(mirrored, &size));
  PetscCall(VecGetArrayRead(probe, &diagonal));
  for (PetscInt i = 0; i < rows; i++)
    if (!(PetscAbsScalar(gap[i]) <= AgreementAt(epsilon) * (PetscAbsScalar(diagonal[i]) + PetscAbsScalar(size[i])))) differs = PETSC_TRUE;
  PetscCall(VecRestoreArrayRead(image, &gap));
  PetscCall(VecRestoreArrayRead(mirrored, &size));
  PetscCall(VecRestoreArrayRead(probe, &diagonal));
  PetscCall(AnyRank(CommOf(matrix), &differs));
  *hermitian = (PetscBool)!differs;
  PetscCall(VecDestroy(&probe));
  PetscCall(VecDestroy(&image));
  PetscCall(VecDestroy(&mirrored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same from the owned entries of a hundred rows, which may miss a few others. */
PetscErrorCode IsHermitianOnSample(Mat matrix, PetscBool *hermitian)
{
  PetscBool differs = PETSC_FALSE;
  PetscReal epsilon;
  CsrView   view;

  PetscFunctionBegin;
  PetscCall(GetEpsilon(matrix, &epsilon));
  PetscCall(CsrViewOpenNodes(matrix, &view));
  for (PetscInt i = 0; i < ScalarRows(&view) && !differs; i += 6 * (ScalarRows(&view) / 600) + 1) {
    const PetscReal tolerance = AgreementAt(epsilon) * PetscAbsScalar(ScalarEntry(&view, i, i));

    FOR_ROW (entry, &view, i)
      if (!entry.ghost && PetscAbsScalar(entry.value - PetscConj(ScalarEntry(&view, entry.column, i))) > tolerance) differs = PETSC_TRUE;
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(AnyRank(CommOf(matrix), &differs));
  *hermitian = (PetscBool)!differs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor by which the last of a few stationary steps shrinks a random error: of pc, or of Gauss-Seidel when that is NULL. */
PetscErrorCode MeasureContraction(Mat matrix, PC pc, PetscInt steps, PetscReal *factor)
{
  Vec error, residual, correction;

  PetscFunctionBegin;
  PetscCall(ScratchVecsFor(matrix, &error, &residual));
  PetscCall(ScratchVecsFor(matrix, &correction, NULL));
  PetscCall(FillWithNoise(error, 8));
  PetscCall(VecNormalize(error, factor));
  for (PetscInt step = 0; step < steps && !PetscIsInfOrNanReal(*factor) && (*factor > PETSC_SQRT_MACHINE_EPSILON); step++) {
    if (pc) {
      PetscCall(MatMult(matrix, error, residual));
      PetscCall(PCApply(pc, residual, correction));
      PetscCall(VecAXPY(error, -1, correction));
    } else PetscCall(KernelRelax(matrix, 1, PETSC_FALSE, residual, error));
    PetscCall(VecNorm(error, NORM_2, factor));
    if (*factor > 0 && !PetscIsInfOrNanReal(*factor)) PetscCall(VecScale(error, 1 / *factor));
  }
  if (PetscIsInfOrNanReal(*factor)) *factor = PETSC_MAX_REAL;
  PetscCall(VecDestroy(&error));
  PetscCall(VecDestroy(&residual));
  PetscCall(VecDestroy(&correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The relative residual that one application of pc leaves, for a right-hand side that has a solution even if the matrix is singular. */
PetscErrorCode MeasureTrialResidual(Mat matrix, PC pc, PetscReal *residual)
{
  Vec       x, b, r;
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(ScratchVecsFor(matrix, &x, &b));
  PetscCall(ScratchVecsFor(matrix, NULL, &r));
  PetscCall(FillWithNoise(x, 15));
  PetscCall(MatMult(matrix, x, b));
  PetscCall(PCApply(pc, b, x));
  PetscCall(MatResidual(matrix, b, x, r));
  PetscCall(VecNorm(b, NORM_1, &size));
  PetscCall(VecNorm(r, NORM_1, residual)); /* the one norm that neither overflows early nor passes over a NaN */
  *residual = PetscIsInfOrNanReal(*residual) ? PETSC_MAX_REAL : size > 0 ? *residual / size : 0;
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}
