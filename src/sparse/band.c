#include <petsc/private/pcimpl.h>
#include "sparse/aij.h"
#include "sparse/band.h"
#include "sparse/builder.h"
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

  PetscCall(BulkMalloc(rows + ScalarGhosts(&self->view), &self->stiffness));
  PetscCall(BulkMalloc(rows, &self->beside));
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
  PetscCall(PetscFree(self->stiffness));
  PetscCall(PetscFree(self->beside));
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
static PetscErrorCode CreateSolver(Mat block, PC *solver)
{
  PC   factorisation;
  KSP *local;

  PetscFunctionBegin;
  PetscCall(PCCreate(CommOf(block), solver));
  PetscCall(PCSetOptionsPrefix(*solver, "gmesor_band_"));
  PetscCall(PCSetOperators(*solver, block, block));
  factorisation = *solver;
  if (!HasType(block, MATSEQAIJ)) {
    PetscCall(PCSetType(*solver, PCASM));
    PetscCall(PCASMSetOverlap(*solver, 2));
    PetscCall(PCSetUp(*solver));
    PetscCall(PCASMGetSubKSP(*solver, NULL, NULL, &local));
    PetscCall(KSPGetPC(local[0], &factorisation));
  }
  PetscCall(PCSetType(factorisation, PCLU));
  PetscCall(PCFactorSetMatOrderingType(factorisation, MATORDERINGND));
  PetscCall(PCFactorSetZeroPivot(factorisation, 0));
  PetscCall(PCSetUp(factorisation));
  if (factorisation->failedreason) (*solver)->failedreason = factorisation->failedreason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the band's rows of the matrix, and the AIJ matrix of their entries in its columns. */
static PetscErrorCode CopyEquations(CsrView *view, Band *band, Mat *block)
{
  const PetscInt width = WidthOf(view->shape);
  PetscInt      *place; /* in the band, of each column */
  CsrBuilder     all, inner;
  Mat            fresh;

  PetscFunctionBegin;
  PetscCall(CsrBuilderCreate(CommOf(view->matrix), band->count, ScalarColumns(view), 0, 0, &all));
  PetscCall(CsrBuilderCreate(all.comm, band->count, band->count, 0, 0, &inner));
  PetscCall(BulkMalloc(ScalarColumns(view) + ScalarGhosts(view), &place));
  for (PetscInt j = 0; j < ScalarColumns(view); j++) place[j] = -1;
  for (PetscInt k = 0; k < band->count; k++) place[band->rows[k]] = inner.firstColumn + k;
  PetscCall(CsrViewFetchGhostBlocks(view, width, MPIU_INT, place, place + ScalarColumns(view)));
  for (PetscInt k = 0; k < band->count; k++) {
    PetscCall(CsrBuilderReserve(&all, width * CsrViewRowLength(view, band->rows[k] / width)));
    PetscCall(CsrBuilderReserve(&inner, width * CsrViewRowLength(view, band->rows[k] / width)));
    FOR_ROW (entry, view, band->rows[k]) {
      CsrBuilderAdd(&all, CsrViewGlobalColumn(view, entry.column / width) * width + entry.column % width, entry.value);
      if (place[entry.column] >= 0) CsrBuilderAdd(&inner, place[entry.column], entry.value);
    }
    CsrBuilderCloseRow(&all);
    CsrBuilderCloseRow(&inner);
  }
  PetscCall(PetscFree(place));
  PetscCall(CsrBuilderFinish(&all, &band->equations));
  PetscCall(CsrBuilderFinish(&inner, &fresh));
  PetscCall(MoveToAIJ(&fresh, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BandSetUp(Jumps *jumps, PetscReal marks[], Band *band)
{
  CsrView       *view  = &jumps->view;
  const PetscInt rows  = ScalarRows(view);
  Mat            block = NULL;

  PetscFunctionBegin;
  PetscCall(FindLeastBeside(view, jumps->stiffness, -1, marks, jumps->beside));
  for (PetscInt i = 0; i < rows; i++) band->touchedCount += jumps->beside[i] < 0;
  PetscCall(PetscMalloc2(band->count, &band->rows, band->touchedCount, &band->touchedRows));
  for (PetscInt i = 0, k = 0, t = 0; i < rows; i++) {
    if (jumps->beside[i] < 0) band->touchedRows[t++] = i;
    if (marks[i] < 0) band->rows[k++] = i;
  }
  PetscCall(CopyEquations(view, band, &block));
  PetscCall(CreateSolver(block, &band->solver));
  PetscCall(MatCreateVecs(block, &band->correction, &band->residual));
  PetscCall(BulkVec(CommOf(block), rows, &band->whole));
  PetscCall(MatDestroy(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL when there is no jump, or so much of it that the band is not thin. */
PetscErrorCode BandCreate(Mat matrix, Band **band)
{
  PetscReal *marks, counts[2];
  PetscBool  flag;
  Jumps      jumps;
  Vec        diagonal;

  PetscFunctionBegin;
  *band = NULL;
  PetscCall(BulkVecsFor(matrix, NULL, &diagonal));
  PetscCall(MatGetDiagonal(matrix, diagonal));
  PetscCall(JumpsFind(matrix, diagonal, hingeContrast, bandContrast, &jumps, &flag));
  PetscCall(VecDestroy(&diagonal));
  if (flag) {
    PetscCall(PetscNew(band));
    PetscCall(BulkMalloc(ScalarRows(&jumps.view) + ScalarGhosts(&jumps.view), &marks));
    PetscCall(MarkBand(&jumps, marks, &(*band)->count));
    counts[0] = (PetscReal)(*band)->count;
    counts[1] = (PetscReal)ScalarRows(&jumps.view);
    PetscCall(SumOverRanks(CommOf(matrix), 2, counts));
    PetscCall(PetscInfo(matrix, "%.0f of %.0f rows lie on a jump in the coefficients\n", (double)counts[0], (double)counts[1]));
    flag = (PetscBool)(counts[0] > 5000 + 0.1 * counts[1]);
    if (!flag) PetscCall(BandSetUp(&jumps, marks, *band));
    if (!flag) flag = (PetscBool)((*band)->solver->failedreason != PC_NOERROR);
    PetscCall(AnyRank(CommOf(matrix), &flag));
    if (flag) PetscCall(BandDestroy(band));
    PetscCall(PetscFree(marks));
  }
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
  PetscCall(PCDestroy(&(*band)->solver));
  PetscCall(VecDestroy(&(*band)->whole));
  PetscCall(VecDestroy(&(*band)->residual));
  PetscCall(VecDestroy(&(*band)->correction));
  PetscCall(PetscFree(*band));
  PetscFunctionReturn(PETSC_SUCCESS);
}
