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

/* Three guesses at a row's own field: its symmetric links to other nodes, and every third or every fourth column. */
typedef struct {
  PetscScalar sum[3];
  PetscBool   skewed[3];
} RowSums;

static inline Link Classify(PetscScalar value, PetscScalar mirror, PetscScalar diagonal, PetscScalar otherDiagonal)
{
  const PetscReal gap        = PetscAbsScalar(value - mirror),
                  negligible = PROBE_AGREEMENT * PetscMin(PetscAbsScalar(diagonal), PetscAbsScalar(otherDiagonal));

  if (PetscAbsScalar(value) <= negligible || mirror == 0) return LINK_NONE;
  return gap <= negligible && PetscRealPart(diagonal) * PetscRealPart(otherDiagonal) > 0 ? LINK_SYMMETRIC : LINK_SKEWED;
}

/* The entries between a node's pressure and its velocities may be symmetric too. */
static inline PetscBool AreOfOneNode(const CsrPart *part, PetscInt i, PetscInt j)
{
  return (PetscBool)(i != j && RowsReachEquallyFar(part, i, j, MOST_COMPONENTS));
}

/* `distance` is from the diagonal. */
static inline void AddLink(RowSums *sums, Link link, PetscScalar value, PetscBool ofOneNode, PetscInt distance)
{
  const PetscBool counts[] = {(PetscBool)(link == LINK_SYMMETRIC && !ofOneNode), (PetscBool)(distance % 3 == 0), (PetscBool)(distance % 4 == 0)};

  FOR_SMALL (g, 3) {
    sums->sum[g] += counts[g] ? value : 0;
    sums->skewed[g] = (PetscBool)(sums->skewed[g] | (counts[g] & (link == LINK_SKEWED)));
  }
}

static PetscBool IsLaplacian(const RowSums *sums, PetscScalar diagonal)
{
  for (int g = 0; g < 3; g++)
    if (!sums->skewed[g] && PetscAbsScalar(sums->sum[g]) < PETSC_SQRT_MACHINE_EPSILON * PetscAbsScalar(diagonal)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* On a sample of the rows without ghosts, so that other systems pay nothing. With no such row, it may be. */
static PetscErrorCode MayBeStabilised(const Evidence *evidence, const CsrView *view, PetscBool *may)
{
  enum { ROWS, LAPLACIAN, UNEQUAL, TALLIES };
  const CsrPart *part           = &view->owned;
  PetscReal      tally[TALLIES] = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < view->rows; i += SampleStride(view->rows)) {
    const PetscScalar diagonal = evidence->diagonal[i];
    RowSums           sums     = {{0}, {PETSC_FALSE}};
    PetscBool         unequal  = PETSC_FALSE;

    if (evidence->kind[i] != ROW_COUPLED || view->ghost.start[i] < view->ghost.start[i + 1]) continue;
    for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) {
      const PetscInt    j      = part->column[k];
      const PetscScalar mirror = CsrPartEntry(part, j, i);
      const Link        link   = Classify(part->value[k], mirror, diagonal, evidence->diagonal[j]);

      AddLink(&sums, link, part->value[k], (PetscBool)(link == LINK_SYMMETRIC && AreOfOneNode(part, i, j)), j - i);
      if (link == LINK_SKEWED &&
          PetscAbsReal(PetscAbsScalar(part->value[k]) - PetscAbsScalar(mirror)) > PETSC_SQRT_MACHINE_EPSILON * PetscAbsScalar(diagonal))
        unequal = PETSC_TRUE;
    }
    tally[ROWS]++;
    tally[LAPLACIAN] += IsLaplacian(&sums, diagonal);
    tally[UNEQUAL] += unequal;
  }
  PetscCall(SumOverRanks(CommOf(view->matrix), TALLIES, tally));
  *may = (PetscBool)(2 * tally[UNEQUAL] >= tally[ROWS] && tally[LAPLACIAN] >= fewestPressures * tally[ROWS]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Classifies the owned entries and then the ghost entries, and labels the rows by their sums. */
static PetscErrorCode LabelBySums(const Evidence *evidence, CsrView *view, unsigned char links[], PetscInt label[])
{
  const CsrPart *parts[] = {&view->owned, &view->ghost};
  PetscScalar   *mirror, *diagonal;
  PetscInt       first, *lowest; /* each row's first column, which stays in the cache here */

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(view->matrix, &first, NULL));
  PetscCall(MirrorEntries(view, &mirror));
  PetscCall(BulkMalloc(view->rows + view->ghosts, &diagonal));
  PetscCall(PetscArraycpy(diagonal, evidence->diagonal, view->rows));
  PetscCall(CsrViewFetchGhosts(view, MPIU_SCALAR, diagonal, diagonal + view->rows));
  PetscCall(BulkMalloc(view->rows, &lowest));
  for (PetscInt i = 0; i < view->rows; i++)
    lowest[i] = view->owned.start[i] < view->owned.start[i + 1] ? view->owned.column[view->owned.start[i]] : -1;
  for (PetscInt i = 0; i < view->rows; i++) {
    RowSums sums = {{0}, {PETSC_FALSE}};

    for (int p = 0; p < 2; p++) {
      for (PetscInt k = parts[p]->start[i], offset = p * view->owned.start[view->rows]; k < parts[p]->start[i + 1]; k++) {
        const PetscInt j    = parts[p]->column[k];
        const Link     link = Classify(parts[p]->value[k], mirror[offset + k], diagonal[i], diagonal[p * view->rows + j]);

        links[offset + k] = (unsigned char)link;
        if (link != LINK_SYMMETRIC && sums.skewed[1] && sums.skewed[2]) continue;
        AddLink(&sums, link, parts[p]->value[k],
                (PetscBool)(link == LINK_SYMMETRIC && !p && PetscAbsInt(lowest[i] - lowest[j]) < MOST_COMPONENTS && AreOfOneNode(&view->owned, i, j)),
                (p ? view->ghostColumns[j] - first : j) - i);
      }
    }
    label[i] = IsLaplacian(&sums, diagonal[i]) ? MULTIPLIER : PRIMAL;
  }
  PetscCall(PetscFree(lowest));
  PetscCall(PetscFree(mirror));
  PetscCall(PetscFree(diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pressure's links to the others are all symmetric. That finds one whose sum is not zero, and rules out a velocity whose sum is. */
static PetscErrorCode FollowNeighbours(CsrView *view, const unsigned char links[], PetscInt label[], PetscBool *changed)
{
  const CsrPart *parts[] = {&view->owned, &view->ghost};

  PetscFunctionBegin;
  *changed = PETSC_FALSE;
  PetscCall(CsrViewFetchGhosts(view, MPIU_INT, label, label + view->rows));
  for (PetscInt i = 0; i < view->rows; i++) {
    PetscInt count[] = {[LINK_NONE] = 0, [LINK_SYMMETRIC] = -label[i], [LINK_SKEWED] = 0};

    for (int p = 0; p < 2; p++)
      for (PetscInt k = parts[p]->start[i], offset = p * view->owned.start[view->rows];
           k < parts[p]->start[i + 1] && (label[i] != PRIMAL || !count[LINK_SKEWED]); k++)
        if (label[p * view->rows + parts[p]->column[k]] == MULTIPLIER) count[links[offset + k]]++;
    if (label[i] == PRIMAL ? count[LINK_SYMMETRIC] < 2 || count[LINK_SKEWED] : count[LINK_SKEWED] <= count[LINK_SYMMETRIC]) continue;
    label[i] = label[i] == PRIMAL ? MULTIPLIER : PRIMAL;
    *changed = PETSC_TRUE;
  }
  PetscCall(AnyRank(CommOf(view->matrix), changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LabelFromStabilisation(const Evidence *evidence, Labelling *labelling)
{
  CsrView       *view     = &evidence->pieces->piece[0].csr;
  PetscReal      tally[2] = {0, 0}; /* coupled rows, and multipliers */
  PetscBool      may = PETSC_FALSE, changed = PETSC_TRUE;
  PetscInt      *label;
  unsigned char *links;

  PetscFunctionBegin;
  PetscCall(MayBeStabilised(evidence, view, &may));
  if (!may) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BulkMalloc(view->rows + view->ghosts, &label));
  PetscCall(BulkMalloc((size_t)view->owned.start[view->rows] + (size_t)view->ghost.start[view->rows], &links));
  PetscCall(LabelBySums(evidence, view, links, label));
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
