#include "blocks/checkerboard.h"
#include "blocks/schur.h"
#include "blocks/tridiag.h"
#include "fields/unknowns.h"
#include "sparse/combine.h"
#include "sparse/kernel.h"
#include "sparse/pieces.h"
#include "sparse/probe.h"
#include "sparse/product.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/log.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/extract.h"
#include "system/selfp.h"

/* A matrix without entries is only given a positive sign. */
static PetscErrorCode WrapWithoutEntries(Mat given, Schur *schur)
{
  Vec probe, image;

  PetscFunctionBegin;
  PetscCall(BulkVecsFor(given, &probe, &image));
  PetscCall(FillWithNoise(probe, 9));
  PetscCall(MatMult(given, probe, image));
  PetscCall(VecDotRealPart(image, probe, &schur->sign));
  schur->sign = schur->sign < 0 ? -1 : 1;
  PetscCall(MatDestroy(&schur->entries));
  PetscCall(MatCreateComposite(CommOf(given), 1, &given, &schur->entries));
  PetscCall(MatScale(schur->entries, schur->sign));
  PetscCall(VecDestroy(&probe));
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies `given` with a positive diagonal. Decoupled multipliers, and those that it says nothing about, get a typical diagonal entry. */
static PetscErrorCode Compact(const System *system, Mat given, const char name[], Schur *schur, Failure *failure)
{
  const PetscScalar *active     = system->scale[MULTIPLIER];
  Extraction         extraction = {.block = {{NULL, NULL}, {NULL, &schur->entries}}, .nodeSize = 1};
  Pieces             pieces;
  Destination       *destination;
  PetscScalar       *diagonal;
  RowKind           *kind;
  PetscInt          *field, count[FIELD_COUNT] = {0, 0};
  PetscReal          tally[4] = {0, 0, 0, 0}; /* positive entries, negative ones, the sum of their sizes, active rows */

  PetscFunctionBegin;
  PetscCall(PiecesOpen(given, &pieces));
  count[MULTIPLIER] = pieces.size;
  PetscCall(BulkMalloc(pieces.size, &destination));
  PetscCall(BulkMalloc(pieces.size, &diagonal));
  PetscCall(BulkMalloc(pieces.size, &kind));
  PetscCall(BulkMalloc(pieces.size, &field));
  PetscCall(PiecesScanRows(&pieces, diagonal, kind));
  for (PetscInt i = 0; i < pieces.size; i++) {
    const PetscBool coupled = (PetscBool)(!active || active[i] != 0), used = (PetscBool)(coupled && diagonal[i] != 0);
    const int       negative = PetscRealPart(diagonal[i]) < 0;

    tally[negative] += used;
    tally[2] += used ? PetscAbsScalar(diagonal[i]) : 0;
    tally[3] += coupled;
    destination[i] = (Destination){used ? MULTIPLIER : DECOUPLED, i};
    field[i]       = MULTIPLIER;
    diagonal[i]    = negative ? -1 : 1;
  }
  PetscCall(SumOverRanks(system->comm, 4, tally));
  schur->sign                   = tally[1] > tally[0] ? -1 : 1;
  extraction.filler[MULTIPLIER] = tally[2] > 0 ? tally[2] / (tally[0] + tally[1]) : 1;
  extraction.destination        = destination;
  extraction.field              = field;
  extraction.sign               = diagonal;
  if (pieces.complete) PetscCall(PiecesExtract(&pieces, count, &extraction));
  else PetscCall(WrapWithoutEntries(given, schur));
  PetscCall(PetscFree(destination));
  PetscCall(PetscFree(diagonal));
  PetscCall(PetscFree(kind));
  PetscCall(PetscFree(field));
  PetscCall(PiecesClose(&pieces));
  if (pieces.complete && !(tally[2] > 0) && tally[3] > 0)
    PetscCall(FailureSet(failure, PC_SETUP_ERROR,
                         "Q (%s) has a zero diagonal, so it is singular; check the coupling blocks, or choose another with -pc_%s_schur_precondition",
                         PCGMESORSchurPreTypes[schur->type], name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's matrix follows the user's index set. */
static PetscErrorCode GetUserMatrix(const System *system, Mat user, const char name[], Mat *given)
{
  const IS  order = system->fields.order[MULTIPLIER];
  PetscInt  rows, columns, localRows, localColumns, multipliers, localMultipliers;
  PetscBool misfit;

  PetscFunctionBegin;
  PetscCheck(user, system->comm, PETSC_ERR_ARG_WRONGSTATE,
             "-pc_%s_schur_precondition user needs a matrix from PCGMESORSetSchurPre() or PCFieldSplitSetSchurPre()", name);
  PetscCall(MatGetSize(user, &rows, &columns));
  PetscCall(MatGetLocalSize(user, &localRows, &localColumns));
  PetscCall(MatGetSize(system->B, NULL, &multipliers));
  PetscCall(MatGetLocalSize(system->B, NULL, &localMultipliers));
  misfit =
    (PetscBool)(rows != multipliers || columns != multipliers || (!order && (localRows != localMultipliers || localColumns != localMultipliers)));
  PetscCall(AnyRank(system->comm, &misfit));
  PetscCheck(!misfit, system->comm, PETSC_ERR_ARG_SIZ,
             "The user's Q, %" PetscInt_FMT " by %" PetscInt_FMT ", does not fit the %" PetscInt_FMT
             " multipliers or their distribution; correct its sizes, or use "
             "-pc_%s_schur_precondition selfp_diag",
             rows, columns, multipliers, name);
  if (order) PetscCall(MatCreateSubMatrix(user, order, order, MAT_INITIAL_MATRIX, given));
  else PetscCall(PetscObjectReference((PetscObject)(*given = user)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  C + B^T W B. W is |A^{-1} 1| but no less than the inverse diagonal: that measures the permeability, be it set by drag or by
  the distance to a wall. Dense multipliers, which would fill it, keep only their diagonal entry.
*/
static PetscErrorCode FormSecondTerm(const System *system, Inner *solverA, PetscReal denseRow, Schur *schur, Mat *second)
{
  Vec load, weights, diagonal;
  Mat rest = NULL;

  PetscFunctionBegin;
  PetscCall(BulkVecsFor(system->A, &weights, &load));
  PetscCall(VecSet(load, 1));
  PetscCall(UnknownsMask(&system->fields.unknowns, PRIMAL, load));
  PetscCall(InnerSolve(solverA, PETSC_FALSE, load, weights));
  PetscCall(VecAbs(weights));
  PetscCall(VecCopy(system->diagonal, load));
  PetscCall(VecReciprocal(load));
  PetscCall(VecPointwiseMaxAbs(weights, weights, load));
  PetscCall(SystemMaskDenseRows(system, denseRow, &schur->constant));
  PetscCall(SystemFormSelfp(system, weights, schur->constant, PETSC_TRUE, second));
  if (schur->constant) {
    PetscCall(BulkVecLike(schur->constant, &diagonal));
    PetscCall(SystemSelfpDiagonal(system, NULL, PETSC_TRUE, diagonal));
    PetscCall(VecPointwiseMult(schur->inverseDiagonal, diagonal, schur->constant));
    PetscCall(VecAXPY(diagonal, -1, schur->inverseDiagonal));
    PetscCall(DiagonalMatrix(diagonal, &rest));
    PetscCall(AddInto(rest, second));
    PetscCall(MatDestroy(&rest));
    PetscCall(VecDestroy(&diagonal));
  }
  PetscCall(VecDestroy(&load));
  PetscCall(VecDestroy(&weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checkerboards may be null vectors of selfp, and the filter would spread them. The shift is about its least other eigenvalue. */
static PetscErrorCode FormFilteredTerm(const System *system, PCGMESORKernels kernels, Schur *schur, Mat *second)
{
  PetscInt multipliers;

  PetscFunctionBegin;
  PetscCall(CreateCheckerboardFilter(system, &schur->filter));
  PetscCall(KernelAttach(schur->filter, kernels, KERNEL_MULTIPLY));
  PetscCall(KernelRelease(schur->filter));
  PetscCall(SystemFormSelfp(system, NULL, NULL, PETSC_TRUE, second));
  PetscCall(MatGetSize(*second, &multipliers, NULL));
  PetscCall(MatGetDiagonal(*second, schur->inverseDiagonal));
  PetscCall(VecScale(schur->inverseDiagonal, 1 / (PetscReal)multipliers));
  PetscCall(AddToDiagonal(schur->inverseDiagonal, second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts a typical entry on the diagonal of the decoupled multipliers. Tells whether all others are positive, as Compact() would make them. */
static PetscErrorCode FillDecoupled(const System *system, Schur *schur, PetscBool *positive)
{
  PetscScalar   *diagonal;
  PetscReal      tally[3] = {0, 0, 0}; /* coupled rows, the sum of their entries, those that are not positive */
  const PetscInt count    = system->fields.unknowns.count[MULTIPLIER];
  PetscInt       rows;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(schur->entries, schur->inverseDiagonal));
  PetscCall(VecGetArray(schur->inverseDiagonal, &diagonal));
  for (PetscInt k = 0; k < count; k++) {
    if (system->scale[MULTIPLIER][k] == 0) continue;
    tally[0]++;
    tally[1] += PetscAbsScalar(diagonal[k]);
    tally[2] += !(PetscRealPart(diagonal[k]) > 0);
  }
  PetscCall(SumOverRanks(system->comm, 3, tally));
  for (PetscInt k = 0; k < count; k++) diagonal[k] = system->scale[MULTIPLIER][k] == 0 ? tally[1] / PetscMax(tally[0], 1) : 0;
  PetscCall(VecRestoreArray(schur->inverseDiagonal, &diagonal));
  *positive = (PetscBool)(tally[0] > 0 && tally[2] == 0);
  PetscCall(MatGetSize(schur->entries, &rows, NULL));
  if (tally[0] < (PetscReal)rows) PetscCall(AddToDiagonal(schur->inverseDiagonal, &schur->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Q = selfp for new values, by steps that can be repeated in place. */
static PetscErrorCode RefillSelfp(const System *system, Schur *schur, PetscBool *done)
{
  PetscFunctionBegin;
  PetscCall(SystemInvertDiagonal(system, &schur->weights));
  PetscCall(NegatedProduct(system->D, schur->weights, system->B, system->C ? &schur->product : &schur->entries));
  if (system->C) PetscCall(Combine(1, schur->product, system->C, &schur->entries));
  PetscCall(FillDecoupled(system, schur, done));
  schur->sign = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetGivenMatrix(const System *system, const Settings *settings, const char name[], Schur *schur, Mat *given)
{
  const PCGMESORSchurPreType type = schur->type;

  PetscFunctionBegin;
  *given = NULL;
  PetscCheck(system->assembled || type == PC_GMESOR_SCHUR_PRE_USER || type == PC_GMESOR_SCHUR_PRE_A11 || type == PC_GMESOR_SCHUR_PRE_IDENTITY,
             system->comm, PETSC_ERR_SUP, "Q (%s) needs the entries of B; assemble them, or use -pc_%s_schur_precondition a11, user or identity",
             PCGMESORSchurPreTypes[type], name);
  if (type == PC_GMESOR_SCHUR_PRE_WEIGHTED) PetscFunctionReturn(PETSC_SUCCESS);
  if (type == PC_GMESOR_SCHUR_PRE_USER) PetscCall(GetUserMatrix(system, settings->schurMatrix, name, given));
  else if (type == PC_GMESOR_SCHUR_PRE_A11) {
    *given = system->P22 ? system->P22 : system->C;
    PetscCheck(*given, system->comm, PETSC_ERR_ARG_WRONG,
               "The multiplier block of the preconditioning matrix is zero, so it cannot be Q; use -pc_%s_schur_precondition auto", name);
    PetscCall(PetscObjectReference((PetscObject)*given));
  } else if (type == PC_GMESOR_SCHUR_PRE_SELFP || type == PC_GMESOR_SCHUR_PRE_SELFP_TRIDIAG)
    PetscCall(SystemFormSelfp(system, NULL, NULL, PETSC_TRUE, given));
  else {
    if (type == PC_GMESOR_SCHUR_PRE_SELFP_DIAG) PetscCall(SystemSelfpDiagonal(system, NULL, PETSC_TRUE, schur->inverseDiagonal));
    else PetscCall(VecSet(schur->inverseDiagonal, 1));
    PetscCall(DiagonalMatrix(schur->inverseDiagonal, given));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* schur->inverseDiagonal holds the diagonal itself. */
static PetscErrorCode IsNullVector(const Schur *schur, Vec y, PetscBool *null)
{
  PetscReal energy, typical;
  Vec       image;

  PetscFunctionBegin;
  PetscCall(BulkVecLike(y, &image));
  PetscCall(MatMult(schur->entries, y, image));
  PetscCall(VecDotRealPart(image, y, &energy));
  PetscCall(VecPointwiseMult(image, schur->inverseDiagonal, y));
  PetscCall(VecDotRealPart(image, y, &typical));
  *null = (PetscBool)(energy <= PETSC_SQRT_MACHINE_EPSILON * typical);
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Laplacian-like Q shares the system's null space, and has the constant in its own where a dense constraint was left out. */
static PetscErrorCode Examine(const System *system, Schur *schur)
{
  PetscBool hasRows, null = PETSC_FALSE;

  PetscFunctionBegin;
  schur->hermitian = PETSC_TRUE;
  schur->singular  = PETSC_FALSE;
  PetscCall(HasRows(schur->entries, &hasRows));
  if (!hasRows) PetscCall(VecSet(schur->inverseDiagonal, 1));
  if (!hasRows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonal(schur->entries, schur->inverseDiagonal));
  if (schur->type != PC_GMESOR_SCHUR_PRE_SELFP_DIAG) PetscCall(IsHermitianOnProbe(schur->entries, schur->inverseDiagonal, &schur->hermitian));
  for (PetscInt v = 0; v < system->nullCount && schur->type != PC_GMESOR_SCHUR_PRE_SELFP_DIAG && !schur->singular; v++)
    PetscCall(IsNullVector(schur, system->nullVectors[v], &schur->singular));
  if (schur->constant && !schur->singular) {
    PetscCall(UnknownsMask(&system->fields.unknowns, MULTIPLIER, schur->constant));
    PetscCall(VecNormalize(schur->constant, NULL));
    PetscCall(IsNullVector(schur, schur->constant, &null));
    schur->singular = null;
  }
  if (!null) PetscCall(VecDestroy(&schur->constant));
  PetscCall(VecReciprocal(schur->inverseDiagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurSetUp(Schur *schur, const System *system, const Settings *settings, const Plan *plan, Inner *solverA, const char name[],
                          Failure *failure)
{
  PetscBool refilled = PETSC_FALSE;
  Mat       given    = NULL;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(logEvents.schur, system->A, 0, 0, 0));
  if (!schur->inverseDiagonal) PetscCall(BulkVecsFor(system->B, &schur->inverseDiagonal, NULL));
  schur->type            = plan->schur;
  schur->firstTermWeight = 0;
  PetscCall(VecDestroy(&schur->constant));
  PetscCall(MatDestroy(&schur->filter));
  if (system->refilled && schur->type == PC_GMESOR_SCHUR_PRE_SELFP) PetscCall(RefillSelfp(system, schur, &refilled));
  if (!refilled) PetscCall(MatDestroy(&schur->product));
  if (!refilled) PetscCall(GetGivenMatrix(system, settings, name, schur, &given));
  if (schur->type == PC_GMESOR_SCHUR_PRE_WEIGHTED)
    PetscCall(plan->filtered ? FormFilteredTerm(system, plan->kernels, schur, &given)
                             : FormSecondTerm(system, solverA, plan->denseRow, schur, &given));
  if (!refilled) PetscCall(Compact(system, given, name, schur, failure));
  PetscCall(MatDestroy(&given));
  PetscCall(Examine(system, schur));
  if (schur->type == PC_GMESOR_SCHUR_PRE_WEIGHTED) PetscCall(SystemInvertSelfpDiagonal(system, schur->inverseDiagonal));
  PetscCall(MatDestroy(&schur->Q));
  schur->setInverse = NULL;
  if (schur->type == PC_GMESOR_SCHUR_PRE_SELFP_TRIDIAG) PetscCall(TridiagonalSchurCreate(system, schur));
  else PetscCall(PetscObjectReference((PetscObject)(schur->Q = schur->entries)));
  PetscCall(PetscLogEventEnd(logEvents.schur, system->A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurReset(Schur *schur)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&schur->Q));
  PetscCall(MatDestroy(&schur->entries));
  PetscCall(MatDestroy(&schur->filter));
  PetscCall(VecDestroy(&schur->inverseDiagonal));
  PetscCall(MatDestroy(&schur->product));
  PetscCall(VecDestroy(&schur->weights));
  PetscCall(VecDestroy(&schur->constant));
  PetscFunctionReturn(PETSC_SUCCESS);
}
