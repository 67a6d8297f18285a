/* The application's matrix, of any type, as AIJ pieces whose rows can be read in place. */
#pragma once

#include "sparse/view.h"
#include "sys/stamp.h"

typedef struct {
  CsrView   csr;
  PetscInt *rowAt, *columnAt; /* the piece's local index for each local index of the whole, or -1; NULL when they agree */
} Piece;

typedef struct {
  Mat       matrix;
  Mat       lender; /* of the arrays, or NULL; see sparse/scratch.h */
  PetscInt  size, count;
  Piece    *piece;
  PetscBool complete; /* false when some or all of the matrix is known only by its action */
} Pieces;

typedef enum { ROW_COUPLED, ROW_DIAGONAL, ROW_EMPTY } RowKind;

static inline PetscInt PieceRow(const Piece *piece, PetscInt row)
{
  return piece->rowAt ? piece->rowAt[row] : row;
}

static inline PetscInt PieceColumn(const Piece *piece, PetscInt column)
{
  return piece->columnAt ? piece->columnAt[column] : column;
}

PetscErrorCode PiecesOpen(Mat matrix, Mat lender, Pieces *pieces);
PetscErrorCode PiecesClose(Pieces *pieces);
PetscErrorCode PiecesScanRows(const Pieces *pieces, PetscScalar diagonal[], RowKind kind[]);
PetscBool      PiecesRowIsCoupled(const Pieces *pieces, PetscInt i);
PetscErrorCode StampMatrix(Mat matrix, Stamp *stamp);
PetscErrorCode StampHolds(Stamp stamp, Mat matrix, PetscBool *holds);
PetscErrorCode PiecesAssemble(Pieces *pieces, Mat *whole);
