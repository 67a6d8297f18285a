#include "sparse/pieces.h"
#include "sparse/placement.h"
#include "sparse/reshape.h"
#include "sparse/scratch.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* The matrix inside a virtual transpose, or else the matrix itself. */
static PetscErrorCode Unwrap(Mat matrix, Mat *inner)
{
  PetscFunctionBegin;
  if (HasType(matrix, MATHERMITIANTRANSPOSEVIRTUAL)) PetscCall(MatHermitianTransposeGetMat(matrix, inner));
  else if (HasType(matrix, MATTRANSPOSEVIRTUAL)) PetscCall(MatTransposeGetMat(matrix, inner));
  else *inner = matrix;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A reference to the matrix's entries, or NULL when it has none. */
static PetscErrorCode GetEntries(Mat matrix, Mat *aij)
{

  PetscBool flag;
  Mat       inner;

  PetscFunctionBegin;
  *aij = NULL;
  PetscCall(HasRows(matrix, &flag));
  if (flag) {
    PetscCall(PetscObjectReference((PetscObject)matrix));
    *aij = matrix;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Unwrap(matrix, &inner));
  PetscCall(MatHasOperation(inner, MATOP_GET_ROW, &flag));
  if (!flag) PetscCall(PetscObjectTypeCompareAny((PetscObject)inner, &flag, MATIS, MATCONSTANTDIAGONAL, "diagonal", MATSEQSELL, MATMPISELL, ""));
  if (flag) PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Narrows a map from the whole to a nest, `outer`, to one of the nest's blocks. */
static PetscErrorCode MapToBlock(const Pieces *pieces, const PetscInt outer[], IS is, PetscInt first, PetscInt end, PetscInt **map)
{
  const PetscInt *indices;
  PetscInt        count, *position;
  PetscBool       foreign = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ScratchMalloc(pieces->lender, end - first, &position));
  for (PetscInt i = 0; i < end - first; i++) position[i] = -1;
  PetscCall(ISGetLocalSize(is, &count));
  PetscCall(ISGetIndices(is, &indices));
  for (PetscInt k = 0; k < count; k++) {
    if (indices[k] >= first && indices[k] < end) position[indices[k] - first] = k;
    else foreign = PETSC_TRUE;
  }
  PetscCall(ISRestoreIndices(is, &indices));
  PetscCall(AnyRank(CommOf(is), &foreign));
  PetscCheck(!foreign, CommOf(is), PETSC_ERR_SUP, "An index set of the MATNEST lists rows of another rank; give MatCreateNest() locally owned rows");
  PetscCall(ScratchMalloc(pieces->lender, pieces->size, map));
  for (PetscInt i = 0; i < pieces->size; i++) (*map)[i] = !outer ? position[i] : outer[i] < 0 ? -1 : position[outer[i]];
  PetscCall(ScratchFree(pieces->lender, &position));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the two maps. Recursion follows nests within nests. NOLINTNEXTLINE(misc-no-recursion) */
static PetscErrorCode AddPieces(Pieces *pieces, Mat matrix, PetscInt *rowAt, PetscInt *columnAt)
{
  Mat aij = NULL;

  PetscFunctionBegin;
  if (HasType(matrix, MATNEST)) {
    PetscInt rows, columns, firstRow, endRow, firstColumn, endColumn, *blockRowAt, *blockColumnAt;
    IS      *rowSets, *columnSets;
    Mat    **blocks;

    PetscCall(MatNestGetSubMats(matrix, &rows, &columns, &blocks));
    PetscCall(ScratchMalloc(pieces->lender, rows + columns, &rowSets));
    columnSets = rowSets + rows;
    PetscCall(MatNestGetISs(matrix, rowSets, columnSets));
    PetscCall(MatGetOwnershipRange(matrix, &firstRow, &endRow));
    PetscCall(MatGetOwnershipRangeColumn(matrix, &firstColumn, &endColumn));
    for (PetscInt k = 0; k < rows * columns; k++) {
      const PetscInt i = k / columns, j = k % columns;
      PetscInt       shape[2], room[2];
      PetscBool      misfit;

      if (!blocks[i][j]) continue;
      PetscCall(MatGetLocalSize(blocks[i][j], &shape[0], &shape[1]));
      PetscCall(ISGetLocalSize(rowSets[i], &room[0]));
      PetscCall(ISGetLocalSize(columnSets[j], &room[1]));
      misfit = (PetscBool)(shape[0] != room[0] || shape[1] != room[1]);
      PetscCall(AnyRank(CommOf(matrix), &misfit));
      PetscCheck(!misfit, CommOf(matrix), PETSC_ERR_ARG_SIZ,
                 "Block (%" PetscInt_FMT ",%" PetscInt_FMT
                 ") of the MATNEST does not fit its block row and column; give it their local sizes with MatSetSizes()",
                 i, j);
      PetscCall(MapToBlock(pieces, rowAt, rowSets[i], firstRow, endRow, &blockRowAt));
      PetscCall(MapToBlock(pieces, columnAt, columnSets[j], firstColumn, endColumn, &blockColumnAt));
      PetscCall(AddPieces(pieces, blocks[i][j], blockRowAt, blockColumnAt));
    }
    PetscCall(ScratchFree(pieces->lender, &rowSets));
  } else {
    PetscCall(GetEntries(matrix, &aij));
    if (!aij) pieces->complete = PETSC_FALSE;
  }
  if (aij) {
    Piece *grown;

    PetscCall(ScratchMalloc(pieces->lender, pieces->count + 1, &grown));
    PetscCall(PetscArraycpy(grown, pieces->piece, pieces->count));
    PetscCall(ScratchFree(pieces->lender, &pieces->piece));
    pieces->piece        = grown;
    grown[pieces->count] = (Piece){.rowAt = rowAt, .columnAt = columnAt};
    PetscCall(CsrViewOpenBorrowing(aij, pieces->lender, &grown[pieces->count++].csr));
    PetscCall(MatDestroy(&aij));
  } else {
    PetscCall(ScratchFree(pieces->lender, &rowAt));
    PetscCall(ScratchFree(pieces->lender, &columnAt));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PiecesOpen(Mat matrix, Mat lender, Pieces *pieces)
{
  PetscInt  columns;
  PetscBool flag;

  PetscFunctionBegin;
  *pieces = (Pieces){.matrix = matrix, .lender = lender, .complete = PETSC_TRUE};
  PetscCall(MatGetLocalSize(matrix, &pieces->size, &columns));
  flag = (PetscBool)(pieces->size != columns);
  PetscCall(AnyRank(CommOf(matrix), &flag));
  PetscCheck(!flag, CommOf(matrix), PETSC_ERR_ARG_SIZ, "The matrix must be square, with rows and columns distributed alike; check MatSetSizes()");
  PetscCall(MatAssembled(matrix, &flag));
  PetscCheck(flag || HasType(matrix, MATNEST) || HasType(matrix, MATSHELL), CommOf(matrix), PETSC_ERR_ARG_WRONGSTATE,
             "The matrix is not assembled; call MatAssemblyBegin() and MatAssemblyEnd()");
  PetscCall(AddPieces(pieces, matrix, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PiecesClose(Pieces *pieces)
{
  PetscFunctionBegin;
  for (PetscInt p = 0; p < pieces->count; p++) {
    PetscCall(CsrViewClose(&pieces->piece[p].csr));
    PetscCall(ScratchFree(pieces->lender, &pieces->piece[p].rowAt));
    PetscCall(ScratchFree(pieces->lender, &pieces->piece[p].columnAt));
  }
  PetscCall(ScratchFree(pieces->lender, &pieces->piece));
  pieces->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasOtherEntry(const CsrPart *part, PetscInt row, PetscInt except)
{
  for (PetscInt k = part->start[row]; k < part->start[row + 1]; k++)
    if (part->exact[k] != 0 && part->column[k] != except) return PETSC_TRUE;
  return PETSC_FALSE;
}

static inline PetscBool HasCoupling(const Piece *piece, PetscInt row, PetscInt diagonal)
{
  return (PetscBool)(HasOtherEntry(&piece->csr.owned, row, diagonal) || HasOtherEntry(&piece->csr.ghost, row, -1));
}

/* The scan skips most of each row, which defeats the processor's own prefetching. A row this far ahead likely has the same layout. */
static PetscScalar ScanDiagonal(const CsrView *view, PetscInt row, PetscInt column)
{
  const CsrPart *part  = &view->owned;
  const PetscInt ahead = PetscMin(row + 24, view->rows - 1), first = part->start[ahead], k = CsrPartFind(part, row, column);

  for (PetscInt m = first; m < part->start[ahead + 1]; m += 64 / (PetscInt)sizeof(PetscInt)) __builtin_prefetch(part->column + m);
  __builtin_prefetch(part->exact + first);
  __builtin_prefetch(part->exact + first + (k - part->start[row]));
  return k < part->start[row + 1] && part->column[k] == column ? part->exact[k] : 0;
}

PetscErrorCode PiecesScanRows(const Pieces *pieces, PetscScalar diagonal[], RowKind kind[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < pieces->size; i++) {
    PetscBool coupled = (PetscBool)!pieces->complete;

    diagonal[i] = 0;
    for (const Piece *piece = pieces->piece; piece < pieces->piece + pieces->count; piece++) {
      const PetscInt row = PieceRow(piece, i), column = PieceColumn(piece, i);

      if (row < 0) continue;
      if (column >= 0) diagonal[i] += ScanDiagonal(&piece->csr, row, column);
      if (!coupled) coupled = HasCoupling(piece, row, column);
    }
    kind[i] = coupled ? ROW_COUPLED : diagonal[i] != 0 ? ROW_DIAGONAL : ROW_EMPTY;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As PiecesScanRows() finds it, for pieces that are complete. */
PetscBool PiecesRowIsCoupled(const Pieces *pieces, PetscInt i)
{
  for (const Piece *piece = pieces->piece; piece < pieces->piece + pieces->count; piece++)
    if (PieceRow(piece, i) >= 0 && HasCoupling(piece, PieceRow(piece, i), PieceColumn(piece, i))) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Changes whenever the matrix does, even a nest or a transpose whose parts were changed behind its back. NOLINTNEXTLINE(misc-no-recursion) */
static PetscErrorCode DeepState(Mat matrix, PetscObjectState *state)
{
  PetscInt rows = 0, columns = 0;
  Mat    **blocks, inner;

  PetscFunctionBegin;
  *state = 0;
  PetscCall(Unwrap(matrix, &inner));
  if (inner != matrix) PetscCall(DeepState(inner, state));
  *state += ((PetscObject)matrix)->state;
  if (HasType(matrix, MATNEST)) PetscCall(MatNestGetSubMats(matrix, &rows, &columns, &blocks));
  for (PetscInt k = 0; k < rows * columns; k++) {
    PetscObjectState part = 0;

    if (blocks[k / columns][k % columns]) PetscCall(DeepState(blocks[k / columns][k % columns], &part));
    *state += part;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StampMatrix(Mat matrix, Stamp *stamp)
{
  PetscFunctionBegin;
  stamp->id = ((PetscObject)matrix)->id;
  PetscCall(DeepState(matrix, &stamp->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StampHolds(Stamp stamp, Mat matrix, PetscBool *holds)
{
  Stamp now;

  PetscFunctionBegin;
  PetscCall(StampMatrix(matrix, &now));
  *holds = (PetscBool)(now.id == stamp.id && now.state == stamp.state);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates one stored matrix with all the pieces' entries. It is held from the first update on. */
PetscErrorCode PiecesAssemble(Pieces *pieces, Mat *whole)
{
  Origin *origins;

  PetscFunctionBegin;
  if (!*whole && pieces->count == 1 && !pieces->piece->rowAt) {
    PetscCall(ScalarCopy(pieces->piece->csr.matrix, whole));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ScratchMalloc(pieces->lender, pieces->count, &origins));
  for (PetscInt p = 0; p < pieces->count; p++) {
    Piece *piece = &pieces->piece[p];

    origins[p] = (Origin){.view = &piece->csr, .at = {piece->rowAt, piece->columnAt}};
  }
  PetscCall(CopyEntries(
    &(Collage){CommOf(pieces->matrix), {pieces->size, pieces->size}, pieces->count, origins, PETSC_FALSE, (PetscBool)(*whole != NULL)}, whole));
  PetscCall(ScratchFree(pieces->lender, &origins));
  PetscFunctionReturn(PETSC_SUCCESS);
}
