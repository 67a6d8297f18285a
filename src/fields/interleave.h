/* The components of a field whose nodes keep their rows together, as those of a mixed space do without declaring it. */
#pragma once

#include "sparse/view.h"

/* As two rows of a node of this size do. Neither may be empty. */
static inline PetscBool RowsReachEquallyFar(const CsrPart *part, PetscInt i, PetscInt j, PetscInt size)
{
  const PetscInt *start = part->start, *column = part->column;

  return (PetscBool)(PetscAbsInt(column[start[i]] - column[start[j]]) < size &&
                     PetscAbsInt(column[start[i + 1] - 1] - column[start[j + 1] - 1]) < size);
}

/* Nodes have all their rows; or may have lost some; or have them all, and are known to reach equally far. */
typedef enum { NODES_WHOLE, NODES_SHORT, NODES_ALIKE } NodeKind;

PetscInt LabelInterleaved(const CsrView *view, PetscInt size, NodeKind kind, PetscInt label[]);
