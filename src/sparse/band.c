#include <petsc/private/pcimpl.h>
#include "sparse/band.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

static PetscBool AnyNeighbour(const CsrView *view, PetscInt i, const PetscReal values[], PetscReal below)
{
  for (PetscInt k = view->owned.start[i]; k < view->owned.start[i + 1]; k++)
    if (values[view->owned.column[k]] < below) return PETSC_TRUE;
  for (PetscInt k = view->ghost.start[i]; k < view->ghost.start[i + 1]; k++)
    if (values[view->rows + view->ghost.column[k]] < below) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Marks with -1 the rows beside one that is softer by the factor. `stiffness` holds the diagonal's sizes, and gains the ghosts'. */
static PetscErrorCode MarkJumps(CsrView *view, PetscReal factor, PetscReal stiffness[], PetscReal marks[], PetscBool *found)
{
  PetscReal extremes[2] = {0, -PETSC_MAX_REAL};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < view->rows; i++) {
    extremes[0] = PetscMax(extremes[0], stiffness[i]);
    extremes[1] = PetscMax(extremes[1], -stiffness[i]);
  }
  PetscCall(MaxOverRanks(CommOf(view->matrix), 2, extremes));
  *found = PETSC_FALSE;
  if (extremes[0] <= -factor * extremes[1]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CsrViewFetchGhosts(view, MPIU_REAL, stiffness, stiffness + view->rows));
  for (PetscInt i = 0; i < view->rows; i++) {
    marks[i] = stiffness[i] > -factor * extremes[1] && AnyNeighbour(view, i, stiffness, stiffness[i] / factor) ? -1 : 0;
    if (marks[i] < 0) *found = PETSC_TRUE;
  }
  PetscCall(AnyRank(CommOf(view->matrix), found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the diagonal entries of some two neighbours differ by more than the factor. */
PetscErrorCode HasJump(Mat matrix, Vec diagonal, PetscReal factor, PetscBool *found)
{
  const PetscScalar *values;
  PetscReal         *stiffness, *marks;
  CsrView            view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(matrix, &view));
  PetscCall(BulkMalloc(view.rows + view.ghosts, &stiffness));
  PetscCall(BulkMalloc(view.rows, &marks));
  PetscCall(VecGetArrayRead(diagonal, &values));
  for (PetscInt i = 0; i < view.rows; i++) stiffness[i] = PetscAbsScalar(values[i]);
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  PetscCall(MarkJumps(&view, factor, stiffness, marks, found));
  PetscCall(PetscFree(stiffness));
  PetscCall(PetscFree(marks));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The band is the rows on a jump and their stiff neighbours. */
static PetscErrorCode MarkBand(CsrView *view, const PetscScalar diagonal[], PetscReal marks[], PetscBool *found)
{
  PetscReal *stiffness;

  PetscFunctionBegin;
  PetscCall(BulkMalloc(view->rows + view->ghosts, &stiffness));
  for (PetscInt i = 0; i < view->rows; i++) stiffness[i] = PetscAbsScalar(diagonal[i]);
  PetscCall(MarkJumps(view, hingeContrast, stiffness, marks, found));
  if (*found) PetscCall(MarkJumps(view, 100, stiffness, marks, found));
  if (*found) {
    PetscCall(CsrViewFetchGhosts(view, MPIU_REAL, marks, marks + view->rows));
    for (PetscInt j = 0; j < view->rows + view->ghosts; j++) marks[j] = marks[j] < 0 ? stiffness[j] : PETSC_MAX_REAL;
    for (PetscInt i = 0; i < view->rows; i++) stiffness[i] = AnyNeighbour(view, i, marks, 10 * stiffness[i]) ? -1 : 0;
    PetscCall(PetscArraycpy(marks, stiffness, view->rows));
  }
  PetscCall(PetscFree(stiffness));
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

static PetscErrorCode BandSetUp(CsrView *view, const PetscReal marks[], Band *band)
{
  const MPI_Comm comm = CommOf(view->matrix);
  PetscInt       first, *global;
  IS             rows;
  Mat            block;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(view->matrix, &first, NULL));
  PetscCall(PetscMalloc1(band->count, &band->rows));
  PetscCall(PetscMalloc1(band->count, &global));
  PetscCall(BulkMalloc(view->rows, &band->touchedRows));
  for (PetscInt i = 0, k = 0; i < view->rows; i++) {
    if (AnyNeighbour(view, i, marks, 0)) band->touchedRows[band->touchedCount++] = i;
    if (marks[i] == 0) continue;
    band->rows[k] = i;
    global[k++]   = first + i;
  }
  PetscCall(ISCreateGeneral(comm, band->count, global, PETSC_OWN_POINTER, &rows));
  PetscCall(MatCreateSubMatrix(view->matrix, rows, NULL, MAT_INITIAL_MATRIX, &band->equations));
  PetscCall(MatCreateSubMatrix(view->matrix, rows, rows, MAT_INITIAL_MATRIX, &block));
  PetscCall(CreateSolver(block, &band->solver));
  PetscCall(MatCreateVecs(block, &band->correction, &band->residual));
  PetscCall(VecCreateMPIWithArray(comm, 1, view->rows, PETSC_DETERMINE, NULL, &band->whole));
  PetscCall(MatDestroy(&block));
  PetscCall(ISDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL when there is no jump, or so much of it that the band is not thin. */
PetscErrorCode BandCreate(CsrView *view, const PetscScalar diagonal[], Band **band)
{
  PetscReal *marks, counts[2] = {0, (PetscReal)view->rows};
  PetscBool  flag;

  PetscFunctionBegin;
  *band = NULL;
  PetscCall(BulkCalloc(view->rows + view->ghosts, &marks));
  PetscCall(MarkBand(view, diagonal, marks, &flag));
  if (flag) {
    PetscCall(PetscNew(band));
    for (PetscInt i = 0; i < view->rows; i++) (*band)->count += marks[i] < 0;
    counts[0] = (PetscReal)(*band)->count;
    PetscCall(SumOverRanks(CommOf(view->matrix), 2, counts));
    PetscCall(PetscInfo(view->matrix, "%.0f of %.0f rows lie on a jump in the coefficients\n", (double)counts[0], (double)counts[1]));
    flag = (PetscBool)(counts[0] > 5000 + 0.1 * counts[1]);
    if (!flag) PetscCall(BandSetUp(view, marks, *band));
    if (!flag) flag = (PetscBool)((*band)->solver->failedreason != PC_NOERROR);
    PetscCall(AnyRank(CommOf(view->matrix), &flag));
    if (flag) PetscCall(BandDestroy(band));
  }
  PetscCall(PetscFree(marks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BandCorrect(Band *band, const PetscScalar b[], PetscScalar x[])
{
  const PetscScalar *correction;
  PetscScalar       *residual;

  PetscFunctionBegin;
  PetscCall(VecPlaceArray(band->whole, x));
  PetscCall(MatMult(band->equations, band->whole, band->residual));
  PetscCall(VecResetArray(band->whole));
  PetscCall(VecGetArray(band->residual, &residual));
  for (PetscInt k = 0; k < band->count; k++) residual[k] = b[band->rows[k]] - residual[k];
  PetscCall(VecRestoreArray(band->residual, &residual));
  PetscCall(PCApply(band->solver, band->residual, band->correction));
  PetscCall(VecGetArrayRead(band->correction, &correction));
  for (PetscInt k = 0; k < band->count; k++) x[band->rows[k]] += correction[k];
  PetscCall(VecRestoreArrayRead(band->correction, &correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BandDestroy(Band **band)
{
  PetscFunctionBegin;
  if (!*band) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree((*band)->rows));
  PetscCall(PetscFree((*band)->touchedRows));
  PetscCall(MatDestroy(&(*band)->equations));
  PetscCall(PCDestroy(&(*band)->solver));
  PetscCall(VecDestroy(&(*band)->whole));
  PetscCall(VecDestroy(&(*band)->residual));
  PetscCall(VecDestroy(&(*band)->correction));
  PetscCall(PetscFree(*band));
  PetscFunctionReturn(PETSC_SUCCESS);
}
