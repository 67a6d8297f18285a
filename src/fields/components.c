#include "fields/components.h"
#include "fields/interleave.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

typedef struct {
  PetscInt  from, to;
  PetscReal attraction, magnitude; /* sums of -a_ij / a_ii and of its absolute value */
} Link;

static const PetscReal cancellation = 0.25;

/* On a sample of rows, the couplings to the other components must cancel, or be weak, as those of a Newton term are. */
static PetscErrorCode GuessHolds(CsrView *view, PetscInt component[], PetscBool *holds)
{
  const PetscInt rows    = ScalarRows(view);
  PetscReal      sums[3] = {0, 0, 0}; /* what is left of the couplings across; their size; that of the others */

  PetscFunctionBegin;
  PetscCall(CsrViewFetchGhostBlocks(view, WidthOf(view->shape), MPIU_INT, component, component + rows));
  for (PetscInt i = 0, stride = rows > 20000 ? SampleStride(rows) : 5; i < rows; i += stride) {
    const PetscReal diagonal = PetscAbsScalar(ScalarEntry(view, i, i));
    PetscScalar     across   = 0;

    if (diagonal == 0) continue;
    FOR_ROW (entry, view, i) {
      if (component[entry.column] != component[i]) across += entry.value / diagonal;
      if (entry.column != i) sums[1 + (component[entry.column] == component[i])] += PetscAbsScalar(entry.value) / diagonal * (PetscReal)stride;
    }
    sums[0] += PetscAbsScalar(across) * (PetscReal)stride;
  }
  PetscCall(SumOverRanks(CommOf(view->matrix), 3, sums));
  *holds = (PetscBool)(sums[0] <= cancellation * PetscMax(sums[1], sums[2] / 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nodes of three rows, then of two. Short ones must be few enough for a boundary to explain them. */
static PetscErrorCode TryInterleaved(CsrView *view, PetscBool shortNodes, PetscInt label[], PetscBool *known)
{
  const PetscReal boundaryShare = 0.4;

  PetscFunctionBegin;
  for (PetscInt size = 3; size > 1 && !*known; size--) {
    PetscReal rows[] = {(PetscReal)view->rows, (PetscReal)LabelInterleaved(view, size, shortNodes ? NODES_SHORT : NODES_WHOLE, label)};

    if (shortNodes) PetscCall(SumOverRanks(CommOf(view->matrix), 2, rows));
    if (rows[1] <= boundaryShare * rows[0]) PetscCall(GuessHolds(view, label, known));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Root(PetscInt parent[], PetscInt i)
{
  while (parent[i] != i) i = parent[i] = parent[parent[i]];
  return i;
}

/* Sums the entries of one part from each patch to each other patch. Links come out ordered by `from`. */
static PetscErrorCode LinkPatches(const CsrView *view, const CsrPart *part, const PetscInt patch[], const PetscInt columnPatch[], PetscInt patches,
                                  Link links[], PetscInt *count)
{
  PetscInt *head, *next, *slot;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(view->rows, &head));
  PetscCall(BulkMalloc(view->rows, &next));
  PetscCall(BulkMalloc(patches, &slot));
  for (PetscInt p = 0; p < patches; p++) slot[p] = -1;
  for (PetscInt i = 0; i < view->rows; i++) head[i] = -1;
  for (PetscInt i = view->rows - 1; i >= 0; i--) {
    next[i]        = head[patch[i]];
    head[patch[i]] = i;
  }
  *count = 0;
  for (PetscInt p = 0; p < view->rows; p++) {
    const PetscInt first = *count;

    for (PetscInt i = head[p]; i >= 0; i = next[i]) {
      const PetscReal scale = 1 / PetscAbsScalar(CsrPartEntry(&view->owned, i, i));

      for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) {
        const PetscInt other = columnPatch[part->column[k]];

        if (columnPatch == patch && other == p) continue;
        if (slot[other] < first) links[slot[other] = (*count)++] = (Link){p, other, 0, 0};
        links[slot[other]].attraction -= scale * PetscRealPart(CsrPartValue(part, k));
        links[slot[other]].magnitude += scale * PetscAbsScalar(CsrPartValue(part, k));
      }
    }
  }
  PetscCall(PetscFree(head));
  PetscCall(PetscFree(next));
  PetscCall(PetscFree(slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the links that do not cancel and are at least `share` of their patch's strongest. */
static PetscInt KeepStrongLinks(PetscInt count, Link links[], PetscReal share)
{
  PetscInt kept = 0;

  for (PetscInt first = 0, end = 0; first < count; first = end) {
    PetscReal strongest = 0;

    for (; end < count && links[end].from == links[first].from; end++) strongest = PetscMax(strongest, links[end].attraction);
    for (PetscInt k = first; k < end; k++)
      if (links[k].attraction > cancellation * links[k].magnitude && links[k].attraction >= share * strongest) links[kept++] = links[k];
  }
  return kept;
}

/* Every patch joins its strongest neighbour, until none is left: patches at least double in each round. */
static PetscErrorCode GrowPatches(const CsrView *view, Link links[], PetscInt patch[])
{
  PetscInt count = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < view->rows; i++) patch[i] = i;
  for (PetscInt i = 0; i < view->rows; i++) { /* the first round needs no sums */
    PetscReal lowest = 0;
    PetscInt  best   = i;

    for (PetscInt k = view->owned.start[i]; k < view->owned.start[i + 1]; k++) {
      if (PetscRealPart(CsrPartValue(&view->owned, k)) >= lowest) continue;
      lowest = PetscRealPart(CsrPartValue(&view->owned, k));
      best   = view->owned.column[k];
    }
    links[count++] = (Link){i, best, 0, 0};
  }
  while (count) {
    for (PetscInt k = 0; k < count; k++) {
      const PetscInt a = Root(patch, links[k].from), b = Root(patch, links[k].to);

      patch[PetscMax(a, b)] = PetscMin(a, b);
    }
    for (PetscInt i = 0; i < view->rows; i++) patch[i] = Root(patch, i);
    PetscCall(LinkPatches(view, &view->owned, patch, patch, view->rows, links, &count));
    count = KeepStrongLinks(count, links, 0.9);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives patches that continue across ranks the lowest of their global numbers. */
static PetscErrorCode JoinAcrossRanks(CsrView *view, Link links[], PetscInt patch[])
{
  PetscInt *label, *ghostLabel, *ghostPatch, *order, first, count;
  PetscBool changed = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(view->matrix, &first, NULL));
  PetscCall(BulkMalloc(view->rows, &label));
  PetscCall(BulkMalloc(view->ghosts, &ghostLabel));
  PetscCall(BulkMalloc(view->ghosts, &ghostPatch));
  PetscCall(BulkMalloc(view->ghosts, &order));
  for (PetscInt i = 0; i < view->rows; i++) label[i] = first + patch[i];
  PetscCall(CsrViewFetchGhosts(view, MPIU_INT, label, ghostLabel));
  for (PetscInt g = 0; g < view->ghosts; g++) order[g] = g;
  PetscCall(PetscSortIntWithArray(view->ghosts, ghostLabel, order));
  for (PetscInt g = 0; g < view->ghosts; g++) ghostPatch[order[g]] = g && ghostLabel[g] == ghostLabel[g - 1] ? ghostPatch[order[g - 1]] : order[g];
  PetscCall(LinkPatches(view, &view->ghost, patch, ghostPatch, view->ghosts, links, &count));
  count = KeepStrongLinks(count, links, 0.1);
  while (changed) {
    changed = PETSC_FALSE;
    PetscCall(CsrViewFetchGhosts(view, MPIU_INT, label, ghostLabel));
    for (PetscInt k = 0; k < count; k++) {
      if (ghostLabel[links[k].to] >= label[links[k].from]) continue;
      label[links[k].from] = ghostLabel[links[k].to];
      changed              = PETSC_TRUE;
    }
    for (PetscInt i = 0; i < view->rows; i++) label[i] = label[patch[i]];
    PetscCall(AnyRank(CommOf(view->matrix), &changed));
  }
  PetscCall(PetscArraycpy(patch, label, view->rows));
  PetscCall(PetscFree(label));
  PetscCall(PetscFree(ghostLabel));
  PetscCall(PetscFree(ghostPatch));
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The labels that coupled rows carry, in increasing order and up to a limit. */
PetscErrorCode ListLabels(const CsrView *view, const PetscInt label[], PetscInt limit, PetscInt labels[], PetscInt *count)
{
  PetscFunctionBegin;
  for (*count = 0; *count < limit; ++*count) {
    const PetscInt last = *count ? labels[*count - 1] : -1;
    PetscInt       next = PETSC_MAX_INT;

    for (PetscInt i = 0; i < ScalarRows(view) && next > last + 1; i++)
      if (label[i] > last && label[i] < next && CsrViewRowIsCoupled(view, i)) next = label[i];
    PetscCallMPI(MPI_Allreduce(&next, &labels[*count], 1, MPIU_INT, MPI_MIN, CommOf(view->matrix)));
    if (labels[*count] == PETSC_MAX_INT) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Jumps or a large bulk modulus may keep the patches apart. The order of the rows is less sure where some were removed, but better than that. */
static PetscErrorCode TryShortNodes(CsrView *view, Components *components)
{
  PetscInt *label;
  PetscBool known = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(view->rows + view->ghosts, &label));
  PetscCall(TryInterleaved(view, PETSC_TRUE, label, &known));
  if (known) {
    components->source = "the order of the rows";
    PetscCall(PetscArraycpy(components->label, label, view->rows));
  }
  PetscCall(PetscFree(label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For labels that the blocks of the storage do not tell. */
static PetscErrorCode FindInEntries(Mat A, Components *components)
{
  PetscBool known = PETSC_FALSE;
  CsrView   view;
  Link     *links;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(A, &view));
  PetscCall(TryInterleaved(&view, PETSC_FALSE, components->label, &known));
  if (!known) {
    PetscInt labels[MOST_COMPONENTS + 1];

    components->source = "the matrix entries";
    PetscCall(BulkMalloc((size_t)CsrViewBlocks(&view) + view.rows, &links));
    PetscCall(GrowPatches(&view, links, components->label));
    PetscCall(JoinAcrossRanks(&view, links, components->label));
    PetscCall(PetscFree(links));
    PetscCall(ListLabels(&view, components->label, MOST_COMPONENTS + 1, labels, &components->count));
    if (components->count > MOST_COMPONENTS) PetscCall(TryShortNodes(&view, components));
  }
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the guess in `unknowns`, which may be NULL, if A bears it out. The caller frees the labels. */
PetscErrorCode FindComponents(Mat A, const Unknowns *unknowns, Components *components)
{
  CsrView   view;
  PetscInt  labels[MOST_LABELS + 1];
  PetscBool known = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(A, &view));
  const PetscInt rows = ScalarRows(&view), size = HeightOf(view.shape);

  PetscCall(BulkMalloc(rows + ScalarGhosts(&view), &components->label));
  if (unknowns && unknowns->component) {
    for (PetscInt i = 0; i < rows; i++) components->label[i] = unknowns->component[unknowns->rows[PRIMAL][i]];
    PetscCall(GuessHolds(&view, components->label, &known));
  }
  components->source = !known ? "the order of the rows" : unknowns->dm ? "the DM" : "the block size";
  if (!known && size > 1) {
    for (PetscInt i = 0; i < rows; i += size)
      for (PetscInt a = 0; a < size; a++) components->label[i + a] = a;
    PetscCall(GuessHolds(&view, components->label, &known));
  }
  if (!known) PetscCall(FindInEntries(A, components));
  PetscCall(ListLabels(&view, components->label, MOST_LABELS + 1, labels, &components->count));
  if (components->count > MOST_LABELS) components->count = 0;
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}
