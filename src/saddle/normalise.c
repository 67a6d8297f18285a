/* Scales the multiplier rows so that D = -B^H, and compares operators. Products with noise do both, for any matrix type. */
#include "saddle/system.h"

static const PetscReal agreement = 1e5 * PETSC_MACHINE_EPSILON;

/* Either matrix may be NULL, which stands for zero. */
PetscErrorCode MatsAgree(Mat first, Mat second, PetscBool *agree)
{
  Vec       probe, image, other;
  PetscReal size, difference;

  PetscFunctionBegin;
  *agree = PETSC_TRUE;
  if (!first && !second) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateBulkVecs(first ? first : second, &probe, &image));
  PetscCall(VecDuplicateBulk(image, &other));
  PetscCall(VecSetNoise(probe, 1));
  if (first) PetscCall(MatMult(first, probe, image));
  if (second) PetscCall(MatMult(second, probe, other));
  PetscCall(VecNorm(image, NORM_2, &size));
  PetscCall(VecAXPY(other, -1, image));
  PetscCall(VecNorm(other, NORM_2, &difference));
  *agree = (PetscBool)(difference <= agreement * size);
  PetscCall(VecDestroy(&probe));
  PetscCall(VecDestroy(&image));
  PetscCall(VecDestroy(&other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row by row against the diagonal, so that stiff regions do not hide the others. */
PetscErrorCode MatIsHermitianOnProbe(Mat matrix, PetscBool *hermitian)
{
  Vec       probe, image, mirrored;
  PetscReal difference;

  PetscFunctionBegin;
  PetscCall(MatCreateBulkVecs(matrix, &probe, &image));
  PetscCall(VecDuplicateBulk(image, &mirrored));
  PetscCall(VecSetNoise(probe, 2));
  PetscCall(MatMult(matrix, probe, image));
  PetscCall(MatMultHermitianTranspose(matrix, probe, mirrored));
  PetscCall(VecAXPY(image, -1, mirrored));
  PetscCall(MatGetDiagonal(matrix, mirrored));
  PetscCall(VecPointwiseDivide(image, image, mirrored));
  PetscCall(VecNorm(image, NORM_INFINITY, &difference));
  *hermitian = (PetscBool)(difference <= agreement);
  PetscCall(VecDestroy(&probe));
  PetscCall(VecDestroy(&image));
  PetscCall(VecDestroy(&mirrored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The one factor s that brings s D closest to -B^H along a probe. */
static PetscErrorCode FindCommonFactor(const System *system, Vec x, Vec y, Vec work, PetscScalar *factor)
{
  PetscScalar across;
  PetscReal   length;

  PetscFunctionBegin;
  PetscCall(VecSetNoise(y, 3));
  PetscCall(MatMult(system->B, y, x));
  PetscCall(VecNormalize(x, &length));
  PetscCall(MatMult(system->D, x, work));
  PetscCall(VecDot(work, y, &across));
  *factor = across != 0 && length > 0 ? -length / across : 1;
  if (PetscAbsScalar(*factor * *factor - 1) <= agreement) *factor = PetscRealPart(*factor) > 0 ? 1 : -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row of D that is a multiple of its column of B gets its own factor. Two probes tell which rows are. */
static PetscErrorCode FindRowFactors(System *system, Vec x, PetscScalar common, Vec factors)
{
  const PetscScalar *have[2], *want[2];
  PetscScalar       *factor;
  Vec                images[4];
  PetscInt           rows;
  PetscBool          differs = PETSC_FALSE;

  PetscFunctionBegin;
  for (int v = 0; v < 4; v++) PetscCall(VecDuplicateBulk(factors, &images[v]));
  for (unsigned p = 0; p < 2; p++) {
    PetscCall(VecSetNoise(x, 4 + p));
    PetscCall(MatMult(system->D, x, images[p]));
    PetscCall(MatMultHermitianTranspose(system->B, x, images[2 + p]));
    PetscCall(VecGetArrayRead(images[p], &have[p]));
    PetscCall(VecGetArrayRead(images[2 + p], &want[p]));
  }
  PetscCall(VecGetLocalSize(factors, &rows));
  PetscCall(VecGetArray(factors, &factor));
  for (PetscInt k = 0; k < rows; k++) {
    const int         larger    = PetscAbsScalar(have[1][k]) > PetscAbsScalar(have[0][k]);
    const PetscScalar own       = have[larger][k] != 0 ? -want[larger][k] / have[larger][k] : 0;
    const PetscReal   tolerance = PETSC_SQRT_MACHINE_EPSILON * (PetscAbsScalar(want[0][k]) + PetscAbsScalar(want[1][k]));

    if (PetscAbsScalar(common * have[0][k] + want[0][k]) + PetscAbsScalar(common * have[1][k] + want[1][k]) <= tolerance) continue;
    if (own != 0 && PetscAbsScalar(own * have[!larger][k] + want[!larger][k]) <= tolerance) factor[k] = own;
    else differs = PETSC_TRUE;
  }
  PetscCall(VecRestoreArray(factors, &factor));
  for (int p = 0; p < 2; p++) {
    PetscCall(VecRestoreArrayRead(images[p], &have[p]));
    PetscCall(VecRestoreArrayRead(images[2 + p], &want[p]));
  }
  for (int v = 0; v < 4; v++) PetscCall(VecDestroy(&images[v]));
  PetscCall(AnyRank(system->comm, &differs));
  system->adjoint = (PetscBool)!differs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemNormalise(System *system)
{
  const PetscScalar *factor;
  Mat                rows[] = {system->D, system->C, system->P22};
  Vec                pair[FIELD_COUNT], factors;
  PetscScalar        common = 1;
  PetscBool          flag;

  PetscFunctionBegin;
  PetscCall(SystemCreateVecs(system, pair));
  PetscCall(VecDuplicateBulk(pair[MULTIPLIER], &factors));
  PetscCall(FindCommonFactor(system, pair[PRIMAL], pair[MULTIPLIER], factors, &common));
  PetscCall(VecSet(factors, common));
  system->adjoint = PETSC_FALSE;
  PetscCall(MatIsAIJ(system->B, &flag));
  if (flag) PetscCall(FindRowFactors(system, pair[PRIMAL], common, factors));
  for (int m = 0; m < 3; m++) { /* a wrapped operator reads system->scale itself */
    if (rows[m]) PetscCall(MatIsAIJ(rows[m], &flag));
    if (rows[m] && flag) PetscCall(MatDiagonalScale(rows[m], factors, NULL));
  }
  PetscCall(VecGetArrayRead(factors, &factor));
  for (PetscInt k = 0; k < system->fields.unknowns.count[MULTIPLIER]; k++) system->scale[MULTIPLIER][k] *= factor[k];
  PetscCall(VecRestoreArrayRead(factors, &factor));
  PetscCall(VecDestroy(&factors));
  PetscCall(PairDestroy(pair));

  PetscCall(MatIsHermitianOnProbe(system->A, &system->hermitianA));
  if (system->P22) PetscCall(MatsAgree(system->P22, system->C, &flag));
  if (system->P22 && flag) PetscCall(MatDestroy(&system->P22));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the blocks are those of amat, so that an iteration may take its residuals from them. */
PetscErrorCode SystemMatches(System *system, Mat amat, PetscBool *matches)
{
  Vec              u, b, rhs[FIELD_COUNT], solution[FIELD_COUNT], residual[FIELD_COUNT];
  PetscObjectState state;

  PetscFunctionBegin;
  PetscCall(MatGetDeepState(amat, &state));
  if (system->comparedId != ((PetscObject)amat)->id || system->comparedState != state) {
    PetscCall(MatCreateVecs(amat, &u, &b));
    PetscCall(SystemCreateVecs(system, rhs));
    PetscCall(SystemCreateVecs(system, solution));
    PetscCall(SystemCreateVecs(system, residual));
    PetscCall(VecSetNoise(u, 6));
    PetscCall(MatMult(amat, u, b));
    PetscCall(SystemSplitRhs(system, b, rhs));
    PetscCall(SystemSplitSolution(system, u, solution));
    PetscCall(SystemResidual(system, PETSC_TRUE, rhs, solution, residual));
    system->matches = (PetscBool)!HasType(amat, MATSHELL) && !HasType(amat, MATMFFD); /* whose state says nothing of its action */
    for (int f = 0; f < FIELD_COUNT; f++) {
      PetscReal size, difference;

      PetscCall(VecNorm(rhs[f], NORM_2, &size));
      PetscCall(VecNorm(residual[f], NORM_2, &difference));
      if (!(difference <= agreement * size)) system->matches = PETSC_FALSE;
    }
    system->comparedId    = ((PetscObject)amat)->id;
    system->comparedState = state;
    PetscCall(VecDestroy(&u));
    PetscCall(VecDestroy(&b));
    PetscCall(PairDestroy(rhs));
    PetscCall(PairDestroy(solution));
    PetscCall(PairDestroy(residual));
  }
  *matches = system->matches;
  PetscFunctionReturn(PETSC_SUCCESS);
}
