#include <petsc/private/pcimpl.h>
#include "sparse/aij.h"
#include "sparse/band.h"
#include "sparse/placement.h"
#include "sparse/scratch.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

/* Once there is a band, it follows all jumps from the first factor on, and takes in neighbours that are softer by less than the second. */
static const PetscReal bandContrast = 100, alikeStiffness = 10;

UNROLLED void LeastInPart(Shape shape, const CsrPart *part, PetscInt node, const PetscReal values[], PetscReal least[])
{
  for (PetscInt k = part->start[node], end = part->start[node + 1]; k < end; k++) {
    const PetscReal *beside = values + (ptrdiff_t)part->column[k] * WidthOf(shape);

    FOR_BLOCK (shape, a, c)
      if (beside[c] < least[a] && CsrPartValueIn(part, shape, k, PlaceInBlock(shape, a, c)) != 0) least[a] = beside[c];
  }
}

/* Sets `least` to the least of `values` on each row's columns, after fetching the ghosts'. Passes over nodes with no stiffness above `from`. */
static PetscErrorCode FindLeastBeside(CsrView *view, const PetscReal stiffness[], PetscReal from, PetscReal values[], PetscReal least[])
{
  const int size = HeightOf(view->shape);

  PetscFunctionBegin;
  PetscCall(CsrViewFetchGhostBlocks(view, size, MPIU_REAL, values, values + ScalarRows(view)));
  for (PetscInt node = 0; node < view->rows; node++) {
    PetscBool wanted = PETSC_FALSE;

    for (PetscInt i = node * size; i < (node + 1) * size; i++) {
      least[i] = PETSC_MAX_REAL;
      if (stiffness[i] > from) wanted = PETSC_TRUE;
    }
    if (wanted) FOR_SHAPE(view->shape, LeastInPart, &view->owned, node, values, least + node * size);
    if (wanted && view->ghosts) FOR_SHAPE(view->shape, LeastInPart, &view->ghost, node, values + ScalarRows(view), least + node * size);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  CsrView    view;
  PetscReal *stiffness, *beside; /* the size of each diagonal entry, and the least one beside it */
  PetscReal  softest;
} Jumps;

/* Whether some row lies beside one that is softer by the factor. If so, `beside` holds for jumps from the lesser factor on. */
static PetscErrorCode JumpsFind(Mat matrix, Vec diagonal, PetscReal factor, PetscReal lesser, Jumps *self, PetscBool *found)
{
  const PetscScalar *values;
  PetscReal          extremes[2] = {0, -PETSC_MAX_REAL};

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(matrix, &self->view));
  const PetscInt rows = ScalarRows(&self->view);

  PetscCall(ScratchMalloc(matrix, rows + ScalarGhosts(&self->view), &self->stiffness));
  PetscCall(ScratchMalloc(matrix, rows, &self->beside));
  PetscCall(VecGetArrayRead(diagonal, &values));
  for (PetscInt i = 0; i < rows; i++) {
    self->stiffness[i] = PetscAbsScalar(values[i]);
    extremes[0]        = PetscMax(extremes[0], self->stiffness[i]);
    extremes[1]        = PetscMax(extremes[1], -self->stiffness[i]);
  }
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  PetscCall(MaxOverRanks(CommOf(matrix), 2, extremes));
  self->softest = -extremes[1];
  *found        = PETSC_FALSE;
  if (extremes[0] <= factor * self->softest) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindLeastBeside(&self->view, self->stiffness, lesser * self->softest, self->stiffness, self->beside));
  for (PetscInt i = 0; i < rows; i++)
    if (self->beside[i] < self->stiffness[i] / factor) *found = PETSC_TRUE;
  PetscCall(AnyRank(CommOf(matrix), found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JumpsDestroy(Jumps *self)
{
  PetscFunctionBegin;
  PetscCall(ScratchFree(self->view.matrix, &self->stiffness));
  PetscCall(ScratchFree(self->view.matrix, &self->beside));
  PetscCall(CsrViewClose(&self->view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the diagonal entries of some two neighbours differ by more than the factor. */
PetscErrorCode HasJump(Mat matrix, Vec diagonal, PetscReal factor, PetscBool *found)
{
  Jumps jumps;

  PetscFunctionBegin;
  PetscCall(JumpsFind(matrix, diagonal, factor, factor, &jumps, found));
  PetscCall(JumpsDestroy(&jumps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The band is the rows on a jump and their stiff neighbours, which get the mark -1. Gives their number. */
static PetscErrorCode MarkBand(Jumps *self, PetscReal marks[], PetscInt *count)
{
  const PetscInt rows = ScalarRows(&self->view);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows; i++) marks[i] = self->beside[i] < self->stiffness[i] / bandContrast ? self->stiffness[i] : PETSC_MAX_REAL;
  PetscCall(FindLeastBeside(&self->view, self->stiffness, self->softest * bandContrast / alikeStiffness, marks, self->beside));
  for (PetscInt i = 0; i < rows; i++) {
    marks[i] = self->beside[i] < alikeStiffness * self->stiffness[i] ? -1 : 0;
    *count += marks[i] < 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank factors its part of the band with an overlap, since a mode may straddle two ranks. */
static PetscErrorCode Factor(Band *band, PetscBool *failed)
{
  const PetscBool isNew = (PetscBool)!band->solver, split = (PetscBool)!HasType(band->block, MATSEQAIJ);
  PC              factorisation;
  KSP            *local;

  PetscFunctionBegin;
  if (isNew) {
    PetscCall(PCCreate(CommOf(band->block), &band->solver));
    PetscCall(PCSetOptionsPrefix(band->solver, "gmesor_band_"));
    PetscCall(PCSetOperators(band->solver, band->block, band->block));
    if (split) PetscCall(PCSetType(band->solver, PCASM));
    if (split) PetscCall(PCASMSetOverlap(band->solver, 2));
  }
  factorisation = band->solver;
  if (split) {
    PetscCall(PCSetUp(band->solver));
    PetscCall(PCASMGetSubKSP(band->solver, NULL, NULL, &local));
    PetscCall(KSPGetPC(local[0], &factorisation));
  }
  if (isNew) {
    PetscCall(PCSetType(factorisation, PCLU));
    PetscCall(PCFactorSetMatOrderingType(factorisation, MATORDERINGND));
    PetscCall(PCFactorSetZeroPivot(factorisation, 0));
  }
  PetscCall(PCSetUp(factorisation));
  *failed = (PetscBool)(factorisation->failedreason || band->solver->failedreason);
  PetscCall(AnyRank(CommOf(band->block), failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `again` if the band has them already, for the same rows. A new matrix needs a new solver. */
static PetscErrorCode CopyEquations(CsrView *view, PetscBool again, Band *band)
{
  Origin  origin  = {.view = view, .at = {band->rows, NULL}};
  Collage collage = {CommOf(view->matrix), {band->count, ScalarColumns(view)}, 1, &origin, PETSC_FALSE, again};
  Mat     block;

  PetscFunctionBegin;
  PetscCall(CopyEntries(&collage, &band->equations));
  origin.at[OF_COLUMNS]    = band->rows;
  collage.size[OF_COLUMNS] = band->count;
  PetscCall(ReopenAIJ(band->block, &block));
  PetscCall(CopyEntries(&collage, &block));
  PetscCall(MoveToAIJ(&block, &band->block));
  if (band->solver && band->solver->pmat != band->block) PetscCall(PCDestroy(&band->solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By the pattern of its owned blocks alone, so that this holds for new values too. */
static PetscBool IsTouched(const CsrView *view, const PetscReal marks[], PetscInt node)
{
  const int size = HeightOf(view->shape);

  for (PetscInt k = view->owned.start[node]; k < view->owned.start[node + 1]; k++)
    for (int c = 0; c < size; c++)
      if (marks[view->owned.column[k] * size + c] < 0) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* `marks` are negative on its rows. Overwrites jumps->beside. */
static PetscErrorCode Create(Jumps *jumps, const PetscReal marks[], Band **band)
{
  const PetscInt rows = ScalarRows(&jumps->view), size = HeightOf(jumps->view.shape);
  PetscReal     *touched = jumps->beside;
  Band          *self;

  PetscFunctionBegin;
  PetscCall(BandDestroy(band));
  PetscCall(PetscNew(&self));
  *band = self;
  for (PetscInt i = 0; i < rows; i++) {
    touched[i] = i % size ? touched[i - 1] : IsTouched(&jumps->view, marks, i / size);
    self->count += marks[i] < 0;
    self->touchedCount += touched[i] > 0;
  }
  PetscCall(PetscMalloc2(self->count, &self->rows, self->touchedCount, &self->touchedRows));
  for (PetscInt i = 0, k = 0, t = 0; i < rows; i++) {
    if (touched[i] > 0) self->touchedRows[t++] = i;
    if (marks[i] < 0) self->rows[k++] = i;
  }
  PetscCall(BulkVec(CommOf(jumps->view.matrix), rows, &self->whole));
  PetscCall(BulkVec(CommOf(self->whole), self->count, &self->residual));
  PetscCall(BulkVecLike(self->residual, &self->correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasMoved(const Band *band, PetscInt count, const PetscReal marks[], PetscBool *moved)
{
  PetscFunctionBegin;
  *moved = (PetscBool)(count != band->count);
  for (PetscInt k = 0; k < band->count && !*moved; k++) *moved = (PetscBool)(marks[band->rows[k]] >= 0);
  PetscCall(AnyRank(CommOf(band->whole), moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates it. It is NULL when there is no jump, or so much of it that the band is not thin. */
PetscErrorCode BandSetUp(Mat matrix, Band **band)
{
  PetscReal *marks = NULL, counts[2];
  PetscInt   count = 0;
  PetscBool  wanted, moved = PETSC_TRUE, failed = PETSC_TRUE;
  Jumps      jumps;
  Vec        diagonal;

  PetscFunctionBegin;
  PetscCall(ScratchVecsFor(matrix, NULL, &diagonal));
  PetscCall(MatGetDiagonal(matrix, diagonal));
  PetscCall(JumpsFind(matrix, diagonal, hingeContrast, bandContrast, &jumps, &wanted));
  PetscCall(VecDestroy(&diagonal));
  if (wanted) {
    PetscCall(ScratchMalloc(matrix, ScalarRows(&jumps.view) + ScalarGhosts(&jumps.view), &marks));
    PetscCall(MarkBand(&jumps, marks, &count));
    counts[0] = (PetscReal)count;
    counts[1] = (PetscReal)ScalarRows(&jumps.view);
    PetscCall(SumOverRanks(CommOf(matrix), 2, counts));
    PetscCall(PetscInfo(matrix, "%.0f of %.0f rows lie on a jump in the coefficients\n", (double)counts[0], (double)counts[1]));
    wanted = (PetscBool)(counts[0] <= 5000 + 0.1 * counts[1]);
  }
  if (wanted) {
    if (*band) PetscCall(HasMoved(*band, count, marks, &moved));
    if (moved) PetscCall(Create(&jumps, marks, band));
    PetscCall(CopyEquations(&jumps.view, (PetscBool)!moved, *band));
    PetscCall(Factor(*band, &failed));
  }
  if (failed) PetscCall(BandDestroy(band));
  PetscCall(ScratchFree(matrix, &marks));
  PetscCall(JumpsDestroy(&jumps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In full precision, whatever that of the vectors. */
PetscErrorCode BandCorrect(Band *band, Entries b, Entries x)
{
  const PetscScalar *correction;
  PetscScalar       *values;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(band->whole, &rows));
  PetscCall(VecGetArrayWrite(band->whole, &values));
  for (PetscInt i = 0; i < rows; i++) values[i] = EntryOf(x, i);
  PetscCall(VecRestoreArrayWrite(band->whole, &values));
  PetscCall(MatMult(band->equations, band->whole, band->residual));
  PetscCall(VecGetArray(band->residual, &values));
  for (PetscInt k = 0; k < band->count; k++) values[k] = EntryOf(b, band->rows[k]) - values[k];
  PetscCall(VecRestoreArray(band->residual, &values));
  PetscCall(PCApply(band->solver, band->residual, band->correction));
  PetscCall(VecGetArrayRead(band->correction, &correction));
  for (PetscInt k = 0; k < band->count; k++) AddToEntry(x, band->rows[k], correction[k]);
  PetscCall(VecRestoreArrayRead(band->correction, &correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BandDestroy(Band **band)
{
  PetscFunctionBegin;
  if (!*band) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree2((*band)->rows, (*band)->touchedRows));
  PetscCall(MatDestroy(&(*band)->equations));
  PetscCall(MatDestroy(&(*band)->block));
  PetscCall(PCDestroy(&(*band)->solver));
  PetscCall(VecDestroy(&(*band)->whole));
  PetscCall(VecDestroy(&(*band)->residual));
  PetscCall(VecDestroy(&(*band)->correction));
  PetscCall(PetscFree(*band));
  PetscFunctionReturn(PETSC_SUCCESS);
}
