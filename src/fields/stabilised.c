/*
  PSPG and its relatives give the pressure a Laplacian, whose entries equal their mirror images and sum to zero. Convection keeps a
  velocity's links to its own component from being symmetric, and so does the gradient with most of its links to the pressure.
*/
#include "fields/components.h"
#include "fields/interleave.h"
#include "fields/stabilised.h"
#include "fields/unknowns.h"
#include "sparse/mirror.h"
#include "sparse/probe.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* A pressure has a third or a quarter of the rows, and a few more beside fixed velocities. */
static const PetscReal fewestPressures = 0.1, mostPressures = 0.45;

enum { MOST_ROUNDS = 8 };

typedef enum { LINK_NONE, LINK_SYMMETRIC, LINK_SKEWED } Link;

UNROLLED int Classify(PetscScalar value, PetscScalar mirror, const PetscScalar diagonal[], PetscInt i, PetscInt j)
{
  const PetscReal negligible = PROBE_AGREEMENT * PetscMin(PetscAbsScalar(diagonal[i]), PetscAbsScalar(diagonal[j]));
  const int       alike      = (PetscAbsScalar(value - mirror) <= negligible) & (PetscRealPart(diagonal[i]) * PetscRealPart(diagonal[j]) > 0);

  return ((PetscAbsScalar(value) > negligible) & (mirror != 0)) * (alike ? LINK_SYMMETRIC : LINK_SKEWED);
}

/* The links of one row, in its owned part and then in its ghost part. */
typedef struct {
  const CsrView     *view;
  PetscInt           i;
  const signed char *links[2];
} Row;

/* Whether every so many columns from the diagonal on have no skewed link, and sum to less than `negligible`. */
UNROLLED PetscBool CancelsAtStride(Row row, PetscInt stride, PetscReal negligible)
{
  const CsrView *view = row.view;
  PetscScalar    sum  = 0;

  FOR_SMALL (p, 2) {
    const CsrPart *part = p ? &view->ghost : &view->owned;

    for (PetscInt first = part->start[row.i], k = first; k < part->start[row.i + 1]; k++) {
      if (((p ? view->ghostColumns[part->column[k]] - view->firstColumn : part->column[k]) - row.i) % stride) continue;
      if (row.links[p][k - first] == LINK_SKEWED) return PETSC_FALSE;
      sum += part->exact[k];
    }
  }
  return (PetscBool)(PetscAbsScalar(sum) < negligible);
}

/*
  Three guesses at a row's own field: its symmetric links to other nodes, and every third or every fourth column. Those between a node's
  pressure and its velocities may be symmetric too. `lowest` is each row's first column, which rules out most nodes from the cache.
*/
static PetscBool IsLaplacian(Row row, const PetscInt lowest[], PetscScalar diagonal)
{
  const PetscReal negligible = PETSC_SQRT_MACHINE_EPSILON * PetscAbsScalar(diagonal);
  PetscScalar     sum        = 0;

  FOR_SMALL (p, 2) {
    const CsrPart part = p ? row.view->ghost : row.view->owned;

    for (PetscInt first = part.start[row.i], k = first, end = part.start[row.i + 1]; k < end; k++) {
      const PetscInt j       = part.column[k];
      const int      counts  = row.links[p][k - first] == LINK_SYMMETRIC;
      const int      doubted = p ? 0 : counts & (PetscAbsInt(lowest[row.i] - lowest[j]) < MOST_COMPONENTS);

      if (!doubted || j == row.i || !RowsReachEquallyFar(&row.view->owned, row.i, j, MOST_COMPONENTS)) sum += (PetscReal)counts * part.exact[k];
    }
  }
  return (PetscBool)(PetscAbsScalar(sum) < negligible || CancelsAtStride(row, 3, negligible) || CancelsAtStride(row, 4, negligible));
}

/* On a sample of the rows without ghosts, so that other systems pay little. With no such row, it may be. */
static PetscErrorCode MayBeStabilised(const Evidence *evidence, const CsrView *view, const PetscInt lowest[], PetscBool *may)
{
  enum { ROWS, LAPLACIAN, UNEQUAL, TALLIES };
  const CsrPart *part           = &view->owned;
  PetscReal      tally[TALLIES] = {0};
  signed char   *links;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(view->columns, &links));
  for (PetscInt i = 0; i < view->rows; i += SampleStride(view->rows)) {
    const PetscScalar diagonal = evidence->diagonal[i];
    PetscBool         unequal  = PETSC_FALSE;

    if (evidence->kind[i] != ROW_COUPLED || view->ghost.start[i] < view->ghost.start[i + 1]) continue;
    for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) {
      const PetscScalar mirror = CsrPartEntry(part, part->column[k], i);
      const int         link   = Classify(part->exact[k], mirror, evidence->diagonal, i, part->column[k]);

      links[k - part->start[i]] = (signed char)link;
      if (link == LINK_SKEWED &&
          PetscAbsReal(PetscAbsScalar(part->exact[k]) - PetscAbsScalar(mirror)) > PETSC_SQRT_MACHINE_EPSILON * PetscAbsScalar(diagonal))
        unequal = PETSC_TRUE;
    }
    tally[ROWS]++;
    tally[LAPLACIAN] += IsLaplacian((Row){view, i, {links, links}}, lowest, diagonal);
    tally[UNEQUAL] += unequal;
  }
  PetscCall(PetscFree(links));
  PetscCall(SumOverRanks(CommOf(view->matrix), TALLIES, tally));
  *may = (PetscBool)(2 * tally[UNEQUAL] >= tally[ROWS] && tally[LAPLACIAN] >= fewestPressures * tally[ROWS]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the link of each owned entry and then of each ghost entry, and labels the rows by their sums. */
static PetscErrorCode LabelBySums(const Evidence *evidence, CsrView *view, const PetscInt lowest[], signed char **links, PetscInt label[])
{
  PetscScalar *diagonal;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(view->rows + view->ghosts, &diagonal));
  PetscCall(PetscArraycpy(diagonal, evidence->diagonal, view->rows));
  PetscCall(RelateEntries(view, diagonal, Classify, links));
  for (PetscInt i = 0; i < view->rows; i++) {
    const Row row = {view, i, {*links + view->owned.start[i], *links + view->owned.start[view->rows] + view->ghost.start[i]}};

    label[i] = IsLaplacian(row, lowest, diagonal[i]) ? MULTIPLIER : PRIMAL;
  }
  PetscCall(PetscFree(diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pressure's links to the others are all symmetric. That finds one whose sum is not zero, and rules out a velocity whose sum is. */
static PetscErrorCode FollowNeighbours(CsrView *view, const signed char links[], PetscInt label[], PetscBool *changed)
{
  PetscFunctionBegin;
  *changed = PETSC_FALSE;
  PetscCall(CsrViewFetchGhosts(view, MPIU_INT, label, label + view->rows));
  for (PetscInt i = 0; i < view->rows; i++) {
    PetscInt count[] = {[LINK_NONE] = 0, [LINK_SYMMETRIC] = -label[i], [LINK_SKEWED] = 0};

    FOR_SCALAR_ROW (entry, view, i) {
      if (label[entry.column] == MULTIPLIER) count[(Link)links[EntryNumber(entry)]]++;
      if (label[i] == PRIMAL && count[LINK_SKEWED]) break;
    }
    if (label[i] == PRIMAL ? count[LINK_SYMMETRIC] < 2 || count[LINK_SKEWED] : count[LINK_SKEWED] <= count[LINK_SYMMETRIC]) continue;
    label[i] = label[i] == PRIMAL ? MULTIPLIER : PRIMAL;
    *changed = PETSC_TRUE;
  }
  PetscCall(AnyRank(CommOf(view->matrix), changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LabelFromStabilisation(const Evidence *evidence, Labelling *labelling)
{
  CsrView     *view     = &evidence->pieces->piece[0].csr;
  PetscReal    tally[2] = {0, 0}; /* coupled rows, and multipliers */
  PetscBool    may = PETSC_FALSE, changed = PETSC_TRUE;
  PetscInt    *label = NULL, *lowest;
  signed char *links = NULL;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(view->rows, &lowest));
  for (PetscInt i = 0; i < view->rows; i++)
    lowest[i] = view->owned.start[i] < view->owned.start[i + 1] ? view->owned.column[view->owned.start[i]] : -1;
  PetscCall(MayBeStabilised(evidence, view, lowest, &may));
  if (may) PetscCall(BulkMalloc(view->rows + view->ghosts, &label));
  if (may) PetscCall(LabelBySums(evidence, view, lowest, &links, label));
  PetscCall(PetscFree(lowest));
  if (!may) PetscFunctionReturn(PETSC_SUCCESS);
  for (int round = 0; round < MOST_ROUNDS && changed; round++) PetscCall(FollowNeighbours(view, links, label, &changed));
  for (PetscInt i = 0; i < view->rows; i++) {
    tally[0] += evidence->kind[i] == ROW_COUPLED;
    tally[1] += label[i] == MULTIPLIER;
    labelling->label[i] = label[i];
  }
  PetscCall(SumOverRanks(CommOf(view->matrix), 2, tally));
  if (tally[1] > fewestPressures * tally[0] && tally[1] < mostPressures * tally[0]) {
    labelling->count  = FIELD_COUNT;
    labelling->source = "the stabilisation of the pressure";
  }
  PetscCall(PetscFree(label));
  PetscCall(PetscFree(links));
  PetscFunctionReturn(PETSC_SUCCESS);
}
