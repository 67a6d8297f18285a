#include "fields/labelling.h"
#include "fields/unknowns.h"
#include "sparse/combine.h"
#include "sparse/pieces.h"
#include "sparse/probe.h"
#include "sparse/recipe.h"
#include "sparse/view.h"
#include "sys/bulk.h"
#include "sys/log.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "sys/stamp.h"
#include "system/assemble.h"
#include "system/extract.h"
#include "system/matrixfree.h"
#include "system/normalise.h"
#include "system/nullspace.h"
#include "system/refill.h"
#include "system/rows.h"

typedef struct {
  Pieces       pieces;
  PetscScalar *diagonal;
  RowKind     *kind;
} Source;

static PetscErrorCode SourceOpen(Mat matrix, Source *source)
{
  PetscFunctionBegin;
  PetscCall(PiecesOpen(matrix, NULL, &source->pieces));
  PetscCall(BulkMalloc(source->pieces.size, &source->diagonal));
  PetscCall(BulkMalloc(source->pieces.size, &source->kind));
  PetscCall(PiecesScanRows(&source->pieces, source->diagonal, source->kind));
  source->diagonal[source->pieces.size] = 0; /* for padding */
  source->kind[source->pieces.size]     = ROW_EMPTY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SourceClose(Source *source)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(source->diagonal));
  PetscCall(PetscFree(source->kind));
  PetscCall(PiecesClose(&source->pieces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal RowSign(const Source *source, PetscInt row, PetscInt field)
{
  return field == PRIMAL && PetscRealPart(source->diagonal[row]) < 0 ? -1 : 1;
}

static PetscErrorCode RecordRows(System *system, const Source *source)
{
  Unknowns *unknowns = &system->fields.unknowns;
  PetscBool changed  = (PetscBool)!unknowns->active[PRIMAL];
  PetscInt  count    = 0;

  PetscFunctionBegin;
  for (int f = 0; f < FIELD_COUNT; f++) {
    if (!unknowns->active[f]) {
      PetscCall(BulkCalloc(unknowns->count[f], &system->scale[f]));
      PetscCall(BulkCalloc(unknowns->count[f], &unknowns->active[f]));
    }
    for (PetscInt k = 0; k < unknowns->count[f]; k++) {
      const PetscInt      row     = unknowns->rows[f][k];
      const unsigned char coupled = source->kind[row] == ROW_COUPLED;

      if (unknowns->active[f][k] != coupled) changed = PETSC_TRUE;
      unknowns->active[f][k] = coupled;
      system->scale[f][k]    = coupled * RowSign(source, row, f);
      count += coupled == 0;
    }
  }
  PetscCall(PetscFree2(system->decoupledRows, system->decoupledInverse));
  PetscCall(PetscMalloc2(count, &system->decoupledRows, count, &system->decoupledInverse));
  system->decoupledCount = 0;
  for (PetscInt row = 0; row < unknowns->size; row++) {
    if (source->kind[row] == ROW_COUPLED) continue;
    system->decoupledRows[system->decoupledCount]      = row;
    system->decoupledInverse[system->decoupledCount++] = source->kind[row] == ROW_EMPTY ? 0 : 1 / source->diagonal[row];
  }
  PetscCall(AnyRank(system->comm, &changed));
  system->sameStructure = (PetscBool)!changed;
  if (changed) PetscCall(SystemResetElements(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InspectDiagonal(System *system, const Source *source, PetscScalar *typical)
{
  const Unknowns *unknowns = &system->fields.unknowns;
  PetscScalar    *diagonal;

  PetscFunctionBegin;
  if (!system->diagonal) PetscCall(BulkVec(system->comm, unknowns->count[PRIMAL], &system->diagonal));
  PetscCall(VecGetArray(system->diagonal, &diagonal));
  for (PetscInt k = 0; k < unknowns->count[PRIMAL]; k++)
    diagonal[k] = RowSign(source, unknowns->rows[PRIMAL][k], PRIMAL) * source->diagonal[unknowns->rows[PRIMAL][k]];
  PetscCall(VecRestoreArray(system->diagonal, &diagonal));
  PetscCall(SystemFillDiagonal(system, typical));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A constraint that was inactive, and so looked like a boundary row, was taken for a primal unknown; or the reverse. */
static PetscErrorCode FieldsAreOutdated(const System *system, const Source *source, PetscBool *outdated)
{
  const Unknowns *unknowns = &system->fields.unknowns;

  PetscFunctionBegin;
  *outdated = PETSC_FALSE;
  if (!system->fields.inferred) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscScalar *filled = NULL;

  if (system->filled) PetscCall(VecGetArrayRead(system->filled, &filled));
  for (PetscInt k = 0; k < unknowns->count[PRIMAL]; k++) {
    const PetscInt row = unknowns->rows[PRIMAL][k];

    if (source->kind[row] == ROW_COUPLED && system->scale[PRIMAL][k] == 0) *outdated = PETSC_TRUE;
    if (source->kind[row] == ROW_COUPLED && (source->diagonal[row] == 0) != (filled && filled[k] != 0)) *outdated = PETSC_TRUE;
  }
  for (PetscInt k = 0; k < unknowns->count[MULTIPLIER]; k++) {
    const PetscInt row = unknowns->rows[MULTIPLIER][k];

    if (source->kind[row] == ROW_COUPLED && system->scale[MULTIPLIER][k] == 0 && source->diagonal[row] != 0) *outdated = PETSC_TRUE;
  }
  if (system->filled) PetscCall(VecRestoreArrayRead(system->filled, &filled));
  PetscCall(AnyRank(system->comm, outdated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs an extraction whose outputs are set. Each matrix gives its own row signs. */
static PetscErrorCode Extract(System *system, Source *source, Extraction *extraction, PetscBool *finite)
{
  const Unknowns *unknowns = &system->fields.unknowns;
  Destination    *destination;
  PetscScalar    *sign;
  PetscReal       total = 0;

  PetscFunctionBegin;
  if (extraction->block[PRIMAL][PRIMAL] && !extraction->patternOfA) PetscCall(InspectDiagonal(system, source, &extraction->filler[PRIMAL]));
  PetscCall(SystemCreateDestinations(system, &destination));
  PetscCall(BulkMalloc(unknowns->size, &sign));
  for (int f = 0; f < FIELD_COUNT; f++) {
    for (PetscInt k = 0; k < unknowns->count[f]; k++) {
      const PetscInt row = unknowns->rows[f][k];

      sign[row] = RowSign(source, row, f);
      total += PetscAbsScalar(source->diagonal[row]);
    }
  }
  extraction->destination = destination;
  extraction->sign        = sign;
  extraction->diagonal    = source->diagonal;
  extraction->field       = system->fields.field;
  extraction->primalRows  = unknowns->rows[PRIMAL];
  if (!extraction->patternOfA) extraction->nodeSize = system->nodeSize;
  extraction->keepsZeros = system->keepsZeros & ~(extraction->block[MULTIPLIER][MULTIPLIER] == &system->P22 ? 1U << BLOCK_C : 0);
  PetscCall(PiecesExtract(&source->pieces, unknowns->count, extraction));
  if (!extraction->patternOfA) system->nodeSize = extraction->nodeSize;
  if (!extraction->patternOfA && extraction->block[PRIMAL][PRIMAL]) system->thinned = extraction->thinned;
  PetscCall(PetscFree(destination));
  PetscCall(PetscFree(sign));
  if (!extraction->finite || PetscIsInfOrNanReal(total)) *finite = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropIfEmpty(Mat *block)
{
  PetscReal count = 1;

  PetscFunctionBegin;
  if (*block) PetscCall(CountEntries(*block, &count));
  if (count == 0) PetscCall(MatDestroy(block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SuitsRounding(const System *system, const Source *source, PetscReal mostSpread, PetscBool *suits)
{
  const Unknowns *unknowns = &system->fields.unknowns;
  PetscReal       least = PETSC_MAX_REAL, largest = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < unknowns->count[PRIMAL]; k++) {
    if (system->scale[PRIMAL][k] == 0) continue;
    least   = PetscMin(least, PetscAbsScalar(source->diagonal[unknowns->rows[PRIMAL][k]]));
    largest = PetscMax(largest, PetscAbsScalar(source->diagonal[unknowns->rows[PRIMAL][k]]));
  }
  PetscCall(SpreadSuitsRounding(system->comm, least, largest, mostSpread, suits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The coupling blocks and C come from `coupling`, A and P22 from `pre`. Many programs leave the coupling out of their
  preconditioning matrix, or put a mass matrix in its multiplier block.
*/
static PetscErrorCode ExtractBlocks(System *system, Source *coupling, Source *pre, PetscBool useAmat, PetscReal mostSpread, PetscBool *finite)
{
  Extraction fromCoupling = {.block = {{&system->A, &system->B}, {&system->D, &system->C}}, .lift = &system->lift};
  Extraction fromPre      = {.block = {{&system->A, NULL}, {NULL, &system->P22}}};

  PetscFunctionBegin;
  PetscCall(SystemResetLift(system));
  PetscCall(MatDestroy(&system->twin));
  if (mostSpread > 0) PetscCall(SuitsRounding(system, useAmat ? coupling : pre, mostSpread, &fromCoupling.rounded));
  if (pre != coupling) (useAmat ? &fromPre : &fromCoupling)->block[PRIMAL][PRIMAL] = NULL;
  PetscCall(Extract(system, coupling, &fromCoupling, finite));
  fromPre.rounded   = fromCoupling.rounded;
  system->precision = fromCoupling.rounded ? BLOCKS_ROUNDED : BLOCKS_EXACT;
  if (pre != coupling) PetscCall(Extract(system, pre, &fromPre, finite));
  else PetscCall(MatDestroy(&system->P22));
  PetscCall(SystemScaleLift(system));
  system->assembled = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator has no entries to read, so it supplies whatever the preconditioning matrix has wrong or lacks. */
static PetscErrorCode CompleteFromOperator(System *system, Source *pre, Mat amat, PetscBool *finite)
{
  Extraction diagonalBlocks = {.block = {{&system->A, NULL}, {NULL, &system->C}}};
  PetscBool  agree;
  Mat        trueC;

  PetscFunctionBegin;
  PetscCall(DropIfEmpty(&system->B));
  PetscCall(DropIfEmpty(&system->D));
  if (!pre->pieces.complete || !system->B || !system->D) {
    for (PetscInt i = 0; i < pre->pieces.size; i++) pre->kind[i] = ROW_COUPLED;
    PetscCall(RecordRows(system, pre));
    PetscCall(Extract(system, pre, &diagonalBlocks, finite));
    PetscCall(SystemResetLift(system));
    PetscCall(SystemWrapOperator(system, amat, PRIMAL, MULTIPLIER, &system->B));
    PetscCall(SystemWrapOperator(system, amat, MULTIPLIER, PRIMAL, &system->D));
    system->assembled = PETSC_FALSE;
  }
  trueC = NULL;
  PetscCall(SystemWrapOperator(system, amat, MULTIPLIER, MULTIPLIER, &trueC));
  PetscCall(OperatorsAgree(trueC, system->C, &agree));
  if (!agree) {
    system->P22 = system->C;
    system->C   = NULL;
    PetscCall(OperatorsAgree(trueC, NULL, &agree));
  }
  if (agree) PetscCall(MatDestroy(&trueC));
  else {
    system->C         = trueC;
    system->assembled = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings them into normal form, unless they are not finite. `shell` is NULL, or an operator without entries. */
static PetscErrorCode ReadBlocks(System *system, Source *coupling, Source *pre, Mat shell, PetscReal roundedSpread, PetscBool *finite)
{
  PetscFunctionBegin;
  for (PetscBool again = PETSC_TRUE; again; system->needsExact |= again) {
    *finite = PETSC_TRUE;
    PetscCall(ExtractBlocks(system, coupling, pre, system->fromAmat, shell || system->needsExact ? 0 : roundedSpread, finite));
    if (shell) PetscCall(CompleteFromOperator(system, pre, shell, finite));
    PetscBool spoiled = (PetscBool) !*finite;

    PetscCall(AnyRank(system->comm, &spoiled));
    *finite = (PetscBool)!spoiled;
    again   = PETSC_FALSE;
    if (*finite) PetscCall(SystemNormalise(system, &again));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadAnew(System *system, const FieldRequest *request, DM dm, Mat amat, Mat pmat, PetscBool useAmat, PetscBool samePattern,
                               Failure *failure)
{
  Source    pre, fromAmat, *coupling = &pre;
  PetscBool finite, operatorReadable, flag;
  PetscInt  amatSize;

  PetscFunctionBegin;
  system->comm         = CommOf(pmat);
  system->sameCoupling = PETSC_FALSE;
  PetscCall(GatherDestroy(&system->gather));
  PetscCall(SourceOpen(pmat, &pre));
  PetscCheck(pre.pieces.count, system->comm, PETSC_ERR_ARG_WRONG,
             "PC %s needs matrix entries, and a %s matrix has none; give KSPSetOperators() an assembled preconditioning matrix", request->name,
             ((PetscObject)pmat)->type_name);
  operatorReadable = pre.pieces.complete;
  if (amat != pmat) {
    PetscCall(MatGetLocalSize(amat, &amatSize, NULL));
    flag = (PetscBool)(amatSize != pre.pieces.size);
    PetscCall(AnyRank(system->comm, &flag));
    PetscCheck(!flag, system->comm, PETSC_ERR_ARG_SIZ, "The two matrices given to KSPSetOperators() must have the same local sizes");
    PetscCall(SourceOpen(amat, &fromAmat));
    operatorReadable = fromAmat.pieces.complete;
    if (operatorReadable) coupling = &fromAmat;
  }
  system->newFields = (PetscBool)(!samePattern || !system->fields.source || !system->scale[PRIMAL]);
  if (!system->newFields) PetscCall(FieldsAreOutdated(system, coupling, &system->newFields));
  system->source = system->described = (Stamp){0, 0};
  if (system->newFields) {
    const Evidence evidence = {&coupling->pieces, coupling->diagonal, coupling->kind, operatorReadable ? NULL : amat};

    PetscCall(SystemReset(system));
    system->newFields = PETSC_TRUE;
    PetscCall(FieldsFind(request, dm, amat, pmat, &evidence, &system->fields));
  }
  if (system->newFields || !request->byNodes) system->nodeSize = request->byNodes ? 0 : 1;
  system->fromAmat    = (PetscBool)(useAmat || amat == pmat);
  system->twoMatrices = (PetscBool)(amat != pmat);
  system->coordinates = &request->coordinates;
  PetscCall(RecordRows(system, coupling));
  PetscCall(ReadBlocks(system, coupling, &pre, operatorReadable ? NULL : amat, request->roundedSpread, &finite));
  system->sample.rows = system->sample.entries = 0;
  if (request->sampled) PetscCall(SampleAdd(&system->sample, &pre.pieces, system->fields.field));
  if (request->sampled && amat != pmat) PetscCall(SampleAdd(&system->sample, &fromAmat.pieces, system->fields.field));
  PetscCall(SourceClose(&pre));
  if (amat != pmat) PetscCall(SourceClose(&fromAmat));
  if (finite) PetscCall(SystemFindNullSpaces(system, amat, pmat));
  else PetscCall(FailureSet(failure, PC_SETUP_ERROR, "The matrix holds a NaN or an Inf; check its assembly, for instance with -fp_trap"));
  if (operatorReadable) PetscCall(StampMatrix(amat, &system->described));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemSetUp(System *system, const FieldRequest *request, DM dm, Mat amat, Mat pmat, PetscBool useAmat, PetscBool samePattern,
                           Failure *failure)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(logEvents.blocks, pmat, 0, 0, 0));
  system->refilled = PETSC_FALSE;
  if (samePattern && request->mayRefill) PetscCall(SystemRefill(system, request, amat, pmat, useAmat));
  if (system->refilled) {
    system->newFields     = PETSC_FALSE;
    system->sameStructure = PETSC_TRUE;
    system->source        = (Stamp){0, 0};
    if (system->described.id) PetscCall(StampMatrix(amat, &system->described));
  } else PetscCall(ReadAnew(system, request, dm, amat, pmat, useAmat, samePattern, failure));
  for (int b = 0; b < BLOCK_COUNT && system->keepsZeros && request->mayRefill; b++)
    PetscCall(StoredHold(SystemBlock(system, b))); /* a packed copy would lose those */
  if (system->fromAmat && !system->filled) system->source = system->described;
  PetscCall(PetscLogEventEnd(logEvents.blocks, pmat, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Gives the blocks their entries in full precision, from the matrices that they were read from. What was found out from rounded entries is
  found again.
*/
PetscErrorCode SystemRestoreBlocks(System *system, Mat amat, Mat pmat)
{
  const Mat  blocks[]     = {system->A, system->B, system->D, system->C};
  System     exact        = *system;
  Mat *const fresh[]      = {&exact.A, &exact.B, &exact.D, &exact.C};
  Extraction fromCoupling = {.block = {{system->fromAmat ? &exact.A : NULL, &exact.B}, {&exact.D, &exact.C}}},
             fromPre      = {.block = {{&exact.A, NULL}, {NULL, NULL}}};
  PetscBool finite, wasRounded, again;
  Source    source;

  PetscFunctionBegin;
  PetscCall(PetscInfo(pmat, "Reading the blocks again, in full precision\n"));
  PetscCall(IsRounded(system->D, &wasRounded));
  exact.A = exact.B = exact.D = exact.C = exact.P22 = NULL;
  for (int pre = 0; pre < (system->fromAmat ? 1 : 2); pre++) {
    PetscCall(SourceOpen(pre ? pmat : amat, &source));
    PetscCall(Extract(system, &source, pre ? &fromPre : &fromCoupling, &finite));
    PetscCall(SourceClose(&source));
  }
  for (PetscInt k = 0; k < system->fields.unknowns.count[MULTIPLIER]; k++) system->scale[MULTIPLIER][k] = system->scale[MULTIPLIER][k] != 0;
  exact.filled    = system->filled;
  exact.precision = system->precision = BLOCKS_EXACT;
  PetscCall(SystemNormalise(&exact, &again));
  system->hermitianA = exact.hermitianA;
  system->adjoint    = exact.adjoint;
  system->refilled = system->sameCoupling = PETSC_FALSE;
  system->needsExact                      = PETSC_TRUE;
  for (int b = 0; b < 4; b++) {
    if (*fresh[b] && blocks[b]) PetscCall(StoredRefill(*fresh[b], blocks[b]));
    PetscCall(MatDestroy(fresh[b]));
  }
  if (wasRounded) PetscCall(SystemFindNullSpaces(system, amat, pmat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With two matrices, A is the preconditioning matrix's. Sweeps may still work in place if the operator's is the same, entry by entry. */
PetscErrorCode SystemCompareWithOperator(System *system, Mat amat)
{
  Mat        A          = NULL;
  Extraction extraction = {.block = {{&A, NULL}, {NULL, NULL}}};
  PetscBool  same, finite;
  Source     source;

  PetscFunctionBegin;
  if (!system->described.id || system->source.id || system->filled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StampHolds(system->described, amat, &same));
  if (same) {
    PetscCall(SourceOpen(amat, &source));
    PetscCall(Extract(system, &source, &extraction, &finite));
    PetscCall(AreEqual(A, system->A, &same));
    if (same && !system->filled) system->source = system->described;
    PetscCall(VecDestroy(&system->filled));
    PetscCall(MatGetDiagonal(system->A, system->diagonal)); /* the extraction left the operator's */
    PetscCall(MatDestroy(&A));
    PetscCall(SourceClose(&source));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the diagonals of A's blocks of this size, with the zeros that the program stored, which tell where its cells are. Decoupled rows are empty. */
PetscErrorCode SystemExtractStoredA(System *system, Mat pmat, PetscInt nodeSize, Mat *A)
{
  Extraction extraction = {.block = {{A, NULL}, {NULL, NULL}}, .patternOfA = PETSC_TRUE, .nodeSize = nodeSize};
  PetscBool  finite;
  Source     source;

  PetscFunctionBegin;
  *A = NULL;
  PetscCall(SourceOpen(pmat, &source));
  PetscCall(Extract(system, &source, &extraction, &finite));
  PetscCall(SourceClose(&source));
  PetscFunctionReturn(PETSC_SUCCESS);
}
