#include "blocks/checkerboard.h"
#include "blocks/definite.h"
#include "blocks/schur.h"
#include "blocks/tridiag.h"
#include "fields/unknowns.h"
#include "sparse/combine.h"
#include "sparse/kernel.h"
#include "sparse/probe.h"
#include "sparse/scratch.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/log.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/selfp.h"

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

  PetscFunctionBegin;
  PetscCall(ScratchVecsFor(system->A, &weights, &load));
  PetscCall(VecSet(load, 1));
  PetscCall(UnknownsMask(&system->fields.unknowns, PRIMAL, load));
  PetscCall(InnerSolve(solverA, PETSC_FALSE, load, weights));
  PetscCall(VecAbs(weights));
  PetscCall(VecCopy(system->diagonal, load));
  PetscCall(VecReciprocal(load));
  PetscCall(VecPointwiseMaxAbs(weights, weights, load));
  PetscCall(SystemMaskDenseRows(system, denseRow, &schur->constant));
  PetscCall(SystemFormSelfp(system, weights, schur->constant, schur->steps, second));
  if (schur->constant) {
    PetscCall(ScratchVecsFor(system->B, &diagonal, NULL));
    PetscCall(SystemSelfpDiagonal(system, NULL, PETSC_TRUE, diagonal));
    PetscCall(VecPointwiseMult(schur->inverseDiagonal, diagonal, schur->constant));
    PetscCall(VecAXPY(diagonal, -1, schur->inverseDiagonal));
    PetscCall(AddToDiagonal(diagonal, second));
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
  PetscCall(FormCheckerboardFilter(system, schur->magnitudes, &schur->filter));
  PetscCall(KernelAttach(schur->filter, kernels, KERNEL_MULTIPLY));
  PetscCall(KernelRelease(schur->filter));
  PetscCall(SystemFormSelfp(system, NULL, NULL, schur->steps, second));
  PetscCall(MatGetSize(*second, &multipliers, NULL));
  PetscCall(MatGetDiagonal(*second, schur->inverseDiagonal));
  PetscCall(VecScale(schur->inverseDiagonal, 1 / (PetscReal)multipliers));
  PetscCall(AddToDiagonal(schur->inverseDiagonal, second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A reference to the program's own Q, or NULL for a type that is formed here. */
static PetscErrorCode GetGivenMatrix(const System *system, const Settings *settings, PCGMESORSchurPreType type, const char name[], Mat *given)
{
  PetscFunctionBegin;
  *given = NULL;
  PetscCheck(system->assembled || type == PC_GMESOR_SCHUR_PRE_USER || type == PC_GMESOR_SCHUR_PRE_A11 || type == PC_GMESOR_SCHUR_PRE_IDENTITY,
             system->comm, PETSC_ERR_SUP, "Q (%s) needs the entries of B; assemble them, or use -pc_%s_schur_precondition a11, user or identity",
             PCGMESORSchurPreTypes[type], name);
  if (type == PC_GMESOR_SCHUR_PRE_USER) PetscCall(GetUserMatrix(system, settings->schurMatrix, name, given));
  else if (type == PC_GMESOR_SCHUR_PRE_A11) {
    *given = system->P22 ? system->P22 : system->C;
    PetscCheck(*given, system->comm, PETSC_ERR_ARG_WRONG,
               "The multiplier block of the preconditioning matrix is zero, so it cannot be Q; use -pc_%s_schur_precondition auto", name);
    PetscCall(PetscObjectReference((PetscObject)*given));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates or updates any other. */
static PetscErrorCode FormMatrix(const System *system, const Plan *plan, Inner *solverA, Schur *schur, Mat *matrix)
{
  const PCGMESORSchurPreType type = schur->type;

  PetscFunctionBegin;
  if (type == PC_GMESOR_SCHUR_PRE_WEIGHTED)
    PetscCall(plan->filtered ? FormFilteredTerm(system, plan->kernels, schur, matrix)
                             : FormSecondTerm(system, solverA, plan->denseRow, schur, matrix));
  else if (type == PC_GMESOR_SCHUR_PRE_SELFP || type == PC_GMESOR_SCHUR_PRE_SELFP_TRIDIAG)
    PetscCall(SystemFormSelfp(system, NULL, NULL, schur->steps, matrix));
  else {
    if (type == PC_GMESOR_SCHUR_PRE_SELFP_DIAG) PetscCall(SystemSelfpDiagonal(system, NULL, PETSC_TRUE, schur->inverseDiagonal));
    else PetscCall(VecSet(schur->inverseDiagonal, 1));
    PetscCall(DiagonalMatrix(schur->inverseDiagonal, matrix));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* schur->inverseDiagonal holds the diagonal itself. */
static PetscErrorCode IsNullVector(const Schur *schur, Vec y, PetscBool *null)
{
  PetscReal energy, typical;
  Vec       image;

  PetscFunctionBegin;
  PetscCall(ScratchVecsFor(schur->entries, NULL, &image));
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

/* All that only new values of the same kind of Q can use. */
static PetscErrorCode DropParts(Schur *schur)
{
  Mat *parts[] = {&schur->Q, &schur->filter, &schur->magnitudes[0], &schur->magnitudes[1]};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(parts); m++) PetscCall(MatDestroy(parts[m]));
  for (int s = 0; s < SELFP_STEPS; s++) PetscCall(MatDestroy(&schur->steps[s]));
  schur->setInverse = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurSetUp(Schur *schur, const System *system, const Settings *settings, const Plan *plan, Inner *solverA, const char name[],
                          Failure *failure)
{
  const PetscBool filtered = (PetscBool)(plan->schur == PC_GMESOR_SCHUR_PRE_WEIGHTED && plan->filtered);
  Mat             given    = NULL;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(logEvents.schur, system->A, 0, 0, 0));
  if (!schur->inverseDiagonal) PetscCall(BulkVecsFor(system->B, &schur->inverseDiagonal, NULL));
  if (!system->refilled || schur->type != plan->schur || filtered != (schur->filter != NULL)) PetscCall(DropParts(schur));
  if (schur->type != plan->schur) PetscCall(MatDestroy(&schur->entries));
  schur->type            = plan->schur;
  schur->firstTermWeight = 0;
  PetscCall(VecDestroy(&schur->constant));
  PetscCall(GetGivenMatrix(system, settings, schur->type, name, &given));
  if (!given) PetscCall(FormMatrix(system, plan, solverA, schur, system->refilled ? &schur->entries : &given));
  PetscCall((system->refilled ? SchurRefill : SchurCompact)(system, given, name, schur, failure));
  PetscCall(MatDestroy(&given));
  PetscCall(Examine(system, schur));
  if (schur->type == PC_GMESOR_SCHUR_PRE_WEIGHTED) PetscCall(SystemInvertSelfpDiagonal(system, schur->inverseDiagonal));
  PetscCall(schur->type == PC_GMESOR_SCHUR_PRE_SELFP_TRIDIAG ? TridiagonalSchurSetUp(system, schur) : ShareMatrix(schur->entries, &schur->Q));
  PetscCall(PetscLogEventEnd(logEvents.schur, system->A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurReset(Schur *schur)
{
  PetscFunctionBegin;
  PetscCall(DropParts(schur));
  PetscCall(MatDestroy(&schur->entries));
  PetscCall(VecDestroy(&schur->inverseDiagonal));
  PetscCall(VecDestroy(&schur->constant));
  PetscFunctionReturn(PETSC_SUCCESS);
}
