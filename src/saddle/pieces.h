/* The application's matrix, of any type, as AIJ pieces whose rows can be read in place. */
#pragma once

#include "coarsen/coarsen.h"

typedef struct {
  CsrView   csr;
  PetscInt *rowAt, *columnAt; /* the piece's local index for each local index of the whole, or -1; NULL when they agree */
} Piece;

typedef struct {
  Mat       matrix;
  PetscInt  size, count;
  Piece    *piece;
  PetscBool complete; /* false when some or all of the matrix is known only by its action */
} Pieces;

typedef enum { ROW_COUPLED, ROW_DIAGONAL, ROW_EMPTY } RowKind;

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
  Mat               *block[FIELD_COUNT][FIELD_COUNT]; /* created or updated where not NULL; an empty multiplier block, or lift, is NULL */
  Mat               *lift;                            /* the decoupled columns, in the numbering of the whole */
  PetscBool          finite;                          /* on return, on this rank */
} Extraction;

PetscErrorCode PiecesOpen(Mat matrix, Pieces *pieces);
PetscErrorCode PiecesClose(Pieces *pieces);
PetscErrorCode PiecesScanRows(const Pieces *pieces, PetscScalar diagonal[], RowKind kind[]);
PetscErrorCode PiecesExtract(Pieces *pieces, const PetscInt count[FIELD_COUNT], Extraction *extraction);
PetscErrorCode MatGetDeepState(Mat matrix, PetscObjectState *state);

static inline PetscInt PieceRow(const Piece *piece, PetscInt row)
{
  return piece->rowAt ? piece->rowAt[row] : row;
}

static inline PetscInt PieceColumn(const Piece *piece, PetscInt column)
{
  return piece->columnAt ? piece->columnAt[column] : column;
}
