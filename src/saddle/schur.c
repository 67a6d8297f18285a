/* Chooses and builds Q. */
#include "saddle/relax.h"

/* Creates -D diag(A)^{-1} B, and adds C if asked to. */
PetscErrorCode SystemFormSelfp(const System *system, PetscBool withC, Mat *selfp)
{
  Vec weights;

  PetscFunctionBegin;
  PetscCall(MatCreateBulkVecs(system->A, NULL, &weights));
  PetscCall(MatGetDiagonal(system->A, weights));
  PetscCall(VecReciprocal(weights));
  PetscCall(VecScale(weights, -1));
  *selfp = NULL;
  PetscCall(WeightedProduct(system->D, weights, system->B, selfp));
  if (withC && system->C) PetscCall(MatSum(system->C, selfp));
  PetscCall(VecDestroy(&weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the rows of D for the columns of B, which needs no transpose and keeps every term positive. */
PetscErrorCode SystemSelfpDiagonal(const System *system, PetscBool withC, Vec diagonal)
{
  const PetscScalar *owned;
  PetscScalar       *inverse, *values;
  CsrView            view;
  const CsrPart     *parts[] = {&view.owned, &view.ghost};
  Vec                weights;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(system->D, &view));
  PetscCall(MatCreateBulkVecs(system->A, NULL, &weights));
  PetscCall(MatGetDiagonal(system->A, weights));
  PetscCall(BulkMalloc(view.columns + view.ghosts, &inverse));
  PetscCall(VecGetArrayRead(weights, &owned));
  for (PetscInt j = 0; j < view.columns; j++) inverse[j] = owned[j] != 0 ? 1 / PetscAbsScalar(owned[j]) : 0;
  PetscCall(VecRestoreArrayRead(weights, &owned));
  PetscCall(CsrViewFetchGhosts(&view, MPIU_SCALAR, inverse, inverse + view.columns));
  if (withC && system->C) PetscCall(MatGetDiagonal(system->C, diagonal));
  else PetscCall(VecZeroEntries(diagonal));
  PetscCall(VecGetArray(diagonal, &values));
  for (PetscInt i = 0; i < view.rows; i++) {
    values[i] = PetscAbsScalar(values[i]);
    for (int p = 0; p < 2; p++)
      for (PetscInt k = parts[p]->start[i]; k < parts[p]->start[i + 1]; k++)
        values[i] += parts[p]->value[k] * PetscConj(parts[p]->value[k]) * inverse[p * view.columns + parts[p]->column[k]];
  }
  PetscCall(VecRestoreArray(diagonal, &values));
  PetscCall(BulkFree(&inverse));
  PetscCall(VecDestroy(&weights));
  PetscCall(CsrViewClose(&view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  For A = (mass) + (diffusion) with excess e, a diagonal Q leaves a condition number of about e n on n multipliers in 2D,
  and selfp one of about 1 / e.
*/
PetscErrorCode SystemIsMassLike(const System *system, PetscBool *massLike)
{
  Character character;
  PetscInt  multipliers;

  PetscFunctionBegin;
  PetscCall(MatGetCharacter(system->A, &character));
  PetscCall(MatGetSize(system->B, NULL, &multipliers));
  *massLike = (PetscBool)(character.diagonal || character.excess > PetscMin(0.1, 2 / PetscSqrtReal((PetscReal)multipliers)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A primal unknown that meets k multipliers puts k^2 entries into selfp. */
static PetscErrorCode SelfpIsSparse(const System *system, PetscBool *sparse)
{
  PetscReal counts[2] = {0, 0};
  CsrView   view;

  PetscFunctionBegin;
  PetscCall(CsrViewOpen(system->B, &view));
  for (PetscInt i = 0; i < view.rows; i++) {
    const PetscReal length = (PetscReal)(view.owned.start[i + 1] - view.owned.start[i] + view.ghost.start[i + 1] - view.ghost.start[i]);

    counts[0] += length;
    counts[1] += length * length;
  }
  PetscCall(CsrViewClose(&view));
  PetscCall(SumOverRanks(system->comm, 2, counts));
  *sparse = (PetscBool)(counts[1] <= 1e7 + 200 * counts[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseType(const System *system, const Settings *settings, Need need, PCGMESORSchurPreType *type)
{
  const PetscBool selfpAsked = (PetscBool)(settings->schurHint == PC_GMESOR_SCHUR_PRE_SELFP && system->assembled);
  PetscBool       whole;

  PetscFunctionBegin;
  if (settings->schurType != PC_GMESOR_SCHUR_PRE_AUTO) *type = settings->schurType;
  else if (need == NEED_SMOOTHING && system->assembled) *type = PC_GMESOR_SCHUR_PRE_SELFP_DIAG;
  else if (settings->schurMatrix) *type = PC_GMESOR_SCHUR_PRE_USER;
  else if (system->P22 && !selfpAsked) *type = PC_GMESOR_SCHUR_PRE_A11;
  else if (!system->assembled) *type = PC_GMESOR_SCHUR_PRE_IDENTITY;
  else {
    PetscCall(SystemIsMassLike(system, &whole));
    if (whole) PetscCall(SelfpIsSparse(system, &whole));
    *type = whole ? PC_GMESOR_SCHUR_PRE_SELFP : PC_GMESOR_SCHUR_PRE_SELFP_DIAG;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix without entries is only given a positive sign. */
static PetscErrorCode WrapWithoutEntries(Mat given, Schur *schur)
{
  Vec probe, image;

  PetscFunctionBegin;
  PetscCall(MatCreateBulkVecs(given, &probe, &image));
  PetscCall(VecSetNoise(probe, 9));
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
static PetscErrorCode Compact(const System *system, Mat given, const char name[], Schur *schur)
{
  const PetscScalar *active     = system->scale[MULTIPLIER];
  Extraction         extraction = {.block = {{NULL, NULL}, {NULL, &schur->entries}}};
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
  extraction.scale              = diagonal;
  if (pieces.complete) PetscCall(PiecesExtract(&pieces, count, &extraction));
  else PetscCall(WrapWithoutEntries(given, schur));
  PetscCall(BulkFree(&destination));
  PetscCall(BulkFree(&diagonal));
  PetscCall(BulkFree(&kind));
  PetscCall(BulkFree(&field));
  PetscCall(PiecesClose(&pieces));
  PetscCheck(!pieces.complete || tally[2] != 0 || tally[3] == 0, system->comm, PETSC_ERR_ARG_WRONG,
             "Q (%s) has a zero diagonal, so it is singular; check the coupling blocks, or choose another with -pc_%s_schur_precondition",
             PCGMESORSchurPreTypes[schur->type], name);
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

static PetscErrorCode GetGivenMatrix(const System *system, const Settings *settings, const char name[], Schur *schur, Mat *given)
{
  const PCGMESORSchurPreType type = schur->type;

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
  } else if (type == PC_GMESOR_SCHUR_PRE_SELFP || type == PC_GMESOR_SCHUR_PRE_SELFP_TRIDIAG) PetscCall(SystemFormSelfp(system, PETSC_TRUE, given));
  else {
    if (type == PC_GMESOR_SCHUR_PRE_SELFP_DIAG) PetscCall(SystemSelfpDiagonal(system, PETSC_TRUE, schur->inverseDiagonal));
    else PetscCall(VecSet(schur->inverseDiagonal, 1));
    PetscCall(MatFromDiagonal(schur->inverseDiagonal, given));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Laplacian-like Q shares the system's null space. */
static PetscErrorCode Examine(const System *system, Schur *schur)
{
  PetscBool aij;
  PetscReal energy, typical;
  Vec       image;

  PetscFunctionBegin;
  schur->hermitian = PETSC_TRUE;
  schur->singular  = PETSC_FALSE;
  PetscCall(MatIsAIJ(schur->entries, &aij));
  if (!aij) PetscCall(VecSet(schur->inverseDiagonal, 1));
  if (!aij) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonal(schur->entries, schur->inverseDiagonal));
  if (schur->type != PC_GMESOR_SCHUR_PRE_SELFP_DIAG) PetscCall(MatIsHermitianOnProbe(schur->entries, &schur->hermitian));
  for (PetscInt v = 0; v < system->nullCount && schur->type != PC_GMESOR_SCHUR_PRE_SELFP_DIAG; v++) {
    PetscCall(VecDuplicateBulk(system->nullVectors[v], &image));
    PetscCall(MatMult(schur->entries, system->nullVectors[v], image));
    PetscCall(VecDotRealPart(image, system->nullVectors[v], &energy));
    PetscCall(VecPointwiseMult(image, schur->inverseDiagonal, system->nullVectors[v]));
    PetscCall(VecDotRealPart(image, system->nullVectors[v], &typical));
    if (energy <= PETSC_SQRT_MACHINE_EPSILON * typical) schur->singular = PETSC_TRUE;
    PetscCall(VecDestroy(&image));
  }
  PetscCall(VecReciprocal(schur->inverseDiagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurSetUp(Schur *schur, const System *system, const Settings *settings, Need need, const char name[])
{
  Mat given;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(logEvents.schur, system->A, 0, 0, 0));
  if (!schur->inverseDiagonal) PetscCall(MatCreateBulkVecs(system->B, &schur->inverseDiagonal, NULL));
  PetscCall(ChooseType(system, settings, need, &schur->type));
  PetscCall(GetGivenMatrix(system, settings, name, schur, &given));
  PetscCall(Compact(system, given, name, schur));
  PetscCall(MatDestroy(&given));
  PetscCall(Examine(system, schur));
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
  PetscCall(VecDestroy(&schur->inverseDiagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
