#include "sys/sorted.h"

/* Also shortens the array. Most entries repeat a recent one, which a small table of those catches before the sort. */
PetscErrorCode SortWithoutRepeats(PetscInt *count, PetscInt **list)
{
  enum { RECENT = 2048 };
  PetscInt recent[RECENT], kept = 0;

  PetscFunctionBegin;
  for (int r = 0; r < RECENT && *count; r++) recent[r] = -1;
  for (PetscInt k = 0; k < *count; k++) {
    const PetscInt index = (*list)[k];

    (*list)[kept] = index;
    kept += recent[(size_t)index % RECENT] != index;
    recent[(size_t)index % RECENT] = index;
  }
  PetscCall(PetscSortRemoveDupsInt(&kept, *list));
  PetscCall(PetscRealloc(((size_t)kept + 1) * sizeof(PetscInt), list));
  *count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}
