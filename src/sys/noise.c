#include "sys/noise.h"

/* Uniform on (-1, 1) and a function of the global index, so the same on any number of ranks, which PetscRandom is not. */
PetscReal NoiseAt(PetscInt index, unsigned seed)
{
  uint64_t bits = ((uint64_t)index + 1 + ((uint64_t)seed << 48)) * 0x9E3779B97F4A7C15ULL;

  for (int round = 0; round < 2; round++) bits = (bits ^ (bits >> 31)) * 0xD6E8FEB86659FD93ULL;
  return ((PetscReal)(int64_t)(bits >> 40) + 0.5) / (PetscReal)(1 << 23) - 1;
}

PetscErrorCode FillWithNoise(Vec v, unsigned seed)
{
  PetscScalar *values;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = NoiseAt(i, seed);
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
