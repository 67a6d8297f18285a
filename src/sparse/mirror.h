/* The entry a_ji beside each stored a_ij, without a transposed copy of the whole matrix. */
#pragma once

#include "sparse/view.h"
#include "sys/bulk.h"

PetscErrorCode MirrorEntries(CsrView *view, PetscScalar owned[], PetscScalar ghost[]);
PetscErrorCode MirrorGhosts(CsrView *view, PetscScalar mirror[]);

/* The position of a_ji, or -1. The rows i must ask in rising order, so that one cursor for each row j is enough. */
static inline PetscInt NextMirror(CsrPart part, PetscInt cursor[], PetscInt i, PetscInt j)
{
  const PetscInt end = part.start[j + 1];
  PetscInt       m   = cursor[j];

  while (m < end && part.column[m] < i) m++;
  const PetscBool found = (PetscBool)(m < end && part.column[m] == i);

  cursor[j] = found ? m + 1 : m;
  return found ? m : -1;
}

/* What a_ij and a_ji say about rows i and j, each of which has a scale. */
typedef int (*Relation)(PetscScalar value, PetscScalar mirror, const PetscScalar scale[], PetscInt i, PetscInt j);

/* Creates that for each owned entry of a scalar view and then for each ghost entry, or 0 if it has no mirror. Fetches the ghosts' scales. */
UNROLLED PetscErrorCode RelateEntries(CsrView *view, PetscScalar scale[], Relation relate, signed char **relations)
{
  const CsrPart part = view->owned, ghost = view->ghost;
  PetscInt     *cursor;
  PetscScalar  *mirror;
  signed char  *found;

  PetscFunctionBegin;
  PetscCall(CsrViewFetchGhosts(view, MPIU_SCALAR, scale, scale + view->rows));
  PetscCall(BulkCalloc(CsrViewBlocks(view), &found));
  PetscCall(BulkMalloc(view->rows, &cursor));
  for (PetscInt i = 0, rows = view->rows; i < rows; i++) {
    PetscInt k = part.start[i];

    for (const PetscInt end = part.start[i + 1]; k < end && part.column[k] <= i; k++) {
      const PetscInt j = part.column[k], m = j < i ? NextMirror(part, cursor, i, j) : k;

      if (m < 0) continue;
      const PetscScalar value = CsrPartValue(&part, k), other = CsrPartValue(&part, m);
      const int         forth = relate(value, other, scale, i, j), back = relate(other, value, scale, j, i);

      found[k] = (signed char)forth;
      found[m] = (signed char)back;
    }
    cursor[i] = k;
  }
  PetscCall(PetscFree(cursor));
  PetscCall(BulkMalloc(ghost.start[view->rows], &mirror));
  PetscCall(MirrorGhosts(view, mirror));
  for (PetscInt i = 0; i < view->rows && view->ghosts; i++)
    for (PetscInt k = ghost.start[i]; k < ghost.start[i + 1]; k++)
      found[part.start[view->rows] + k] = (signed char)relate(CsrPartValue(&ghost, k), mirror[k], scale, i, view->rows + ghost.column[k]);
  PetscCall(PetscFree(mirror));
  *relations = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}
