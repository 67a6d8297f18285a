#include "traits.h"

/* Row by row, so that a few huge entries hide nothing. */
static PetscErrorCode IsSymmetric(Mat matrix, PetscBool *symmetric)
{
  Vec       noise, image, difference;
  PetscReal largest;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(matrix, &noise, &image));
  PetscCall(VecDuplicate(image, &difference));
  PetscCall(FillWithNoise(noise));
  PetscCall(MatMult(matrix, noise, image));
  PetscCall(MatMultTranspose(matrix, noise, difference));
  PetscCall(VecAXPY(difference, -1, image));
  PetscCall(MatGetRowMaxAbs(matrix, image, NULL));
  PetscCall(VecMaxPointwiseDivide(difference, image, &largest));
  *symmetric = (PetscBool)(largest <= PETSC_SMALL);
  PetscCall(VecDestroy(&noise));
  PetscCall(VecDestroy(&image));
  PetscCall(VecDestroy(&difference));
  PetscFunctionReturn(0);
}

static PetscErrorCode CountZeros(Vec diagonal, IS rows, PetscInt *zeros)
{
  const PetscScalar *values;
  PetscInt           count;
  Vec                part;

  PetscFunctionBeginUser;
  *zeros = 0;
  PetscCall(CreatePart(diagonal, rows, &part));
  PetscCall(VecGetLocalSize(part, &count));
  PetscCall(VecGetArrayRead(part, &values));
  for (PetscInt k = 0; k < count; k++) *zeros += values[k] == 0;
  PetscCall(VecRestoreArrayRead(part, &values));
  PetscCall(VecDestroy(&part));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, zeros, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(0);
}

static PetscErrorCode DoZerosComeEarly(Vec diagonal, PetscBool *early)
{
  const PetscScalar *values;
  PetscInt           count;
  int                found = 0;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(diagonal, &count));
  PetscCall(VecGetArrayRead(diagonal, &values));
  for (PetscInt k = 1; k < count && !found; k++) found = values[k - 1] == 0 && values[k] != 0;
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &found, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  *early = (PetscBool)found;
  PetscFunctionReturn(0);
}

/* y.M y for a vector y that vanishes on the primal rows; 0 if M has a zero on its diagonal, for which ILU would raise an error on some ranks only. */
static PetscErrorCode MeasureMass(const Problem *problem, const Split *split, Vec y, PetscReal *energy)
{
  const Mat mass = split->q ? split->q : problem->pmat;
  PetscInt  zeros;
  Vec       part, image;

  PetscFunctionBeginUser;
  PetscCall(CreatePart(y, split->q ? split->multipliers : NULL, &part));
  PetscCall(VecDuplicate(part, &image));
  PetscCall(MatMult(mass, part, image));
  PetscCall(VecDotRealPart(image, part, energy));
  PetscCall(MatGetDiagonal(mass, image));
  PetscCall(CountZeros(image, split->q ? NULL : split->multipliers, &zeros));
  if (zeros) *energy = 0;
  PetscCall(VecDestroy(&part));
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(0);
}

/* Compares the signs of y.(K11 - K10 inv(diag K00) K01) y and y.M y, for noise y on the multipliers. */
static PetscErrorCode FindMassSign(const Problem *problem, const Split *split, Vec diagonal, PetscReal *sign)
{
  PetscReal schur, mass;
  Vec       y, lifted, image;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(problem->matrix, &y, &image));
  PetscCall(VecDuplicate(y, &lifted));
  PetscCall(FillWithNoise(y));
  PetscCall(VecISSet(y, split->primal, 0));
  PetscCall(MeasureMass(problem, split, y, &mass));
  PetscCall(MatMult(problem->matrix, y, lifted));
  PetscCall(VecISSet(lifted, split->multipliers, 0));
  PetscCall(VecCopy(diagonal, image));
  PetscCall(VecReciprocal(image));
  PetscCall(VecPointwiseMult(lifted, lifted, image));
  PetscCall(VecAYPX(lifted, -1, y));
  PetscCall(MatMult(problem->matrix, lifted, image));
  PetscCall(VecDotRealPart(image, y, &schur));
  *sign = mass == 0 ? 0 : (mass > 0) == (schur > 0) ? 1 : -1;
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&lifted));
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(0);
}

/* A primal unknown in m constraints puts a full m by m block into selfp. */
static PetscErrorCode IsSelfpDense(const Problem *problem, const Split *split, PetscBool *dense)
{
  const double tolerableFill = 20, trivialEntries = 1e7;
  PetscInt     first, end, length, longest = 0;
  MatInfo      info;
  Mat          B;

  PetscFunctionBeginUser;
  PetscCall(MatCreateSubMatrix(problem->matrix, split->primal, split->multipliers, MAT_INITIAL_MATRIX, &B));
  PetscCall(MatGetOwnershipRange(B, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    PetscCall(MatGetRow(B, row, &length, NULL, NULL));
    longest = PetscMax(longest, length);
    PetscCall(MatRestoreRow(B, row, &length, NULL, NULL));
  }
  PetscCall(MatDestroy(&B));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &longest, 1, MPIU_INT, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(MatGetInfo(problem->matrix, MAT_GLOBAL_SUM, &info));
  *dense = (PetscBool)((double)longest * (double)longest > fmax(tolerableFill * info.nz_used, trivialEntries));
  PetscFunctionReturn(0);
}

static PetscErrorCode ExamineFields(const Problem *problem, const Split *split, Vec diagonal, Traits *traits)
{
  PetscInt primalZeros, multiplierZeros, multipliers;
  Mat      A;

  PetscFunctionBeginUser;
  PetscCall(MatCreateSubMatrix(problem->matrix, split->primal, split->primal, MAT_INITIAL_MATRIX, &A));
  PetscCall(IsSymmetric(A, &traits->symmetricA));
  PetscCall(MatDestroy(&A));
  PetscCall(CountZeros(diagonal, split->primal, &primalZeros));
  PetscCall(CountZeros(diagonal, split->multipliers, &multiplierZeros));
  PetscCall(ISGetSize(split->multipliers, &multipliers));
  traits->zeroOnDiagonalOfA    = (PetscBool)(primalZeros > 0);
  traits->zerosMarkMultipliers = (PetscBool)(!primalZeros && multiplierZeros == multipliers);
  traits->massIsQ              = (PetscBool)(split->q != NULL);
  if (split->q || problem->pmat) PetscCall(FindMassSign(problem, split, diagonal, &traits->massSign));
  PetscCall(IsSelfpDense(problem, split, &traits->denseSelfp));
  PetscFunctionReturn(0);
}

PetscErrorCode TraitsFind(const Problem *problem, const Split *split, Traits *traits)
{
  PetscInt zeros;
  Vec      diagonal;

  PetscFunctionBeginUser;
  PetscCall(PetscMemzero(traits, sizeof(*traits)));
  PetscCall(IsSymmetric(problem->matrix, &traits->symmetric));
  PetscCall(MatCreateVecs(problem->matrix, NULL, &diagonal));
  PetscCall(MatGetDiagonal(problem->matrix, diagonal));
  PetscCall(CountZeros(diagonal, NULL, &zeros));
  traits->zeroOnDiagonal = (PetscBool)(zeros > 0);
  PetscCall(DoZerosComeEarly(diagonal, &traits->zerosComeEarly));
  if (split->primal) PetscCall(ExamineFields(problem, split, diagonal, traits));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(0);
}
