#include "sparse/many.h"
#include "sparse/pieces.h"
#include "sparse/subspace.h"
#include "sys/dispatch.h"

/* An image is dropped if less than this share of it is new: after one pass of Gram-Schmidt, and after two. */
static const PetscReal newAfterOne = 1e-2, newAfterTwo = 1e4 * PETSC_MACHINE_EPSILON;

static PetscErrorCode Subtract(Vec from, PetscInt count, const PetscScalar multiples[], Vec vectors[])
{
  PetscScalar negated[MOST_RECALLED];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) negated[j] = -multiples[j];
  PetscCall(VecMAXPY(from, count, negated, vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes no product, so a program that solves once pays for a copy alone. The caller may take a null vector out of the `copy`. */
PetscErrorCode SubspaceAdd(Subspace *self, Vec rhs, Vec solution, Vec *copy)
{
  PetscFunctionBegin;
  if (!self->vectors[self->count]) PetscCall(VecDuplicate(solution, &self->vectors[self->count]));
  *copy = self->vectors[self->count];
  PetscCall(VecCopy(solution, *copy));
  PetscCall(VecMDot(rhs, self->count, self->images, self->taken));
  PetscCall(Subtract(*copy, self->count, self->taken, self->vectors));
  self->waiting = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes vector j one of the basis before it, unless its `length` comes back as 0. Adds what it takes of the others to `overlaps`. */
static PetscErrorCode Orthonormalise(Subspace *self, PetscInt j, int passes, PetscScalar overlaps[], PetscReal *length)
{
  PetscScalar pass[MOST_RECALLED], sum[MOST_RECALLED] = {0};
  PetscReal   before;

  PetscFunctionBegin;
  PetscCall(VecNorm(self->images[j], NORM_2, &before));
  *length = 0;
  if (PetscIsInfOrNanReal(before)) PetscFunctionReturn(PETSC_SUCCESS);
  for (int p = 0; p < passes && j; p++) {
    PetscCall(VecMDot(self->images[j], j, self->images, pass));
    PetscCall(Subtract(self->images[j], j, pass, self->images));
    for (PetscInt i = 0; i < j; i++) sum[i] += pass[i];
  }
  for (PetscInt i = 0; i < j; i++) overlaps[i] += sum[i];
  PetscCall(VecNorm(self->images[j], NORM_2, length));
  if (!(*length > PetscMax((passes > 1 ? newAfterTwo : newAfterOne) * before, 16 / PETSC_MAX_REAL))) *length = 0;
  if (*length == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Subtract(self->vectors[j], j, sum, self->vectors));
  PetscCall(VecScale(self->vectors[j], 1 / *length));
  PetscCall(VecScale(self->images[j], 1 / *length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORISED static void RotateEntries(PetscInt rows, PetscScalar a, PetscScalar b, PetscScalar *restrict first, PetscScalar *restrict second)
{
  for (PetscInt i = 0; i < rows; i++) {
    const PetscScalar x = first[i], y = second[i];

    first[i]  = a * x + b * y;
    second[i] = PetscConj(a) * y - PetscConj(b) * x;
  }
}

/* The first of the pair becomes a times itself plus b times the second, for a unit vector (a, b). */
static PetscErrorCode Rotate(Vec pair[2], PetscScalar a, PetscScalar b)
{
  PetscScalar *first, *second;
  PetscInt     rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(pair[0], &rows));
  PetscCall(VecGetArray(pair[0], &first));
  PetscCall(VecGetArray(pair[1], &second));
  RotateEntries(rows, a, b, first, second);
  PetscCall(VecRestoreArray(pair[1], &second));
  PetscCall(VecRestoreArray(pair[0], &first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the same matrix. Rotations bring the new solution to the front, and leave what only the oldest had at the end. */
static PetscErrorCode Insert(Subspace *self, Mat matrix)
{
  PetscScalar shares[MOST_RECALLED + 1];
  PetscReal   length;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(shares, self->taken, self->count));
  PetscCall(MatMult(matrix, self->vectors[self->count], self->images[self->count]));
  PetscCall(Orthonormalise(self, self->count, 1, shares, &length));
  if (length > 0) shares[self->count++] = length;
  for (PetscInt j = self->count - 2; j >= 0; j--) {
    const PetscReal both = PetscHypotReal(PetscAbsScalar(shares[j]), PetscAbsScalar(shares[j + 1]));

    if (shares[j + 1] == 0) continue;
    PetscCall(Rotate(self->vectors + j, shares[j] / both, shares[j + 1] / both));
    PetscCall(Rotate(self->images + j, shares[j] / both, shares[j + 1] / both));
    shares[j] = both;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MoveVector(Vec vectors[], PetscInt from, PetscInt to)
{
  const Vec moved = vectors[from];

  for (PetscInt j = from; j > to; j--) vectors[j] = vectors[j - 1];
  vectors[to] = moved;
}

/* On a new matrix, for the latest solutions. */
static PetscErrorCode Rebase(Subspace *self, Mat matrix, PetscInt most, Projection *projection)
{
  PetscScalar overlaps[MOST_RECALLED] = {0};
  PetscReal   length;

  PetscFunctionBegin;
  if (self->waiting) {
    PetscCall(VecMAXPY(self->vectors[self->count], self->count, self->taken, self->vectors));
    MoveVector(self->vectors, self->count++, 0);
  }
  const PetscInt count = PetscMin(self->count, PetscMin(most, MANY));

  PetscCall(MultiplyMany(matrix, count, self->vectors, self->images, &self->buffer, &projection->together));
  projection->products = projection->together ? PetscMin(count, 2) : count;
  self->count          = 0;
  for (PetscInt j = 0; j < count; j++) {
    MoveVector(self->vectors, j, self->count);
    MoveVector(self->images, j, self->count);
    PetscCall(Orthonormalise(self, self->count, 2, overlaps, &length));
    self->count += length > 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From at most so many solutions. The `rest` of the residual is a vector of the subspace's own, until the next call. */
PetscErrorCode SubspaceProject(Subspace *self, Mat matrix, PetscInt most, Vec residual, Vec correction, Vec *rest, Projection *projection)
{
  PetscScalar shares[MOST_RECALLED];
  PetscReal  *left = projection->left;
  PetscBool   same;

  PetscFunctionBegin;
  PetscCall(StampHolds(self->matrix, matrix, &same));
  *projection = (Projection){.products = self->waiting, .together = PETSC_TRUE};
  for (PetscInt j = 0; j <= PetscMin(self->count + (PetscInt)self->waiting, MOST_RECALLED); j++)
    if (!self->images[j]) PetscCall(VecDuplicate(residual, &self->images[j]));
  if (!same) PetscCall(Rebase(self, matrix, most, projection));
  else if (self->waiting) PetscCall(Insert(self, matrix));
  PetscCall(StampMatrix(matrix, &self->matrix));
  self->waiting        = PETSC_FALSE;
  const PetscInt count = projection->count = self->count = PetscMin(self->count, most);

  *rest = self->images[count];
  PetscCall(VecMDot(residual, count, self->images, shares));
  PetscCall(VecCopy(residual, *rest));
  PetscCall(Subtract(*rest, count, shares, self->images));
  PetscCall(VecZeroEntries(correction));
  PetscCall(VecMAXPY(correction, count, shares, self->vectors));
  PetscCall(VecNorm(*rest, NORM_2, &left[count]));
  PetscCall(VecNorm(correction, NORM_2, &projection->reach));
  for (PetscInt j = count - 1; j >= 0; j--) left[j] = PetscHypotReal(left[j + 1], PetscAbsScalar(shares[j]));
  const PetscReal size = left[0];

  for (PetscInt j = 0; j <= count; j++) left[j] = size > 0 ? left[j] / size : 1;
  if (size > 0) projection->reach /= size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubspaceReset(Subspace *self)
{
  PetscFunctionBegin;
  for (int j = 0; j <= MOST_RECALLED; j++) {
    PetscCall(VecDestroy(&self->vectors[j]));
    PetscCall(VecDestroy(&self->images[j]));
  }
  PetscCall(PetscFree(self->buffer));
  *self = (Subspace){.count = 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
