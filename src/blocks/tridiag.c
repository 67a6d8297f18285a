#include "blocks/tridiag.h"
#include "fields/unknowns.h"
#include "sparse/aij.h"
#include "sparse/builder.h"
#include "sparse/combine.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/object.h"

typedef struct {
  const System *system;
  KSP           ksp; /* on T */
  Vec           load, response;
  KSP           whole; /* on [T B; D C] */
  Vec           wholeLoad, wholeResponse;
} Tridiagonal;

static PetscErrorCode TridiagonalDestroy(void *data)
{
  Tridiagonal *self = (Tridiagonal *)data;

  PetscFunctionBegin;
  PetscCall(KSPDestroy(&self->ksp));
  PetscCall(VecDestroy(&self->load));
  PetscCall(VecDestroy(&self->response));
  PetscCall(KSPDestroy(&self->whole));
  PetscCall(VecDestroy(&self->wholeLoad));
  PetscCall(VecDestroy(&self->wholeResponse));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExtractBand(Mat A, Mat *band)
{
  CsrView    view;
  CsrBuilder builder;
  Mat        fresh;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(A, &view));
  PetscCall(CsrBuilderCreate(CommOf(A), view.rows, view.rows, 3 * view.rows, 2, &builder));
  for (PetscInt i = 0; i < view.rows; i++) {
    for (PetscInt k = view.owned.start[i]; k < view.owned.start[i + 1]; k++)
      if (PetscAbsInt(view.owned.column[k] - i) <= 1) CsrArraysAdd(&builder.owned, view.owned.column[k], CsrPartValue(&view.owned, k));
    for (PetscInt k = view.ghost.start[i]; k < view.ghost.start[i + 1]; k++) {
      const PetscInt column = view.ghostColumns[view.ghost.column[k]];

      if (PetscAbsInt(column - builder.firstColumn - i) == 1) CsrArraysAdd(&builder.ghost, column, CsrPartValue(&view.ghost, k));
    }
    PetscCall(CsrBuilderEndRow(&builder));
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(CsrBuilderFinish(&builder, &fresh));
  *band = NULL;
  PetscCall(MoveToAIJ(&fresh, band));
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

/* Decoupled multipliers have empty rows, and get a 1. A null space gets a small shift. */
static PetscErrorCode FactorWhole(Tridiagonal *self, const Schur *schur, Mat band, PetscBool *factored)
{
  PCFailedReason reason;
  const System  *system = self->system;
  Mat            corner = NULL, fresh, joined = NULL;
  Vec            diagonal;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(BulkVecLike(schur->inverseDiagonal, &diagonal));
  PetscCall(VecSet(diagonal, -1));
  PetscCall(UnknownsMask(&system->fields.unknowns, MULTIPLIER, diagonal));
  PetscCall(VecShift(diagonal, 1));
  if (schur->singular) PetscCall(VecShift(diagonal, REGULARISATION));
  PetscCall(VecPointwiseDivide(diagonal, diagonal, schur->inverseDiagonal));
  PetscCall(DiagonalMatrix(diagonal, &corner));
  if (system->C) PetscCall(AddInto(system->C, &corner));
  PetscCall(JoinBlocks((const Mat[]){band, system->B, system->D, corner}, &fresh));
  PetscCall(MoveToAIJ(&fresh, &joined));
  PetscCall(BulkVecsFor(joined, &self->wholeResponse, &self->wholeLoad));
  PetscCall(KSPCreate(system->comm, &self->whole));
  PetscCall(KSPSetOptionsPrefix(self->whole, "gmesor_tridiagonal_"));
  PetscCall(KSPSetOperators(self->whole, joined, joined));
  PetscCall(KSPSetType(self->whole, KSPPREONLY));
  PetscCall(KSPGetPC(self->whole, &pc));
  PetscCall(PCSetType(pc, PCLU));
  PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  PetscCall(KSPSetUp(self->whole));
  PetscCall(PCGetFailedReason(pc, &reason));
  *factored = (PetscBool)(reason == PC_NOERROR);
  PetscCall(MatDestroy(&joined));
  PetscCall(MatDestroy(&corner));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Invert(PC pc, PetscBool transpose, Vec b, Vec y)
{
  const PetscScalar *source;
  PetscScalar       *target;
  PetscInt           primal, multipliers;
  Tridiagonal       *self;
  Mat                Q;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, &Q, NULL));
  PetscCall(MatShellGetContext(Q, &self));
  PetscCall(MatGetLocalSize(self->system->B, &primal, &multipliers));
  PetscCall(VecGetArrayRead(b, &source));
  PetscCall(VecGetArray(self->wholeLoad, &target));
  for (PetscInt k = 0; k < multipliers; k++) target[primal + k] = source[k];
  PetscCall(VecRestoreArray(self->wholeLoad, &target));
  PetscCall(VecRestoreArrayRead(b, &source));
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(self->whole, self->wholeLoad, self->wholeResponse));
  PetscCall(VecGetArrayRead(self->wholeResponse, &source));
  PetscCall(VecGetArrayWrite(y, &target));
  for (PetscInt k = 0; k < multipliers; k++) target[k] = source[primal + k];
  PetscCall(VecRestoreArrayWrite(y, &target));
  PetscCall(VecRestoreArrayRead(self->wholeResponse, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Tridiagonal(PC pc, Vec b, Vec y)
{
  return Invert(pc, PETSC_FALSE, b, y);
}

static PetscErrorCode PCApplyTranspose_Tridiagonal(PC pc, Vec b, Vec y)
{
  return Invert(pc, PETSC_TRUE, b, y);
}

static PetscErrorCode UseTridiagonalInverse(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "LU of [tridiag(A) B; B^T -C]"));
  PetscCall(PCShellSetApply(pc, PCApply_Tridiagonal));
  PetscCall(PCShellSetApplyTranspose(pc, PCApplyTranspose_Tridiagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ILU(0) is exact on each rank's band, and the cuts between ranks are of low rank, so GMRES ends in a few steps. */
PetscErrorCode TridiagonalSchurCreate(const System *system, Schur *schur)
{
  Mat         *Q        = &schur->Q;
  PetscBool    factored = PETSC_FALSE;
  Tridiagonal *self;
  PetscInt     rows;
  Mat          band;
  PC           pc;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  self->system = system;
  PetscCall(ExtractBand(system->A, &band));
  PetscCall(BulkVecsFor(band, &self->response, &self->load));
  PetscCall(KSPCreate(system->comm, &self->ksp));
  PetscCall(KSPSetOptionsPrefix(self->ksp, "gmesor_tridiagonal_"));
  PetscCall(KSPSetOperators(self->ksp, band, band));
  PetscCall(KSPSetType(self->ksp, HasType(band, MATSEQAIJ) ? KSPPREONLY : KSPGMRES));
  PetscCall(KSPSetTolerances(self->ksp, 50 * PETSC_MACHINE_EPSILON, 0, PETSC_DEFAULT, 100));
  PetscCall(KSPGetPC(self->ksp, &pc));
  PetscCall(PCSetType(pc, HasType(band, MATSEQAIJ) ? PCILU : PCBJACOBI));
  if (PetscDefined(HAVE_MUMPS)) PetscCall(FactorWhole(self, schur, band, &factored));
  schur->setInverse = factored ? UseTridiagonalInverse : NULL;
  PetscCall(MatDestroy(&band));
  PetscCall(MatGetLocalSize(system->B, NULL, &rows));
  PetscCall(MatCreateShell(system->comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, self, Q));
  PetscCall(MatShellSetOperation(*Q, MATOP_MULT, ShellOperation(MatMult_Tridiagonal)));
  PetscCall(MatShellSetOperation(*Q, MATOP_MULT_TRANSPOSE, ShellOperation(MatMultTranspose_Tridiagonal)));
  PetscCall(ObjectAttach(*Q, "GMESOR_tridiagonal", self, TridiagonalDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
