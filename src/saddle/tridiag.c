/*
  Q = C - D T^{-1} B with T the tridiagonal part of A, by global index, so the same on any number of ranks. Q is dense and is
  never formed: it is applied through T, and selfp, which differs from it by a bounded factor, preconditions its solver.
*/
#include "saddle/relax.h"

typedef struct {
  const System *system;
  KSP           ksp; /* on T */
  Vec           load, response;
} Tridiagonal;

static PetscErrorCode TridiagonalDestroy(void *data)
{
  Tridiagonal *self = (Tridiagonal *)data;

  PetscFunctionBegin;
  PetscCall(KSPDestroy(&self->ksp));
  PetscCall(VecDestroy(&self->load));
  PetscCall(VecDestroy(&self->response));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExtractBand(Mat A, Mat *band)
{
  CsrView    view;
  CsrBuilder builder;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(A, &view));
  PetscCall(CsrBuilderCreate(CommOf(A), view.rows, view.rows, 3 * view.rows, 2, &builder));
  for (PetscInt i = 0; i < view.rows; i++) {
    for (PetscInt k = view.owned.start[i]; k < view.owned.start[i + 1]; k++)
      if (PetscAbsInt(view.owned.column[k] - i) <= 1) CsrArraysAdd(&builder.owned, view.owned.column[k], view.owned.value[k]);
    for (PetscInt k = view.ghost.start[i]; k < view.ghost.start[i + 1]; k++) {
      const PetscInt column = view.ghostColumns[view.ghost.column[k]];

      if (PetscAbsInt(column - builder.firstColumn - i) == 1) CsrArraysAdd(&builder.ghost, column, view.ghost.value[k]);
    }
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(CsrBuilderFinish(&builder, band));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat Q, PetscBool transpose, Vec y, Vec image)
{
  Tridiagonal *self;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(Q, &self));
  const System *system = self->system;

  PetscCall(transpose ? MatMultTranspose(system->D, y, self->load) : MatMult(system->B, y, self->load));
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(self->ksp, self->load, self->response));
  PetscCall(transpose ? MatMultTranspose(system->B, self->response, image) : MatMult(system->D, self->response, image));
  PetscCall(VecScale(image, -1));
  if (system->C) PetscCall((transpose ? MatMultTransposeAdd : MatMultAdd)(system->C, y, image, image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Tridiagonal(Mat Q, Vec y, Vec image)
{
  return Multiply(Q, PETSC_FALSE, y, image);
}

static PetscErrorCode MatMultTranspose_Tridiagonal(Mat Q, Vec y, Vec image)
{
  return Multiply(Q, PETSC_TRUE, y, image);
}

/* ILU(0) is exact on each rank's band, and the cuts between ranks are of low rank, so GMRES ends in a few steps. */
PetscErrorCode TridiagonalSchurCreate(const System *system, Mat *Q)
{
  Tridiagonal *self;
  PetscInt     rows;
  Mat          band;
  PC           pc;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  self->system = system;
  PetscCall(ExtractBand(system->A, &band));
  PetscCall(MatCreateBulkVecs(band, &self->response, &self->load));
  PetscCall(KSPCreate(system->comm, &self->ksp));
  PetscCall(KSPSetOptionsPrefix(self->ksp, "gmesor_tridiagonal_"));
  PetscCall(KSPSetOperators(self->ksp, band, band));
  PetscCall(KSPSetType(self->ksp, HasType(band, MATSEQAIJ) ? KSPPREONLY : KSPGMRES));
  PetscCall(KSPSetTolerances(self->ksp, 50 * PETSC_MACHINE_EPSILON, 0, PETSC_DEFAULT, 100));
  PetscCall(KSPGetPC(self->ksp, &pc));
  PetscCall(PCSetType(pc, HasType(band, MATSEQAIJ) ? PCILU : PCBJACOBI));
  PetscCall(MatDestroy(&band));
  PetscCall(MatGetLocalSize(system->B, NULL, &rows));
  PetscCall(MatCreateShell(system->comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, self, Q));
  PetscCall(MatShellSetOperation(*Q, MATOP_MULT, ShellOperation(MatMult_Tridiagonal)));
  PetscCall(MatShellSetOperation(*Q, MATOP_MULT_TRANSPOSE, ShellOperation(MatMultTranspose_Tridiagonal)));
  PetscCall(ObjectAttach(*Q, "GMESOR_tridiagonal", self, TridiagonalDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
