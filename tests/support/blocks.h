/* For the tests that link the library's objects. */
#pragma once

#include "system/vectors.h"

/* The larger relative error of the two fields in a product with the blocks. */
static PetscErrorCode MeasureBlockError(System *system, Mat K, double *error)
{
  Vec u, image, pair[FIELD_COUNT], expected[FIELD_COUNT], gap[FIELD_COUNT];

  PetscCall(MatCreateVecs(K, &u, &image));
  PetscCall(SystemCreateVecs(system, pair));
  PetscCall(SystemCreateVecs(system, expected));
  PetscCall(SystemCreateVecs(system, gap));
  PetscCall(VecSetRandom(u, NULL));
  PetscCall(MatMult(K, u, image));
  PetscCall(SystemSplitSolution(system, u, pair));
  PetscCall(SystemSplitRhs(system, image, expected));
  PetscCall(SystemResidual(system, expected, pair, gap));
  *error = 0;
  for (int f = 0; f < FIELD_COUNT; f++) {
    PetscReal size, difference;

    PetscCall(VecNorm(expected[f], NORM_2, &size));
    PetscCall(VecNorm(gap[f], NORM_2, &difference));
    *error = PetscMax(*error, difference / size);
  }
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&image));
  PetscCall(PairDestroy(pair));
  PetscCall(PairDestroy(expected));
  PetscCall(PairDestroy(gap));
  return 0;
}
