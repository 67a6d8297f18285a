/* Copies the blocks out of the pieces in one pass, by nodes, without stored zeros, and in either precision. */
#pragma once

#include "system/destinations.h"

typedef struct {
  const Destination *destination;                     /* of each local column, and so of each row */
  const PetscInt    *field;                           /* of each local row */
  const PetscInt    *primalRows;                      /* as in Unknowns. The arrays of rows have one more entry, for padding */
  const PetscScalar *sign;                            /* of each local row, for the two fields' blocks */
  PetscScalar        filler[FIELD_COUNT];             /* the diagonal entry that stands in for a decoupled row; none if zero */
  const PetscScalar *diagonal;                        /* of each local row, or NULL; a zero in the primal field gets the filler too */
  Mat               *block[FIELD_COUNT][FIELD_COUNT]; /* created or updated where not NULL; an empty multiplier block is NULL */
  Lift              *lift;                            /* NULL, or an empty one to fill */
  PetscBool          patternOfA;                      /* it keeps all stored nodes, and of each block the diagonal alone */
  unsigned           keepsZeros;                      /* a bit for each block, row by row, that keeps all stored nodes */
  PetscBool          rounded;                         /* A, B and D are to be in single precision; cleared if that cannot hold them */
  PetscInt           nodeSize;                        /* of the primal field; 0 to have the cheapest chosen */
  PetscBool          finite, thinned;                 /* on return, on this rank; the second if A lacks a stored block */
} Extraction;

PetscErrorCode PiecesExtract(Pieces *pieces, const PetscInt count[FIELD_COUNT], Extraction *extraction);
