/* Holds each row of a null vector's image against that row's own size. */
#include "sparse/probe.h"
#include "sparse/scratch.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/nullproof.h"

/*
  Whether the matrix takes y to rounding errors in each row, against two rough vectors of y's sizes. Assembly leaves
  whole rows of B that should have cancelled, so with a `system`, rows pass that are nothing beside their diagonal entry in A.
*/
static PetscErrorCode AnnihilatesEachRow(Mat matrix, Vec y, const System *system, PetscBool *annihilates)
{
  const PetscScalar *image[3], *diagonal = NULL, *filled = NULL;
  PetscReal          worst[2] = {0, 0}; /* of the rows that do not pass, and of all rough ones; both over the root of the diagonal */
  PetscInt           rows;
  Vec                rough, images[3];

  PetscFunctionBegin;
  PetscCall(ScratchVecsFor(matrix, &rough, NULL));
  for (unsigned k = 0; k < 3; k++) {
    PetscCall(ScratchVecsFor(matrix, NULL, &images[k]));
    PetscCall(k ? FillWithNoise(rough, 15 + k) : VecSet(rough, 1));
    PetscCall(VecPointwiseMult(rough, rough, y));
    PetscCall(MatMult(matrix, rough, images[k]));
    PetscCall(VecGetArrayRead(images[k], &image[k]));
  }
  if (system) PetscCall(VecGetArrayRead(system->diagonal, &diagonal));
  if (system && system->filled) PetscCall(VecGetArrayRead(system->filled, &filled));
  PetscCall(VecGetLocalSize(images[0], &rows));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscReal left = PetscAbsScalar(image[0][i]), size = PetscAbsScalar(image[1][i]) + PetscAbsScalar(image[2][i]);
    const PetscReal root = diagonal && !(filled && filled[i] != 0) ? PetscSqrtReal(PetscAbsScalar(diagonal[i])) : 0;

    if (left > PETSC_SQRT_MACHINE_EPSILON * size) worst[0] = PetscMax(worst[0], root > 0 ? left / root : PETSC_MAX_REAL);
    if (root > 0) worst[1] = PetscMax(worst[1], size / root);
  }
  if (filled) PetscCall(VecRestoreArrayRead(system->filled, &filled));
  if (diagonal) PetscCall(VecRestoreArrayRead(system->diagonal, &diagonal));
  for (int k = 0; k < 3; k++) {
    PetscCall(VecRestoreArrayRead(images[k], &image[k]));
    PetscCall(VecDestroy(&images[k]));
  }
  PetscCall(VecDestroy(&rough));
  PetscCall(MaxOverRanks(CommOf(matrix), 2, worst));
  *annihilates = (PetscBool)(worst[0] <= PROBE_AGREEMENT * worst[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A null vector is detected by norms, in which a few huge rows can hide all others. One that the program has declared needs no proof. */
PetscErrorCode SystemProveNullSpace(const System *system, PetscBool *proven)
{
  PetscFunctionBegin;
  *proven = PETSC_TRUE;
  for (PetscInt v = 0; v < system->nullCount && *proven && system->assembled && !system->nullDeclared; v++) {
    PetscCall(AnnihilatesEachRow(system->B, system->nullVectors[v], system, proven));
    if (*proven && system->C) PetscCall(AnnihilatesEachRow(system->C, system->nullVectors[v], NULL, proven));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
