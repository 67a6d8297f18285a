#include "sparse/view.h"
#include "sparse/width.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* Longer graphs are as wide here as anywhere. */
static const PetscInt mostLevels = 2000;

/* Rows this much longer than the mean would join all others in two steps, and any ordering leaves them to the end. */
static const PetscReal denseRow = 50;

typedef struct {
  CsrView   view;
  PetscInt  first, longest;
  PetscInt *visit;             /* the number of the last search that reached each owned row, then each ghost */
  PetscInt *queue, *requested; /* `requested` is what other ranks say of the owned rows */
  PetscInt  exportCount, *exported;
} Search;

static PetscErrorCode Request(Search *search)
{
  const CsrView *view = &search->view;

  PetscFunctionBegin;
  if (!view->halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFReduceBegin(view->halo, MPIU_INT, search->visit + view->rows, search->requested, MPI_MAX));
  PetscCall(PetscSFReduceEnd(view->halo, MPIU_INT, search->visit + view->rows, search->requested, MPI_MAX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the seed, a global row, by one of the last level. */
static PetscErrorCode Spread(Search *search, PetscInt number, PetscInt *seed, PetscReal *width, PetscReal *reached)
{
  const CsrView *view  = &search->view;
  PetscInt      *visit = search->visit, *queue = search->queue, queued = 0, done = 0, last = -1;

  PetscFunctionBegin;
  *width = *reached = 0;
  if (*seed >= search->first && *seed < search->first + view->rows) visit[queue[queued++] = *seed - search->first] = number;
  for (PetscInt level = 0; level < mostLevels; level++) {
    PetscReal size = (PetscReal)(queued - done);

    PetscCall(SumOverRanks(CommOf(view->matrix), 1, &size));
    if (size == 0) break;
    *width = PetscMax(*width, size);
    *reached += size;
    last = queued > done ? search->first + queue[queued - 1] : -1;
    for (const PetscInt end = queued; done < end; done++) {
      const PetscInt i = queue[done];

      if (CsrViewRowLength(view, i) > search->longest) continue;
      for (PetscInt k = view->owned.start[i]; k < view->owned.start[i + 1]; k++)
        if (visit[view->owned.column[k]] != number) visit[queue[queued++] = view->owned.column[k]] = number;
      for (PetscInt k = view->ghost.start[i]; k < view->ghost.start[i + 1]; k++) visit[view->rows + view->ghost.column[k]] = number;
    }
    PetscCall(Request(search));
    for (const PetscInt *i = search->exported; i < search->exported + search->exportCount; i++)
      if (search->requested[*i] == number && visit[*i] != number) visit[queue[queued++] = *i] = number;
  }
  PetscCallMPI(MPI_Allreduce(&last, seed, 1, MPIU_INT, MPI_MAX, CommOf(view->matrix)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SearchCreate(Mat matrix, Search *search, PetscReal *rows)
{
  CsrView  *view = &search->view;
  PetscInt  size;
  PetscReal entries;

  PetscFunctionBegin;
  *search = (Search){.exportCount = 0};
  PetscCall(CsrViewOpen(matrix, view));
  PetscCall(CsrViewCreateHalo(view, &view->halo));
  PetscCall(MatGetOwnershipRange(matrix, &search->first, NULL));
  PetscCall(MatGetSize(matrix, &size, NULL));
  PetscCall(CountEntries(matrix, &entries));
  *rows           = (PetscReal)PetscMax(size, 1);
  search->longest = (PetscInt)PetscMin(denseRow * entries / *rows, *rows);
  PetscCall(PetscCalloc4(view->rows + view->ghosts + 1, &search->visit, view->rows + 1, &search->queue, view->rows + 1, &search->requested,
                         view->rows + 1, &search->exported));
  for (PetscInt g = 0; g < view->ghosts; g++) search->visit[view->rows + g] = 1;
  PetscCall(Request(search));
  for (PetscInt i = 0; i < view->rows; i++)
    if (search->requested[i]) search->exported[search->exportCount++] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It does not depend on the partition. Parts that were not searched are taken to be like the largest that was. */
PetscErrorCode MeasureWidth(Mat matrix, PetscReal *width)
{
  Search    search;
  PetscReal rows = 0, largest = 0;

  PetscFunctionBegin;
  *width = 1;
  PetscCall(SearchCreate(matrix, &search, &rows));
  for (PetscInt part = 1; part <= 8 && largest < rows / 4; part++) {
    PetscInt  seed = PETSC_MAX_INT;
    PetscReal widest, reached;

    for (PetscInt i = search.view.rows - 1; i >= 0; i--)
      if (!search.visit[i] && CsrViewRowLength(&search.view, i) > 1 && CsrViewRowLength(&search.view, i) <= search.longest) seed = search.first + i;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &seed, 1, MPIU_INT, MPI_MIN, CommOf(matrix)));
    if (seed == PETSC_MAX_INT) break;
    PetscCall(Spread(&search, 2 * part, &seed, &widest, &reached));
    if (reached <= largest) continue;
    largest = reached;
    PetscCall(Spread(&search, 2 * part + 1, &seed, width, &reached)); /* from the rim, where the levels are narrowest */
    *width = PetscMin(*width, widest) * PetscCbrtReal(rows / largest);
  }
  PetscCall(PetscFree4(search.visit, search.queue, search.requested, search.exported));
  PetscCall(CsrViewClose(&search.view));
  PetscFunctionReturn(PETSC_SUCCESS);
}
