#include "sparse/view.h"
#include "sparse/width.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* Longer graphs are as wide here as anywhere. */
static const PetscInt mostLevels = 2000;

/* Rows this much longer than the mean would join all others in two steps, and any ordering leaves them to the end. */
static const PetscReal denseRow = 50;

enum { MOST_BLOCKS = 4 };

typedef struct {
  CsrView   view;
  PetscInt  firstRow, firstColumn; /* among this rank's rows of the whole matrix */
  PetscInt *ghostVisit;
} Block;

typedef struct {
  MPI_Comm  comm;
  int       count;
  Block     blocks[MOST_BLOCKS];
  PetscInt  first, rows, longest; /* a row is a node */
  PetscInt  upper;
  PetscReal weight;            /* of each of the `upper` rows of the first block */
  PetscInt *length, *visit;    /* of each owned row; `visit` is the number of the last search that reached it */
  PetscInt *queue, *requested; /* `requested` is what other ranks say of the owned rows */
  PetscInt  exportCount, *exported;
} Search;

static PetscErrorCode Request(Search *search)
{
  PetscFunctionBegin;
  for (const Block *block = search->blocks; block < search->blocks + search->count; block++) {
    if (!block->view.halo) continue;
    PetscCall(PetscSFReduceBegin(block->view.halo, MPIU_INT, block->ghostVisit, search->requested + block->firstColumn, MPI_MAX));
    PetscCall(PetscSFReduceEnd(block->view.halo, MPIU_INT, block->ghostVisit, search->requested + block->firstColumn, MPI_MAX));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the new length of the queue. */
static PetscInt VisitNeighbours(Search *search, PetscInt row, PetscInt number, PetscInt queued)
{
  for (const Block *block = search->blocks; block < search->blocks + search->count; block++) {
    const CsrView *view = &block->view;
    const PetscInt i    = row - block->firstRow;

    if (i < 0 || i >= view->rows) continue;
    for (PetscInt k = view->owned.start[i]; k < view->owned.start[i + 1]; k++) {
      const PetscInt j = block->firstColumn + view->owned.column[k];

      if (search->visit[j] != number) search->visit[search->queue[queued++] = j] = number;
    }
    for (PetscInt k = view->ghost.start[i]; k < view->ghost.start[i + 1]; k++) block->ghostVisit[view->ghost.column[k]] = number;
  }
  return queued;
}

/* Replaces the seed, a global row, by one of the last level. */
static PetscErrorCode Spread(Search *search, PetscInt number, PetscInt *seed, PetscReal *width, PetscReal *reached)
{
  PetscInt *visit = search->visit, *queue = search->queue, queued = 0, done = 0, last = -1;

  PetscFunctionBegin;
  *width = *reached = 0;
  if (*seed >= search->first && *seed < search->first + search->rows) visit[queue[queued++] = *seed - search->first] = number;
  for (PetscInt level = 0; level < mostLevels; level++) {
    PetscReal size = 0;

    for (PetscInt k = done; k < queued; k++) size += queue[k] < search->upper ? search->weight : 1;
    PetscCall(SumOverRanks(search->comm, 1, &size));
    if (size == 0) break;
    *width = PetscMax(*width, size);
    *reached += size;
    last = queued > done ? search->first + queue[queued - 1] : -1;
    for (const PetscInt end = queued; done < end; done++)
      if (search->length[queue[done]] <= search->longest) queued = VisitNeighbours(search, queue[done], number, queued);
    PetscCall(Request(search));
    for (const PetscInt *i = search->exported; i < search->exported + search->exportCount; i++)
      if (search->requested[*i] == number && visit[*i] != number) visit[queue[queued++] = *i] = number;
  }
  PetscCallMPI(MPI_Allreduce(&last, seed, 1, MPIU_INT, MPI_MAX, search->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddBlock(Search *search, Mat matrix, PetscInt firstRow, PetscInt firstColumn)
{
  Block *block = &search->blocks[search->count++];

  PetscFunctionBegin;
  *block = (Block){.firstRow = firstRow, .firstColumn = firstColumn};
  PetscCall(CsrViewOpenNodes(matrix, &block->view));
  PetscCall(CsrViewGetHalo(&block->view));
  PetscCall(PetscMalloc1(block->view.ghosts + 1, &block->ghostVisit));
  for (PetscInt g = 0; g < block->view.ghosts; g++) block->ghostVisit[g] = 1;
  for (PetscInt i = 0; i < block->view.rows; i++) search->length[firstRow + i] += CsrViewRowLength(&block->view, i);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SearchCreate(const Mat blocks[MOST_BLOCKS], Search *search, PetscReal *rows)
{
  PetscInt  upper, lower = 0;
  PetscReal totals[3] = {0, 0, 0}; /* rows, blocks, weighted rows */
  Shape     shape;

  PetscFunctionBegin;
  PetscCall(GetShape(blocks[0], &shape));
  PetscCall(MatGetLocalSize(blocks[0], &upper, NULL));
  if (blocks[1]) PetscCall(MatGetLocalSize(blocks[1], NULL, &lower));
  upper /= HeightOf(shape);
  *search = (Search){.comm = CommOf(blocks[0]), .rows = upper + lower, .upper = upper, .weight = (PetscReal)HeightOf(shape)};
  if (IsDiagonalShape(shape) && !blocks[1]) search->weight = PetscCbrtReal(search->weight); /* the components are separate parts */
  const PetscInt room = search->rows + 1;

  PetscCall(OffsetOfRank(search->comm, search->rows, &search->first));
  PetscCall(PetscCalloc5(room, &search->length, room, &search->visit, room, &search->queue, room, &search->requested, room, &search->exported));
  for (int b = 0; b < MOST_BLOCKS; b++)
    if (blocks[b]) PetscCall(AddBlock(search, blocks[b], b / 2 * upper, b % 2 * upper));
  PetscCall(Request(search));
  for (PetscInt i = 0; i < search->rows; i++) {
    if (search->requested[i]) search->exported[search->exportCount++] = i;
    totals[1] += (PetscReal)search->length[i];
  }
  totals[0] = (PetscReal)search->rows;
  totals[2] = search->weight * (PetscReal)upper + (PetscReal)lower;
  PetscCall(SumOverRanks(search->comm, 3, totals));
  *rows           = PetscMax(totals[2], 1);
  search->longest = (PetscInt)PetscMin(denseRow * totals[1] / PetscMax(totals[0], 1), totals[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SearchDestroy(Search *search)
{
  PetscFunctionBegin;
  PetscCall(PetscFree5(search->length, search->visit, search->queue, search->requested, search->exported));
  for (int b = 0; b < search->count; b++) {
    PetscCall(PetscFree(search->blocks[b].ghostVisit));
    PetscCall(CsrViewClose(&search->blocks[b].view));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Of the matrix of two by two blocks, row by row, without joining them; the last may be NULL, or the last three. It does not depend on
  the partition. Parts that were not searched are taken to be like the largest that was.
*/
PetscErrorCode MeasureWidthOfBlocks(const Mat blocks[MOST_BLOCKS], PetscReal *width)
{
  Search    search = {.count = 0};
  PetscReal rows = 0, largest = 0;

  PetscFunctionBegin;
  *width = 1;
  PetscCall(SearchCreate(blocks, &search, &rows));
  for (PetscInt part = 1; part <= 8 && largest < rows / 4; part++) {
    PetscInt  seed = PETSC_MAX_INT;
    PetscReal widest, reached;

    for (PetscInt i = search.rows - 1; i >= 0; i--)
      if (!search.visit[i] && search.length[i] > 1 && search.length[i] <= search.longest) seed = search.first + i;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &seed, 1, MPIU_INT, MPI_MIN, search.comm));
    if (seed == PETSC_MAX_INT) break;
    PetscCall(Spread(&search, 2 * part, &seed, &widest, &reached));
    if (reached <= largest) continue;
    largest = reached;
    PetscCall(Spread(&search, 2 * part + 1, &seed, width, &reached)); /* from the rim, where the levels are narrowest */
    *width = PetscMin(*width, widest) * PetscCbrtReal(rows / largest);
  }
  PetscCall(SearchDestroy(&search));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stored matrix remembers it for as long as its pattern stays. */
PetscErrorCode MeasureWidth(Mat matrix, PetscReal *width)
{
  Stored *stored;

  PetscFunctionBegin;
  PetscCall(StoredFind(matrix, &stored));
  *width = stored ? stored->width : 0;
  if (*width == 0) PetscCall(MeasureWidthOfBlocks((const Mat[MOST_BLOCKS]){matrix}, width));
  if (stored) stored->width = *width;
  PetscFunctionReturn(PETSC_SUCCESS);
}
