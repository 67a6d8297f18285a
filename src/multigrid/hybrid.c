#include "multigrid/hybrid.h"
#include "plan/thresholds.h"
#include "sparse/recipe.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "system/nullspace.h"
#include "system/vectors.h"
#include "transfers/coarsener.h"

/* An error in the faces' pressures returns magnified by the anisotropy, so they get an accurate solve and not one cycle. */
static const PetscReal tolerance = 1e-3 * PETSC_SQRT_MACHINE_EPSILON;
enum { MOST_STEPS = 300 };

/* The first two depend on B alone. */
enum { SHARE, JUMP, RESPONSE, GRADIENT, MATRICES };

static const char noCells[] = "A is no sum of definite matrices on its cells";

PetscErrorCode HybridReset(Hybrid *self)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&self->solver));
  PetscCall(BlockMGReset(&self->levels));
  PetscCall(CellsDestroy(&self->cells));
  PetscCall(MatDestroy(&self->share));
  PetscCall(MatDestroy(&self->jump));
  PetscCall(MatDestroy(&self->response));
  PetscCall(MatDestroy(&self->gradient));
  PetscCall(MatDestroy(&self->faces));
  PetscCall(PairDestroy(self->inverse));
  PetscCall(VecDestroy(&self->load));
  PetscCall(VecDestroy(&self->flux));
  PetscCall(VecDestroy(&self->mismatch));
  PetscCall(VecDestroy(&self->pressure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the rows of one cell's fluxes to the builders, starting at `from`. Replaces its entry of C, in `schur`, by its inverse Schur complement. */
static void EliminateCell(const Cells *cells, PetscInt c, int from, CsrBuilder builders[MATRICES], PetscScalar *schur)
{
  const Cell    *cell              = &cells->cell[c];
  const PetscInt first             = builders[RESPONSE].row;
  PetscReal      drive[MOST_FACES] = {0}, pivot = PetscRealPart(*schur);
  CellMatrix     inverse;

  memcpy(inverse, cell->mass, sizeof(inverse));
  (void)InvertDefinite(cell->count, inverse);
  for (PetscInt a = 0; a < cell->count; a++) {
    for (PetscInt b = 0; b < cell->count; b++) drive[a] += inverse[a][b] * cell->coupling[b];
    pivot += cell->coupling[a] * drive[a];
  }
  *schur = pivot != 0 ? 1 / pivot : 1;
  for (PetscInt a = 0; a < cell->count; a++) {
    const PetscInt face = cell->face[a], global = CsrViewGlobalColumn(&cells->D, face);

    if (from == SHARE) CsrBuilderAdd(&builders[SHARE], global, 1 / (PetscReal)PetscMax(cells->sides[face], 1));
    if (from == SHARE && cells->sides[face] == 2) CsrBuilderAdd(&builders[JUMP], global, cell->coupling[a]);
    for (PetscInt b = 0; b < cell->count; b++) CsrArraysAdd(&builders[RESPONSE].owned, first + b, inverse[a][b] - drive[a] * drive[b] * *schur);
    CsrArraysAdd(&builders[GRADIENT].owned, c, -drive[a] * *schur);
    for (int m = from; m < MATRICES; m++) CsrBuilderCloseRow(&builders[m]);
  }
}

static PetscErrorCode EliminateCells(Hybrid *self, const System *system, const Cells *cells)
{
  const CsrView *D      = &cells->D;
  const PetscInt fluxes = D->owned.start[D->rows] + D->ghost.start[D->rows], columns[] = {D->columns, D->columns, fluxes, D->rows};
  Mat           *results[]           = {&self->share, &self->jump, &self->response, &self->gradient};
  const Mat      inputs[MOST_INPUTS] = {D->matrix, system->B};
  const int      from                = self->jump && system->sameCoupling ? RESPONSE : SHARE;
  CsrBuilder     builders[MATRICES];
  PetscScalar   *values;

  PetscFunctionBegin;
  for (int m = from; m < MATRICES; m++) {
    PetscCall(CsrBuilderReopen(*results[m], inputs, &builders[m]));
    if (!builders[m].reopened)
      PetscCall(CsrBuilderCreate(system->comm, fluxes, columns[m], (m == RESPONSE ? MOST_FACES : 1) * fluxes, D->ghost.start[D->rows], &builders[m]));
  }
  if (!self->inverse[PRIMAL]) PetscCall(SystemCreateVecs(system, self->inverse));
  PetscCall(system->C ? MatGetDiagonal(system->C, self->inverse[MULTIPLIER]) : VecZeroEntries(self->inverse[MULTIPLIER]));
  PetscCall(VecGetArray(self->inverse[MULTIPLIER], &values));
  for (PetscInt c = 0; c < D->rows; c++) EliminateCell(cells, c, from, builders, &values[c]);
  PetscCall(VecRestoreArray(self->inverse[MULTIPLIER], &values));
  for (int m = from; m < MATRICES; m++) PetscCall(CsrBuilderDeliver(&builders[m], inputs, results[m]));
  PetscCall(VecCopy(system->diagonal, self->inverse[PRIMAL]));
  PetscCall(VecGetArray(self->inverse[PRIMAL], &values));
  for (PetscInt i = 0; i < D->columns; i++) values[i] = cells->sides[i] ? 0 : 1 / values[i];
  PetscCall(VecRestoreArray(self->inverse[PRIMAL], &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates the system for the faces' pressures, if A is a sum over cells. */
static PetscErrorCode FormFaces(Hybrid *self, const System *system, PetscBool *found)
{
  PetscFunctionBegin;
  PetscCall(CellsOpen(system, &self->cells, found));
  if (*found) PetscCall(EliminateCells(self, system, &self->cells));
  PetscCall(CellsClose(&self->cells));
  if (*found) PetscCall(CoarseOperator(self->jump, self->response, self->jump, &self->faces));
  self->levels.shift = system->nullCount ? nullSpaceShift : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Hybrid *self, const System *system, const Plan *plan)
{
  PC cycle;

  PetscFunctionBegin;
  PetscCall(BlockMGCreatePrivate(&self->levels, self->faces, NULL, plan, &cycle));
  if (!cycle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPCreate(system->comm, &self->solver));
  PetscCall(KSPSetOptionsPrefix(self->solver, "gmesor_private_"));
  PetscCall(KSPSetPC(self->solver, cycle));
  PetscCall(PCDestroy(&cycle));
  PetscCall(KSPSetType(self->solver, KSPCG));
  PetscCall(KSPSetNormType(self->solver, KSP_NORM_NATURAL));
  PetscCall(KSPSetTolerances(self->solver, tolerance, 0, PETSC_DEFAULT, MOST_STEPS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The method must be empty. `refusal` is NULL, or says why it is of no use. */
PetscErrorCode HybridSetUp(Hybrid *self, const System *system, const Plan *plan, const char **refusal)
{
  PetscBool found = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(FormFaces(self, system, &found));
  if (found) PetscCall(CreateSolver(self, system, plan));
  *refusal = !found ? noCells : !self->solver ? NO_COARSENING : NULL;
  if (*refusal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BulkVecsFor(self->jump, &self->pressure, &self->load));
  PetscCall(BulkVecsFor(self->jump, &self->mismatch, &self->flux));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For new values in the same patterns. */
PetscErrorCode HybridRefresh(Hybrid *self, const System *system, const char **refusal)
{
  PetscBool found = PETSC_FALSE;
  PC        cycle;

  PetscFunctionBegin;
  PetscCall(FormFaces(self, system, &found));
  PetscCall(KSPGetPC(self->solver, &cycle));
  if (found) PetscCall(BlockMGRefresh(&self->levels, cycle, self->faces));
  *refusal = !found ? noCells : self->levels.failed ? LEVEL_FAILED : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindFluxes(Hybrid *self, Vec source)
{
  PetscFunctionBegin;
  PetscCall(MatMult(self->gradient, source, self->flux));
  PetscCall(MatMultAdd(self->response, self->load, self->flux, self->flux));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a right-hand side by the solution. CG would not converge on sources that do not balance. */
PetscErrorCode HybridApply(Hybrid *self, const System *system, Vec pair[FIELD_COUNT])
{
  PetscFunctionBegin;
  PetscCall(SystemProject(system, pair[MULTIPLIER]));
  PetscCall(MatMult(self->share, pair[PRIMAL], self->load));
  PetscCall(FindFluxes(self, pair[MULTIPLIER]));
  PetscCall(MatMultTranspose(self->jump, self->flux, self->mismatch));
  PetscCall(KSPSolve(self->solver, self->mismatch, self->pressure));
  PetscCall(VecScale(self->pressure, -1));
  PetscCall(MatMultAdd(self->jump, self->pressure, self->load, self->load));
  PetscCall(FindFluxes(self, pair[MULTIPLIER]));
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(VecPointwiseMult(pair[f], pair[f], self->inverse[f]));
  PetscCall(MatMultTransposeAdd(self->share, self->flux, pair[PRIMAL], pair[PRIMAL]));
  PetscCall(VecScale(self->load, -1));
  PetscCall(MatMultTransposeAdd(self->gradient, self->load, pair[MULTIPLIER], pair[MULTIPLIER]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
