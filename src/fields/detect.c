#include "fields/colour.h"
#include "fields/detect.h"
#include "fields/unknowns.h"
#include "sparse/mirror.h"
#include "sparse/pieces.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "sys/reduce.h"

enum { UNLABELLED = -1 };

typedef struct {
  CsrView      view;
  PetscInt    *label;    /* of the owned rows, then of the ghosts */
  signed char *relation; /* of each owned entry, then of each ghost entry: 1 alike, -1 opposite, 0 too weak to tell */
} Relations;

UNROLLED int CompareSigns(PetscScalar value, PetscScalar mirror, const PetscScalar inverse[], PetscInt i, PetscInt j)
{
  const PetscReal weight = PetscRealPart(value * inverse[i] * (mirror * inverse[j]));

  return (j != i) * ((weight > PETSC_SQRT_MACHINE_EPSILON) - (weight < -PETSC_SQRT_MACHINE_EPSILON));
}

static PetscErrorCode RelationsCreate(const Evidence *evidence, Relations *relations)
{
  CsrView     *view = &relations->view;
  PetscScalar *inverse;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(evidence->pieces->piece[0].csr.matrix, view));
  PetscCall(BulkCalloc(view->rows + view->ghosts, &relations->label));
  PetscCall(BulkMalloc(view->rows + view->ghosts, &inverse));
  for (PetscInt i = 0; i < view->rows; i++) inverse[i] = evidence->diagonal[i] != 0 ? 1 / evidence->diagonal[i] : 0;
  PetscCall(RelateEntries(view, inverse, CompareSigns, &relations->relation));
  PetscCall(PetscFree(inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RelationsDestroy(Relations *relations)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(relations->label));
  PetscCall(PetscFree(relations->relation));
  PetscCall(CsrViewClose(&relations->view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many labelled neighbours would put row i in each field. */
static void CountVotes(const Relations *relations, PetscInt i, PetscInt votes[FIELD_COUNT])
{
  PetscInt cast = 0, lead = 0; /* of the multipliers */

  FOR_SCALAR_ROW (entry, &relations->view, i) {
    const PetscInt label = relations->label[entry.column];
    const int      vote  = relations->relation[EntryNumber(entry)] * ((label == MULTIPLIER) - (label == PRIMAL));

    cast += vote & 1;
    lead += vote;
  }
  votes[MULTIPLIER] = (cast + lead) / 2;
  votes[PRIMAL]     = (cast - lead) / 2;
}

/* The sign test within this rank, which mostly spares the mirror images of all entries. */
static PetscBool IsLikeAPrimalNeighbour(const Evidence *evidence, const PetscInt label[], PetscInt i)
{
  const CsrPart *part = &evidence->pieces->piece[0].csr.owned;

  for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++) {
    const PetscInt j = part->column[k];

    if (label[j] == PRIMAL && evidence->diagonal[j] != 0 &&
        PetscRealPart(part->exact[k] / evidence->diagonal[i] * (CsrPartEntry(part, j, i) / evidence->diagonal[j])) > PETSC_SQRT_MACHINE_EPSILON)
      return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscBool IsBeside(const CsrView *view, PetscInt i, const PetscInt marked[])
{
  FOR_SCALAR_ROW (entry, view, i)
    if (marked[entry.column] && entry.value != 0) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Marks as primal the rows that a multiplier constrains, and as unlabelled the other coupled rows with a diagonal. */
static PetscErrorCode MarkConstrainedRows(const Evidence *evidence, PetscInt label[], PetscBool *doubtful)
{
  CsrView  *view = &evidence->pieces->piece[0].csr;
  PetscInt *zero;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(view->rows + view->ghosts + 1, &zero));
  for (PetscInt i = 0; i < view->rows; i++) zero[i] = label[i] == MULTIPLIER;
  PetscCall(CsrViewFetchGhosts(view, MPIU_INT, zero, zero + view->rows));
  *doubtful = PETSC_FALSE;
  for (PetscInt i = 0; i < view->rows; i++)
    if (!zero[i] && evidence->kind[i] == ROW_COUPLED) label[i] = IsBeside(view, i, zero) ? PRIMAL : UNLABELLED;
  for (PetscInt i = 0; i < view->rows; i++) {
    if (label[i] == UNLABELLED && IsLikeAPrimalNeighbour(evidence, label, i)) label[i] = PRIMAL;
    if (label[i] == UNLABELLED) *doubtful = PETSC_TRUE;
  }
  PetscCall(PetscFree(zero));
  PetscCall(AnyRank(CommOf(view->matrix), doubtful));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows with a diagonal entry are even, and those beside them odd. Gives whether any others are left open. */
static PetscErrorCode StartColouring(const Evidence *evidence, Colour colour[], PetscBool *open)
{
  CsrView  *view = &evidence->pieces->piece[0].csr;
  PetscInt *weighted;

  PetscFunctionBegin;
  *open = PETSC_FALSE;
  PetscCall(BulkMalloc(view->rows + view->ghosts, &weighted));
  for (PetscInt i = 0; i < view->rows; i++) weighted[i] = evidence->diagonal[i] != 0;
  PetscCall(CsrViewFetchGhosts(view, MPIU_INT, weighted, weighted + view->rows));
  for (PetscInt i = 0; i < view->rows; i++) {
    colour[i] = weighted[i] ? COLOUR_EVEN : evidence->kind[i] == ROW_COUPLED ? COLOUR_OPEN : COLOUR_NONE;
    if (colour[i] == COLOUR_OPEN && IsBeside(view, i, weighted)) colour[i] = COLOUR_ODD;
    if (colour[i] == COLOUR_OPEN) *open = PETSC_TRUE;
  }
  PetscCall(PetscFree(weighted));
  PetscCall(AnyRank(CommOf(view->matrix), open));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A zero on the diagonal of a semidefinite A: such a row meets only multipliers. A row that meets a great many of them, such as
  the constraint on a pressure's mean, stays a multiplier, since as a primal unknown it would couple them all.
*/
static PetscErrorCode FindUnweightedPrimals(const Evidence *evidence, PetscInt label[])
{
  const PetscInt longest = 200;
  CsrView       *view    = &evidence->pieces->piece[0].csr;
  Colour        *colour;
  PetscBool      open;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(view->rows, &colour));
  PetscCall(StartColouring(evidence, colour, &open));
  if (open) PetscCall(ColourByParity(view, colour));
  for (PetscInt i = 0; i < view->rows && open; i++)
    if (colour[i] == COLOUR_EVEN && CsrViewRowLength(view, i) <= longest) label[i] = PRIMAL;
  PetscCall(PetscFree(colour));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A few multipliers may have a diagonal all the same, as a pinned pressure does on a Galerkin level. */
PetscErrorCode LabelFromZeroDiagonal(const Evidence *evidence, Labelling *labelling)
{
  const PetscInt size  = evidence->pieces->size;
  PetscBool      found = PETSC_FALSE, doubtful;
  Relations      relations;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < size; i++) {
    labelling->label[i] = evidence->diagonal[i] == 0 ? MULTIPLIER : PRIMAL;
    if (evidence->diagonal[i] == 0 && evidence->kind[i] == ROW_COUPLED) found = PETSC_TRUE;
  }
  PetscCall(AnyRank(CommOf(evidence->pieces->matrix), &found));
  if (!found) PetscFunctionReturn(PETSC_SUCCESS);
  labelling->count  = FIELD_COUNT;
  labelling->source = "zero diagonal entries";
  PetscCall(FindUnweightedPrimals(evidence, labelling->label));
  PetscCall(MarkConstrainedRows(evidence, labelling->label, &doubtful));
  if (!doubtful) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RelationsCreate(evidence, &relations));
  PetscCall(PetscArraycpy(relations.label, labelling->label, size));
  PetscCall(CsrViewFetchGhosts(&relations.view, MPIU_INT, relations.label, relations.label + size));
  for (PetscInt i = 0; i < size; i++) {
    PetscInt votes[FIELD_COUNT];

    if (labelling->label[i] != UNLABELLED) continue;
    CountVotes(&relations, i, votes);
    labelling->label[i] = votes[MULTIPLIER] > 1 && !votes[PRIMAL] ? MULTIPLIER : PRIMAL;
  }
  PetscCall(RelationsDestroy(&relations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Spreads labels breadth first on each rank, with a halo update between rounds. Returns how many rows it queued. */
static PetscErrorCode Spread(Relations *relations, PetscInt queue[], PetscInt *queued)
{
  CsrView  *view     = &relations->view;
  PetscInt *label    = relations->label, votes[FIELD_COUNT];
  PetscBool progress = PETSC_TRUE;

  PetscFunctionBegin;
  for (PetscInt done = 0; progress;) {
    for (; done < *queued; done++) {
      for (PetscInt k = view->owned.start[queue[done]]; k < view->owned.start[queue[done] + 1]; k++) {
        const PetscInt j = view->owned.column[k];

        if (label[j] != UNLABELLED || !relations->relation[k]) continue;
        CountVotes(relations, j, votes);
        label[j]           = votes[MULTIPLIER] > votes[PRIMAL] ? MULTIPLIER : PRIMAL;
        queue[(*queued)++] = j;
      }
    }
    PetscCall(CsrViewFetchGhosts(view, MPIU_INT, label, label + view->rows));
    for (PetscInt i = 0; i < view->rows; i++) {
      if (label[i] != UNLABELLED || view->ghost.start[i] == view->ghost.start[i + 1]) continue;
      CountVotes(relations, i, votes);
      if (!votes[PRIMAL] && !votes[MULTIPLIER]) continue;
      label[i]           = votes[MULTIPLIER] > votes[PRIMAL] ? MULTIPLIER : PRIMAL;
      queue[(*queued)++] = i;
    }
    progress = (PetscBool)(done < *queued);
    PetscCall(AnyRank(CommOf(view->matrix), &progress));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two-colours the connected part around the last unlabelled row, with the smaller colour as the multipliers. */
static PetscErrorCode ColourNextPart(Relations *relations, const RowKind kind[], PetscInt queue[], PetscBool *found)
{
  const MPI_Comm comm = CommOf(relations->view.matrix);
  PetscInt       first, seed = -1, queued = 0;
  PetscReal      sizes[FIELD_COUNT] = {0, 0};

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(relations->view.matrix, &first, NULL));
  for (PetscInt i = relations->view.rows - 1; i >= 0 && seed < 0; i--)
    if (relations->label[i] == UNLABELLED && kind[i] == ROW_COUPLED) seed = first + i;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &seed, 1, MPIU_INT, MPI_MAX, comm));
  *found = (PetscBool)(seed >= 0);
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  if (seed >= first && seed < first + relations->view.rows) relations->label[queue[queued++] = seed - first] = MULTIPLIER;
  PetscCall(Spread(relations, queue, &queued));
  for (PetscInt k = 0; k < queued; k++) sizes[relations->label[queue[k]]]++;
  PetscCall(SumOverRanks(comm, FIELD_COUNT, sizes));
  for (PetscInt k = 0; k < queued && sizes[MULTIPLIER] > sizes[PRIMAL]; k++) relations->label[queue[k]] = 1 - relations->label[queue[k]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Accepts the colouring only if nearly all pairs of entries in a sample agree with it. */
PetscErrorCode LabelFromSigns(const Evidence *evidence, Labelling *labelling)
{
  const PetscInt size = evidence->pieces->size, maxParts = 256;
  Relations      relations;
  PetscInt      *queue, votes[FIELD_COUNT];
  PetscBool      found    = PETSC_TRUE;
  PetscReal      tally[3] = {0, 0, 0}; /* multipliers, votes for the labels, votes against */

  PetscFunctionBegin;
  PetscCall(RelationsCreate(evidence, &relations));
  PetscCall(PetscMalloc1(size, &queue));
  for (PetscInt i = 0; i < size + relations.view.ghosts; i++) relations.label[i] = UNLABELLED;
  for (PetscInt part = 0; part < maxParts && found; part++) PetscCall(ColourNextPart(&relations, evidence->kind, queue, &found));
  PetscCall(CsrViewFetchGhosts(&relations.view, MPIU_INT, relations.label, relations.label + size));
  for (PetscInt i = 0; i < size; i++) {
    labelling->label[i] = relations.label[i] == MULTIPLIER ? MULTIPLIER : PRIMAL;
    tally[0] += (PetscReal)labelling->label[i];
  }
  for (PetscInt i = 0, stride = SampleStride(size); i < size; i += stride) {
    CountVotes(&relations, i, votes);
    tally[1] += (PetscReal)(stride * votes[labelling->label[i]]);
    tally[2] += (PetscReal)(stride * votes[1 - labelling->label[i]]);
  }
  PetscCall(SumOverRanks(CommOf(evidence->pieces->matrix), 3, tally));
  if (!found && tally[0] > 0 && tally[2] <= 0.1 * tally[1]) {
    labelling->count  = FIELD_COUNT;
    labelling->source = "the signs of the entries";
  }
  PetscCall(PetscFree(queue));
  PetscCall(RelationsDestroy(&relations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the coupled rows of one field, divided by their diagonal entries; `from` may be NULL for plain noise. */
static PetscErrorCode RestrictToField(const Evidence *evidence, const PetscInt label[], PetscInt field, Vec from, Vec to)
{
  PetscScalar *values;

  PetscFunctionBegin;
  if (from) PetscCall(VecCopy(from, to));
  else PetscCall(FillWithNoise(to, 0));
  PetscCall(VecGetArray(to, &values));
  for (PetscInt i = 0; i < evidence->pieces->size; i++) {
    if (label[i] != field || evidence->kind[i] != ROW_COUPLED) values[i] = 0;
    else if (from && evidence->diagonal[i] != 0) values[i] /= evidence->diagonal[i];
  }
  PetscCall(VecRestoreArray(to, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same sign test between whole fields: which of them are opposite to the last one. */
PetscErrorCode GroupBySigns(const Evidence *evidence, const Labelling *labelling, PetscBool opposite[], PetscBool *found)
{
  const Mat matrix = evidence->pieces->matrix;
  PetscInt  queue[MAX_FIELDS], queued = 1;
  PetscBool placed[MAX_FIELDS] = {PETSC_FALSE};
  Vec       probe, image, part, echo;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  for (PetscInt f = 0; f < labelling->count; f++) opposite[f] = PETSC_FALSE;
  placed[queue[0] = labelling->count - 1] = PETSC_TRUE;
  PetscCall(MatCreateVecs(matrix, &probe, &image));
  PetscCall(MatCreateVecs(matrix, &part, &echo));
  for (PetscInt done = 0; done < queued && queued < labelling->count; done++) {
    PetscCall(RestrictToField(evidence, labelling->label, queue[done], NULL, probe));
    PetscCall(MatMult(matrix, probe, image));
    for (PetscInt f = 0; f < labelling->count; f++) {
      PetscReal agreement;

      if (placed[f]) continue;
      PetscCall(RestrictToField(evidence, labelling->label, f, image, part));
      PetscCall(MatMult(matrix, part, echo));
      PetscCall(RestrictToField(evidence, labelling->label, queue[done], echo, part));
      PetscCall(VecDotRealPart(part, probe, &agreement));
      if (agreement == 0) continue;
      opposite[f]                 = (PetscBool)(opposite[queue[done]] != (agreement < 0));
      placed[queue[queued++] = f] = PETSC_TRUE;
      if (opposite[f]) *found = PETSC_TRUE;
    }
  }
  PetscCall(VecDestroy(&probe));
  PetscCall(VecDestroy(&image));
  PetscCall(VecDestroy(&part));
  PetscCall(VecDestroy(&echo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For each field, its rows and those that are zero in its diagonal block of the hidden operator. The other matrix may hold a mass there. */
PetscErrorCode CountHiddenZeroRows(const Evidence *evidence, const Labelling *labelling, PetscReal rows[], PetscReal zero[])
{
  PetscScalar *values;
  Vec          probe, image;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(evidence->hidden, &probe, &image));
  for (PetscInt f = 0; f < labelling->count; f++) {
    rows[f] = zero[f] = 0;
    PetscCall(FillWithNoise(probe, 0));
    PetscCall(VecGetArray(probe, &values));
    for (PetscInt i = 0; i < evidence->pieces->size; i++) values[i] *= labelling->label[i] == f;
    PetscCall(VecRestoreArray(probe, &values));
    PetscCall(MatMult(evidence->hidden, probe, image));
    PetscCall(VecGetArray(image, &values));
    for (PetscInt i = 0; i < evidence->pieces->size; i++) {
      rows[f] += labelling->label[i] == f;
      zero[f] += labelling->label[i] == f && values[i] == 0;
    }
    PetscCall(VecRestoreArray(image, &values));
  }
  PetscCall(SumOverRanks(CommOf(probe), (PetscMPIInt)labelling->count, rows));
  PetscCall(SumOverRanks(CommOf(probe), (PetscMPIInt)labelling->count, zero));
  PetscCall(VecDestroy(&probe));
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}
