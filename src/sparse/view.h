/* Direct access to the compressed rows of an AIJ or a stored matrix. */
#pragma once

#include "sparse/stored.h"
#include "sys/sorted.h"

typedef struct {
  const PetscInt    *start, *column;
  const PetscScalar *exact;               /* only a reader of AIJ matrices can count on these */
  const float       *rounded, *remainder; /* see CsrArrays */
} CsrPart;

/* This rank's rows, counted in nodes. Columns of `owned` count from the rank's first column; those of `ghost` index ghostColumns. */
typedef struct {
  Mat             matrix;
  Mat             ownedBlock, ghostBlock; /* of an AIJ matrix */
  Shape           shape;
  PetscBool       distributed;
  PetscInt        rows, columns, ghosts, firstColumn;
  CsrPart         owned, ghost;
  const PetscInt *ghostColumns;
  PetscInt       *zeros;  /* the row starts of a sequential AIJ matrix's empty ghost part */
  Mat             lender; /* of those; see sparse/scratch.h */
  PetscSF         halo;   /* see CsrViewGetHalo() */
} CsrView;

static inline CsrPart CsrPartOf(const CsrArrays *arrays)
{
  return (CsrPart){arrays->start, arrays->column, arrays->value, arrays->rounded, arrays->remainder};
}

/* Value v of block k. */
UNROLLED PetscScalar CsrPartValueIn(const CsrPart *part, Shape shape, PetscInt k, int v)
{
  const size_t place = (size_t)k * (size_t)ValuesOf(shape) + (size_t)v;

  return part->rounded ? part->rounded[place] : part->exact[place];
}

/* For blocks of one entry. */
UNROLLED PetscScalar CsrPartValue(const CsrPart *part, PetscInt k)
{
  return CsrPartValueIn(part, SHAPE_1X1, k, 0);
}

typedef struct {
  PetscScalar value[LARGEST_BLOCK];
} BlockValues;

UNROLLED BlockValues CsrPartBlock(const CsrPart *part, Shape shape, ptrdiff_t k)
{
  const size_t first = (size_t)k * (size_t)ValuesOf(shape);
  BlockValues  block = {{0}};

  if (part->rounded)
    FOR_SMALL (v, ValuesOf(shape)) block.value[v] = part->rounded[first + v];
  else
    FOR_SMALL (v, ValuesOf(shape)) block.value[v] = part->exact[first + v];
  return block;
}

/* Has a loop compiled for each precision of a part that is a local variable. */
/* NOLINTBEGIN(bugprone-branch-clone,bugprone-macro-parentheses) */
#define FOR_PRECISION(part, loop) \
  do { \
    if ((part).rounded) loop; \
    else loop; \
  } while (0)
/* NOLINTEND(bugprone-branch-clone,bugprone-macro-parentheses) */

UNROLLED void CsrPartFetchAhead(const CsrPart *part, Shape shape, PetscInt k, size_t bytes)
{
  const size_t first = (size_t)k * (size_t)ValuesOf(shape);

  __builtin_prefetch((part->rounded ? (const char *)(part->rounded + first) : (const char *)(part->exact + first)) + bytes);
}

/* The position of the row's first entry in that column or after it. */
static inline PetscInt CsrPartFind(const CsrPart *part, PetscInt row, PetscInt column)
{
  PetscInt low = part->start[row], length = part->start[row + 1] - low;

  if (!length) return low;
  while (length > 1) {
    const PetscInt half = length / 2;

    low += part->column[low + half - 1] < column ? half : 0;
    length -= half;
  }
  return low + (part->column[low] < column);
}

/* For blocks of one entry. */
static inline PetscScalar CsrPartEntry(const CsrPart *part, PetscInt row, PetscInt column)
{
  const PetscInt k = CsrPartFind(part, row, column);

  return k < part->start[row + 1] && part->column[k] == column ? CsrPartValue(part, k) : 0;
}

/* Its position in an owned column; -1 if there is none. */
static inline PetscInt CsrViewFindBlock(const CsrView *view, PetscInt row, PetscInt column)
{
  const PetscInt k = CsrPartFind(&view->owned, row, column);

  return k < view->owned.start[row + 1] && view->owned.column[k] == column ? k : -1;
}

/* The same in the ghost part, for a global column. */
static inline PetscInt CsrViewFindGhost(const CsrView *view, PetscInt row, PetscInt column)
{
  const PetscInt ghost = view->ghosts ? FindInSorted(view->ghosts, view->ghostColumns, column) : -1;
  const PetscInt k     = ghost >= 0 && view->ghostColumns[ghost] == column ? CsrPartFind(&view->ghost, row, ghost) : PETSC_MAX_INT;

  return k < view->ghost.start[row + 1] && view->ghost.column[k] == ghost ? k : -1;
}

static inline PetscInt CsrViewRowLength(const CsrView *view, PetscInt row)
{
  return view->owned.start[row + 1] - view->owned.start[row] + view->ghost.start[row + 1] - view->ghost.start[row];
}

static inline PetscInt CsrViewBlocks(const CsrView *view)
{
  return view->owned.start[view->rows] + view->ghost.start[view->rows];
}

/* `column` counts the owned columns and then the ghosts. */
static inline PetscInt CsrViewGlobalColumn(const CsrView *view, PetscInt column)
{
  return column < view->columns ? view->firstColumn + column : view->ghostColumns[column - view->columns];
}

typedef struct {
  PetscInt       column; /* the ghosts follow the owned ones */
  PetscScalar    value;
  PetscBool      ghost;
  const CsrView *view;
  PetscInt       node, k, end;
  int            a, c; /* in block k */
} Cursor;

UNROLLED PetscBool CursorNextEntry(Cursor *entry)
{
  const CsrView *view = entry->view;

  if (++entry->k == entry->end && !entry->ghost)
    *entry = (Cursor){.ghost = PETSC_TRUE, .view = view, .k = view->ghost.start[entry->node], .end = view->ghost.start[entry->node + 1]};
  if (entry->k == entry->end) return PETSC_FALSE;
  entry->column = entry->ghost ? view->columns + view->ghost.column[entry->k] : view->owned.column[entry->k];
  entry->value  = CsrPartValue(entry->ghost ? &view->ghost : &view->owned, entry->k);
  return PETSC_TRUE;
}

UNROLLED Cursor CursorBeforeEntries(const CsrView *view, PetscInt row)
{
  return (Cursor){.view = view, .node = row, .k = view->owned.start[row] - 1, .end = view->owned.start[row + 1]};
}

/* Among all the owned entries, and then the ghost ones. */
static inline PetscInt EntryNumber(Cursor entry)
{
  return entry.k + (entry.ghost ? entry.view->owned.start[entry.view->rows] : 0);
}

/* For blocks of one entry. NOLINTNEXTLINE(bugprone-macro-parentheses) */
#define FOR_SCALAR_ROW(entry, view, row) for (Cursor entry = CursorBeforeEntries(view, row); CursorNextEntry(&entry);)

/* The rest reads a view of any shape in scalar rows and columns. That suits a sample, and is too slow for a whole pass. */

static inline PetscInt ScalarRows(const CsrView *view)
{
  return view->rows * HeightOf(view->shape);
}

static inline PetscInt ScalarColumns(const CsrView *view)
{
  return view->columns * WidthOf(view->shape);
}

static inline PetscInt ScalarGhosts(const CsrView *view)
{
  return view->ghosts * WidthOf(view->shape);
}

static inline PetscScalar ScalarEntry(const CsrView *view, PetscInt row, PetscInt column)
{
  const int      height = HeightOf(view->shape), width = WidthOf(view->shape), a = (int)(row % height), c = (int)(column % width);
  const PetscInt k = CsrViewFindBlock(view, row / height, column / width);

  return k >= 0 && ShapeHolds(view->shape, a, c) ? CsrPartValueIn(&view->owned, view->shape, k, PlaceInBlock(view->shape, a, c)) : 0;
}

static inline Cursor CursorBeforeRow(const CsrView *view, PetscInt row)
{
  const PetscInt node = row / HeightOf(view->shape);

  return (Cursor){.view = view, .node = node, .k = view->owned.start[node], .a = (int)(row % HeightOf(view->shape)), .c = -1};
}

/* Passes over the zeros that only fill a block. */
static inline PetscBool CursorAdvance(Cursor *entry)
{
  const CsrView *view  = entry->view;
  const Shape    shape = view->shape;

  for (;;) {
    const CsrPart *part = entry->ghost ? &view->ghost : &view->owned;

    if (++entry->c == WidthOf(shape)) {
      entry->c = 0;
      entry->k++;
    }
    if (entry->k == part->start[entry->node + 1]) {
      if (entry->ghost) return PETSC_FALSE;
      entry->ghost = PETSC_TRUE;
      entry->k     = view->ghost.start[entry->node];
      entry->c     = -1;
    } else if (ShapeHolds(shape, entry->a, entry->c)) {
      entry->value  = CsrPartValueIn(part, shape, entry->k, PlaceInBlock(shape, entry->a, entry->c));
      entry->column = ((entry->ghost ? view->columns : 0) + part->column[entry->k]) * WidthOf(shape) + entry->c;
      if (shape == SHAPE_1X1 || entry->value != 0) return PETSC_TRUE;
    }
  }
}

#define FOR_ROW(entry, view, row) for (Cursor entry = CursorBeforeRow(view, row); CursorAdvance(&entry);) /* NOLINT(bugprone-macro-parentheses) */

/* A row with its diagonal alone is fixed. */
static inline PetscBool CsrViewRowIsCoupled(const CsrView *view, PetscInt row)
{
  if (view->shape == SHAPE_1X1) return (PetscBool)(CsrViewRowLength(view, row) > 1);
  FOR_ROW (entry, view, row)
    if (entry.column != row) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Between the rows of a sample of a few hundred. It is prime, so as not to keep step with the components. */
static inline PetscInt SampleStride(PetscInt rows)
{
  return rows < 1000 ? 1 : rows < 10000 ? 7 : rows < 100000 ? 53 : 211;
}

PetscErrorCode HasRows(Mat matrix, PetscBool *has);
PetscErrorCode GetShape(Mat matrix, Shape *shape);
PetscErrorCode IsRounded(Mat matrix, PetscBool *rounded);
PetscErrorCode CountEntries(Mat matrix, PetscReal *count);
PetscErrorCode CsrViewOpen(Mat matrix, CsrView *view);
PetscErrorCode CsrViewOpenNodes(Mat matrix, CsrView *view);
PetscErrorCode CsrViewOpenBorrowing(Mat matrix, Mat lender, CsrView *view);
PetscErrorCode CsrViewClose(CsrView *view);
PetscErrorCode CsrViewGetHalo(CsrView *view);
PetscErrorCode CsrViewFetchGhosts(CsrView *view, MPI_Datatype type, const void *owned, void *ghost);
PetscErrorCode CsrViewFetchGhostBlocks(CsrView *view, PetscInt size, MPI_Datatype type, const void *owned, void *ghost);
PetscErrorCode CsrViewCopyColumnValues(CsrView *view, PetscReal factor, Vec vector, PetscScalar values[]);
PetscErrorCode CsrViewReturnGhosts(CsrView *view, MPI_Datatype type, const void *ghost, void *owned, MPI_Op op);
PetscErrorCode CsrViewReturnGhostBlocks(CsrView *view, PetscInt size, const PetscScalar ghost[], PetscScalar owned[]);
