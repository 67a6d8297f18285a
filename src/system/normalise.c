#include "fields/unknowns.h"
#include "sparse/probe.h"
#include "sparse/scratch.h"
#include "sparse/view.h"
#include "sys/noise.h"
#include "sys/reduce.h"
#include "system/normalise.h"
#include "system/selfp.h"
#include "system/vectors.h"

/* Nearly all programs have D = B^H or its negative, which one probe proves. Gives that sign's opposite, or else 0. */
static PetscErrorCode TrySigns(const System *system, Vec pair[FIELD_COUNT], Vec work, PetscScalar *factor)
{
  const PetscScalar *have, *want;
  PetscReal          misses[2] = {0, 0}; /* of the two signs */
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(FillWithNoise(pair[PRIMAL], 4));
  PetscCall(MatMult(system->D, pair[PRIMAL], pair[MULTIPLIER]));
  PetscCall(MatMultHermitianTranspose(system->B, pair[PRIMAL], work));
  PetscCall(VecGetLocalSize(work, &rows));
  PetscCall(VecGetArrayRead(pair[MULTIPLIER], &have));
  PetscCall(VecGetArrayRead(work, &want));
  for (PetscInt k = 0; k < rows; k++) {
    misses[0] += !(PetscAbsScalar(have[k] + want[k]) <= PETSC_SQRT_MACHINE_EPSILON * PetscAbsScalar(want[k]));
    misses[1] += !(PetscAbsScalar(have[k] - want[k]) <= PETSC_SQRT_MACHINE_EPSILON * PetscAbsScalar(want[k]));
  }
  PetscCall(VecRestoreArrayRead(work, &want));
  PetscCall(VecRestoreArrayRead(pair[MULTIPLIER], &have));
  PetscCall(MaxOverRanks(system->comm, 2, misses));
  *factor = misses[0] == 0 ? 1 : misses[1] == 0 ? -1 : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The one factor s that brings s D closest to -B^H along a probe. */
static PetscErrorCode FindCommonFactor(const System *system, Vec x, Vec y, Vec work, PetscScalar *factor)
{
  PetscScalar across;
  PetscReal   length, epsilon;

  PetscFunctionBegin;
  PetscCall(GetEpsilon(system->D, &epsilon));
  PetscCall(FillWithNoise(y, 3));
  PetscCall(MatMult(system->B, y, x));
  PetscCall(VecNormalize(x, &length));
  PetscCall(MatMult(system->D, x, work));
  PetscCall(VecDot(work, y, &across));
  *factor = across != 0 && length > 0 ? -length / across : 1;
  if (PetscAbsScalar(*factor * *factor - 1) <= AgreementAt(epsilon)) *factor = PetscRealPart(*factor) > 0 ? 1 : -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Stabilised convection adds symmetric terms to both coupling blocks, which may outweigh the rest on a probe. Where D is thus far from any
  multiple of B^H, and C is a Laplacian, the sign is the one that makes C positive.
*/
static PetscErrorCode FollowStabilisation(const System *system, Vec pair[FIELD_COUNT], Vec work, PetscScalar *factor)
{
  const PetscReal unlike = 0.9, cancelled = 0.1;
  PetscScalar     overlap, energy;
  PetscReal       lengths[2], sizes[2];
  Vec             image;

  PetscFunctionBegin;
  PetscCall(ScratchVecsFor(system->B, NULL, &image));
  PetscCall(FillWithNoise(pair[MULTIPLIER], 3));
  PetscCall(MatMult(system->B, pair[MULTIPLIER], pair[PRIMAL]));
  PetscCall(MatMultHermitianTranspose(system->D, pair[MULTIPLIER], image));
  PetscCall(VecNormalize(pair[PRIMAL], &lengths[0]));
  PetscCall(VecNormalize(image, &lengths[1]));
  PetscCall(VecDot(image, pair[PRIMAL], &overlap));
  PetscCall(VecDestroy(&image));
  if (!(PetscAbsScalar(overlap) < unlike) || lengths[0] == 0 || lengths[1] == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(system->C, pair[MULTIPLIER], work));
  PetscCall(VecDot(work, pair[MULTIPLIER], &energy));
  PetscCall(VecNorm(work, NORM_1, &sizes[0]));
  PetscCall(VecSet(pair[MULTIPLIER], 1));
  PetscCall(MatMult(system->C, pair[MULTIPLIER], work));
  PetscCall(VecNorm(work, NORM_1, &sizes[1]));
  if (sizes[1] < cancelled * sizes[0]) *factor = (PetscRealPart(energy) < 0 ? -1 : 1) * lengths[0] / lengths[1];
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
  PetscReal          epsilon;

  PetscFunctionBegin;
  PetscCall(GetEpsilon(system->D, &epsilon));
  for (int v = 0; v < 4; v++) PetscCall(ScratchVecsFor(system->B, &images[v], NULL));
  for (unsigned p = 0; p < 2; p++) {
    PetscCall(FillWithNoise(x, 4 + p));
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
    const PetscReal   tolerance = PetscSqrtReal(epsilon) * (PetscAbsScalar(want[0][k]) + PetscAbsScalar(want[1][k]));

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

/* A penalty on a multiplier may have the sign of A. Where it outweighs the rest of the Schur complement, its row is negated. */
static PetscErrorCode NegatePenalisedRows(System *system, Vec factors, Vec work)
{
  const PetscScalar *own, *rest;
  PetscScalar       *factor;
  PetscBool          found = PETSC_FALSE;
  Vec                diagonal;

  PetscFunctionBegin;
  PetscCall(ScratchVecsFor(system->B, &diagonal, NULL));
  PetscCall(MatGetDiagonal(system->C, diagonal));
  PetscCall(SystemSelfpDiagonal(system, NULL, PETSC_FALSE, work));
  PetscCall(VecGetArrayRead(diagonal, &own));
  PetscCall(VecGetArrayRead(work, &rest));
  PetscCall(VecGetArray(factors, &factor));
  for (PetscInt k = 0; k < system->fields.unknowns.count[MULTIPLIER]; k++) {
    if (PetscRealPart(factor[k] * own[k]) >= -100 * PetscAbsScalar(factor[k] * factor[k] * rest[k])) continue;
    factor[k] = -factor[k];
    found     = PETSC_TRUE;
  }
  PetscCall(VecRestoreArray(factors, &factor));
  PetscCall(VecRestoreArrayRead(work, &rest));
  PetscCall(VecRestoreArrayRead(diagonal, &own));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(AnyRank(system->comm, &found));
  if (found) system->adjoint = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A far factor could take D out of the range of single precision. */
static PetscErrorCode SpoilsRounding(const System *system, Vec factors, PetscBool *spoils)
{
  const PetscReal    farthest = 1e6;
  const PetscScalar *factor;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(factors, &factor));
  for (PetscInt k = 0; k < system->fields.unknowns.count[MULTIPLIER]; k++)
    if (PetscAbsScalar(factor[k]) > farthest || PetscAbsScalar(factor[k]) * farthest < 1) *spoils = PETSC_TRUE;
  PetscCall(VecRestoreArrayRead(factors, &factor));
  PetscCall(AnyRank(system->comm, spoils));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleMultiplierRows(System *system, Vec factors)
{
  const PetscScalar *factor;
  const Mat          rows[]  = {system->D, system->C, system->P22};
  PetscBool          changes = PETSC_FALSE, flag;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(factors, &factor));
  for (PetscInt k = 0; k < system->fields.unknowns.count[MULTIPLIER]; k++) {
    system->scale[MULTIPLIER][k] *= factor[k];
    if (factor[k] != 1) changes = PETSC_TRUE;
  }
  PetscCall(VecRestoreArrayRead(factors, &factor));
  PetscCall(AnyRank(system->comm, &changes));
  for (int m = 0; m < 3 && changes; m++) { /* a wrapped operator reads system->scale itself */
    if (rows[m]) PetscCall(HasRows(rows[m], &flag));
    if (rows[m] && flag) PetscCall(MatDiagonalScale(rows[m], factors, NULL));
  }
  if (system->P22) PetscCall(OperatorsAgree(system->P22, system->C, &flag));
  if (!system->P22 || !flag) PetscFunctionReturn(PETSC_SUCCESS);
  system->twin = system->P22;
  system->P22  = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves rounded blocks as they are if it `needsExact` ones. */
PetscErrorCode SystemNormalise(System *system, PetscBool *needsExact)
{
  Vec         pair[FIELD_COUNT], factors;
  PetscScalar common = 0;
  PetscBool   flag;

  PetscFunctionBegin;
  PetscCall(IsHermitianOnProbe(system->A, system->diagonal, &system->hermitianA));
  PetscCall(SystemBorrowVecs(system, pair));
  PetscCall(ScratchVecsFor(system->B, &factors, NULL));
  PetscCall(HasRows(system->B, &flag));
  if (flag) PetscCall(TrySigns(system, pair, factors, &common));
  system->adjoint = (PetscBool)(common != 0);
  if (!system->adjoint) PetscCall(FindCommonFactor(system, pair[PRIMAL], pair[MULTIPLIER], factors, &common));
  if (!system->adjoint && system->assembled && system->C && !system->hermitianA) PetscCall(FollowStabilisation(system, pair, factors, &common));
  PetscCall(VecSet(factors, common));
  if (!system->adjoint && flag) PetscCall(FindRowFactors(system, pair[PRIMAL], common, factors));
  if (system->assembled && system->C) PetscCall(NegatePenalisedRows(system, factors, pair[MULTIPLIER]));
  *needsExact = PETSC_FALSE;
  if (system->precision == BLOCKS_ROUNDED) PetscCall(SpoilsRounding(system, factors, needsExact));
  if (!*needsExact) PetscCall(ScaleMultiplierRows(system, factors));
  PetscCall(VecDestroy(&factors));
  PetscCall(PairDestroy(pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}
