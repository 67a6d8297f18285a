/* Recognises the systems that multigrid on the whole does not suit. */
#include "saddle/hierarchy.h"

/*
  Central differences on a collocated grid split the multipliers into sub-grids that B never connects, and the modes that
  alternate between them have no coarse counterpart. Two steps through B then miss most of an unknown's neighbours in A.
*/
static PetscErrorCode HasCheckerboards(const System *system, PetscBool *found)
{
  const PetscScalar *neighbour, *reached;
  PetscScalar       *seed;
  PetscInt           rows;
  PetscReal          counts[2] = {0, 0};
  Vec                pair[FIELD_COUNT], image;

  PetscFunctionBegin;
  PetscCall(SystemCreateVecs(system, pair));
  PetscCall(VecDuplicateBulk(pair[PRIMAL], &image));
  PetscCall(VecGetLocalSize(image, &rows));
  PetscCall(VecSetNoise(pair[PRIMAL], 11));
  PetscCall(VecPointwiseMult(pair[PRIMAL], pair[PRIMAL], system->fields.unknowns.active[PRIMAL]));
  PetscCall(VecGetArray(pair[PRIMAL], &seed));
  for (PetscInt i = 0; i < rows; i++)
    if (PetscRealPart(seed[i]) < 0.995) seed[i] = 0;
  PetscCall(VecRestoreArray(pair[PRIMAL], &seed));
  PetscCall(MatMult(system->A, pair[PRIMAL], image));
  for (int step = 0; step < 2; step++) {
    PetscCall(MatMult(system->D, pair[PRIMAL], pair[MULTIPLIER]));
    PetscCall(MatMult(system->B, pair[MULTIPLIER], pair[PRIMAL]));
    PetscCall(VecNormalize(pair[PRIMAL], NULL));
  }
  PetscCall(VecGetArrayRead(image, &neighbour));
  PetscCall(VecGetArrayRead(pair[PRIMAL], &reached));
  for (PetscInt i = 0; i < rows; i++) counts[reached[i] != 0] += neighbour[i] != 0;
  PetscCall(VecRestoreArrayRead(pair[PRIMAL], &reached));
  PetscCall(VecRestoreArrayRead(image, &neighbour));
  PetscCall(SumOverRanks(system->comm, 2, counts));
  *found = (PetscBool)(counts[0] > counts[1]);
  PetscCall(VecDestroy(&image));
  PetscCall(PairDestroy(pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Why multigrid on the whole system is the wrong tool, or NULL. */
PetscErrorCode HierarchyFindRefusal(const System *system, const char **refusal)
{
  PetscReal entries, primalEntries;
  PetscInt  primal, multipliers;
  PetscBool massLike, structured, staggered, checkerboards = PETSC_FALSE;

  PetscFunctionBegin;
  *refusal = "the coupling blocks have no entries";
  if (!system->assembled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemIsMassLike(system, &massLike));
  PetscCall(MatGetSize(system->B, &primal, &multipliers));
  PetscCall(MatCountNonzeros(system->B, &entries));
  PetscCall(MatCountNonzeros(system->A, &primalEntries));
  if (massLike) *refusal = "A is mass-like";
  else if (primal > 50 * multipliers || entries / (PetscReal)multipliers > 20 * primalEntries / (PetscReal)primal)
    *refusal = "the multipliers are few or dense";
  else {
    PetscCall(UnknownsOnGrid(&system->fields.unknowns, &structured, &staggered));
    if (!system->C && !staggered) PetscCall(HasCheckerboards(system, &checkerboards));
    *refusal = checkerboards ? "the multipliers have checkerboard modes" : NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
