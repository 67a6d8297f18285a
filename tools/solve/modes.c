#include "modes.h"

/* The parts of orthonormal vectors are not orthonormal, and some may vanish. */
static PetscErrorCode Restrict(MatNullSpace whole, IS rows, MatNullSpace *space)
{
  const PetscReal least = 1e-3;
  const Vec      *vectors;
  PetscInt        count, kept = 0;
  Vec            *basis;

  PetscFunctionBeginUser;
  PetscCall(MatNullSpaceGetVecs(whole, NULL, &count, &vectors));
  PetscCall(PetscMalloc1(count, &basis));
  for (PetscInt v = 0; v < count; v++) {
    PetscScalar overlap;
    PetscReal   length;

    PetscCall(CreatePart(vectors[v], rows, &basis[kept]));
    for (PetscInt k = 0; k < 2 * kept; k++) { /* twice, as MatNullSpaceCreate() checks the orthogonality */
      PetscCall(VecDot(basis[kept], basis[k % kept], &overlap));
      PetscCall(VecAXPY(basis[kept], -overlap, basis[k % kept]));
    }
    PetscCall(VecNormalize(basis[kept], &length));
    if (length > least) kept++;
    else PetscCall(VecDestroy(&basis[kept]));
  }
  if (kept) PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, kept, basis, space));
  for (PetscInt v = 0; v < kept; v++) PetscCall(VecDestroy(&basis[v]));
  PetscCall(PetscFree(basis));
  PetscFunctionReturn(0);
}

/* Row k of the set takes coordinate k mod `components` of its point. */
static PetscErrorCode CreateRigidMotions(const Problem *problem, IS rows, PetscInt components, MatNullSpace *space)
{
  const PetscInt *indices = NULL;
  PetscInt        first, end, count;
  PetscScalar    *values;
  Vec             points;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(problem->matrix, &first, &end));
  count = end - first;
  if (rows) PetscCall(ISGetLocalSize(rows, &count));
  if (rows) PetscCall(ISGetIndices(rows, &indices));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, count, PETSC_DETERMINE, &points));
  PetscCall(VecSetBlockSize(points, components));
  PetscCall(VecGetArrayWrite(points, &values));
  for (PetscInt k = 0; k < count; k++) values[k] = problem->coordinates[(indices ? indices[k] - first : k) * problem->dimension + k % components];
  PetscCall(VecRestoreArrayWrite(points, &values));
  if (rows) PetscCall(ISRestoreIndices(rows, &indices));
  PetscCall(MatNullSpaceCreateRigidBody(points, space));
  PetscCall(VecDestroy(&points));
  PetscFunctionReturn(0);
}

PetscErrorCode CreateNearNullSpace(const Problem *problem, IS rows, PetscInt components, MatNullSpace *space)
{
  MatNullSpace given = NULL;

  PetscFunctionBeginUser;
  *space = NULL;
  if (problem->pmat) PetscCall(MatGetNearNullSpace(problem->pmat, &given));
  if (!given) PetscCall(MatGetNearNullSpace(problem->matrix, &given));
  if (given) PetscCall(Restrict(given, rows, space));
  if (!*space && components > 1 && components <= PetscMin(problem->dimension, 3)) PetscCall(CreateRigidMotions(problem, rows, components, space));
  PetscFunctionReturn(0);
}
