/* Copies the blocks out of the pieces in one pass, without stored zeros. */
#pragma once

#include "fields/unknowns.h"
#include "sparse/pieces.h"

/* Where a column goes: one of the two fields, or DECOUPLED for a row that is solved apart from the rest. */
enum { DECOUPLED = FIELD_COUNT, DESTINATION_COUNT };

typedef struct {
  PetscInt block, column;
} Destination;

typedef struct {
  const Destination *destination;                     /* of each local column, and so of each row */
  const PetscInt    *field;                           /* of each local row */
  const PetscScalar *scale;                           /* of each local row, for the two fields' blocks */
  PetscScalar        filler[FIELD_COUNT];             /* the diagonal entry that stands in for a decoupled row; none if zero */
  const PetscScalar *diagonal;                        /* of each local row, or NULL; a zero in the primal field gets the filler too */
  Mat               *block[FIELD_COUNT][FIELD_COUNT]; /* created or updated where not NULL; an empty multiplier block, or lift, is NULL */
  Mat               *lift;                            /* the decoupled columns, in the numbering of the whole */
  PetscBool          keepZeros;                       /* off the diagonal, and the rounding errors too */
  PetscBool          finite;                          /* on return, on this rank */
} Extraction;

PetscErrorCode PiecesExtract(Pieces *pieces, const PetscInt count[FIELD_COUNT], Extraction *extraction);
