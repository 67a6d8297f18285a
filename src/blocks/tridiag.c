#include "blocks/tridiag.h"
#include "fields/unknowns.h"
#include "sparse/aij.h"
#include "sparse/combine.h"
#include "sparse/copies.h"
#include "sparse/recipe.h"
#include "sparse/scratch.h"
#include "sparse/view.h"
#include "sparse/work.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "system/vectors.h"

typedef struct {
  const System *system;
  Mat           band, joined; /* T, and [T B; D C] as AIJ */
  KSP           ksp;          /* on the first */
  Vec           load, response;
  KSP           whole; /* on the second */
  Vec           wholeLoad, wholeResponse;
} Tridiagonal;

static PetscErrorCode TridiagonalDestroy(void *data)
{
  Tridiagonal *self = (Tridiagonal *)data;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&self->band));
  PetscCall(MatDestroy(&self->joined));
  PetscCall(KSPDestroy(&self->ksp));
  PetscCall(VecDestroy(&self->load));
  PetscCall(VecDestroy(&self->response));
  PetscCall(KSPDestroy(&self->whole));
  PetscCall(VecDestroy(&self->wholeLoad));
  PetscCall(VecDestroy(&self->wholeResponse));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates it, with a place wherever A has one. */
static PetscErrorCode ExtractBand(Mat A, Mat *band)
{
  const Mat  inputs[MOST_INPUTS] = {A};
  CsrView    view;
  CsrBuilder builder;

  PetscFunctionBegin;
  PetscCall(CsrViewOpenNodes(A, &view));
  const PetscInt size = HeightOf(view.shape), rows = ScalarRows(&view), first = size * view.firstColumn;

  PetscCall(CsrBuilderReopen(*band, inputs, &builder));
  if (!builder.reopened) PetscCall(CsrBuilderCreate(CommOf(A), rows, rows, 3 * rows, 2, &builder));
  for (PetscInt i = 0; i < rows; i++) {
    for (PetscInt j = PetscMax(first + i - 1, 0); j <= first + i + 1; j++) {
      const PetscBool owned = (PetscBool)(j >= first && j < first + rows);
      const PetscInt  k     = owned ? CsrViewFindBlock(&view, i / size, (j - first) / size) : CsrViewFindGhost(&view, i / size, j / size);
      const int       a = (int)(i % size), c = (int)(j % size);

      if (k >= 0 && ShapeHolds(view.shape, a, c))
        CsrBuilderAdd(&builder, j, CsrPartValueIn(owned ? &view.owned : &view.ghost, view.shape, k, PlaceInBlock(view.shape, a, c)));
    }
    CsrBuilderCloseRow(&builder);
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(CsrBuilderDeliver(&builder, inputs, band));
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
static PetscErrorCode JoinWhole(Tridiagonal *self, const Schur *schur)
{
  const System *system = self->system;
  Mat           joined;
  Vec           shift[FIELD_COUNT], whole;

  PetscFunctionBegin;
  PetscCall(SystemBorrowVecs(system, shift));
  PetscCall(VecSet(shift[MULTIPLIER], -1));
  PetscCall(UnknownsMask(&system->fields.unknowns, MULTIPLIER, shift[MULTIPLIER]));
  PetscCall(VecShift(shift[MULTIPLIER], 1));
  if (schur->singular) PetscCall(VecShift(shift[MULTIPLIER], REGULARISATION));
  PetscCall(VecPointwiseDivide(shift[MULTIPLIER], shift[MULTIPLIER], schur->inverseDiagonal));
  PetscCall(ReopenAIJ(self->joined, &joined));
  PetscCall(JoinBlocks((const Mat[]){self->band, system->B, system->D, system->C}, &joined));
  PetscCall(ScratchVecsFor(joined, NULL, &whole));
  PetscCall(WorkJoin(FIELD_COUNT, shift, whole));
  PetscCall(AddToDiagonal(whole, &joined));
  PetscCall(MoveToAIJ(&joined, &self->joined));
  PetscCall(VecDestroy(&whole));
  PetscCall(PairDestroy(shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver keeps its symbolic work, which does not hold for another matrix. */
static PetscErrorCode UseMatrix(Mat matrix, KSP *ksp, PetscBool *isNew)
{
  Mat before = NULL;

  PetscFunctionBegin;
  if (*ksp) PetscCall(KSPGetOperators(*ksp, &before, NULL));
  *isNew = (PetscBool)(matrix != before);
  if (!*isNew) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPDestroy(ksp));
  PetscCall(KSPCreate(CommOf(matrix), ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, "gmesor_tridiagonal_"));
  PetscCall(KSPSetOperators(*ksp, matrix, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorWhole(Tridiagonal *self, const Schur *schur, PetscBool *factored)
{
  PCFailedReason reason;
  PetscBool      isNew = PETSC_FALSE;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(JoinWhole(self, schur));
  if (!self->wholeLoad) PetscCall(BulkVecsFor(self->joined, &self->wholeResponse, &self->wholeLoad));
  PetscCall(UseMatrix(self->joined, &self->whole, &isNew));
  PetscCall(KSPGetPC(self->whole, &pc));
  if (isNew) {
    PetscCall(KSPSetType(self->whole, KSPPREONLY));
    PetscCall(PCSetType(pc, PCLU));
    PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  }
  PetscCall(KSPSetUp(self->whole));
  PetscCall(PCGetFailedReason(pc, &reason));
  *factored = (PetscBool)(reason == PC_NOERROR);
  if (!*factored) PetscCall(KSPDestroy(&self->whole));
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
static PetscErrorCode SetUpBand(Tridiagonal *self)
{
  PetscBool isNew = PETSC_FALSE;
  Mat       band;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(ExtractBand(self->system->A, &self->band));
  PetscCall(GetAIJ(self->band, &band));
  PetscCall(UseMatrix(band, &self->ksp, &isNew));
  if (!isNew) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetType(self->ksp, HasType(band, MATSEQAIJ) ? KSPPREONLY : KSPGMRES));
  PetscCall(KSPSetTolerances(self->ksp, 50 * PETSC_MACHINE_EPSILON, 0, PETSC_DEFAULT, 100));
  PetscCall(KSPGetPC(self->ksp, &pc));
  PetscCall(PCSetType(pc, HasType(band, MATSEQAIJ) ? PCILU : PCBJACOBI));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShell(const System *system, Mat *Q)
{
  Tridiagonal *self;
  PetscInt     rows;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  self->system = system;
  PetscCall(BulkVecsFor(system->A, &self->response, &self->load));
  PetscCall(MatGetLocalSize(system->B, NULL, &rows));
  PetscCall(MatCreateShell(system->comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, self, Q));
  PetscCall(MatShellSetOperation(*Q, MATOP_MULT, ShellOperation(MatMult_Tridiagonal)));
  PetscCall(MatShellSetOperation(*Q, MATOP_MULT_TRANSPOSE, ShellOperation(MatMultTranspose_Tridiagonal)));
  PetscCall(ObjectAttach(*Q, "GMESOR_tridiagonal", self, TridiagonalDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates schur->Q if that is NULL, and else takes in new values. */
PetscErrorCode TridiagonalSchurSetUp(const System *system, Schur *schur)
{
  PetscBool    factored = PETSC_FALSE;
  Tridiagonal *self;

  PetscFunctionBegin;
  if (!schur->Q) PetscCall(CreateShell(system, &schur->Q));
  PetscCall(MatShellGetContext(schur->Q, &self));
  PetscCall(SetUpBand(self));
  if (PetscDefined(HAVE_MUMPS)) PetscCall(FactorWhole(self, schur, &factored));
  schur->setInverse = factored ? UseTridiagonalInverse : NULL;
  PetscCall(PetscObjectStateIncrease((PetscObject)schur->Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}
