/* Tries the sources of fields in turn, and groups what it finds into two. */
#include "fields/align.h"
#include "fields/declared.h"
#include "fields/detect.h"
#include "fields/fields.h"
#include "fields/stabilised.h"
#include "sparse/pieces.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"

static PetscErrorCode LabellingClear(Labelling *labelling)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < MAX_FIELDS; f++) PetscCall(ISDestroy(&labelling->sets[f]));
  labelling->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By global row, since a rank's share need not be a multiple of the block size. */
static PetscErrorCode LabelCyclically(Mat matrix, PetscInt blockSize, const char source[], Labelling *labelling)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  for (PetscInt i = first; i < end; i++) labelling->label[i - first] = i % blockSize;
  labelling->count  = blockSize;
  labelling->source = source;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LabelFromNest(Mat nest, Labelling *labelling)
{
  PetscInt rows, columns;
  IS      *sets;

  PetscFunctionBegin;
  if (!HasType(nest, MATNEST)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNestGetSize(nest, &rows, &columns));
  PetscCall(PetscMalloc1(rows, &sets));
  PetscCall(MatNestGetISs(nest, sets, NULL));
  if (rows > 1) PetscCall(LabelFromSets(nest, rows, sets, "the MATNEST", labelling));
  PetscCall(PetscFree(sets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Merges the fields found so far as PCFieldSplitSetFields() asked. */
static PetscErrorCode MergeSlots(const FieldRequest *request, Mat matrix, Labelling *labelling)
{
  const PetscInt slots = labelling->count;
  PetscInt       size;

  PetscFunctionBegin;
  for (PetscInt slot = 0; slot < MAX_FIELDS; slot++) {
    PetscCheck(slot < slots || !request->groupOfSlot[slot], CommOf(matrix), PETSC_ERR_ARG_OUTOFRANGE,
               "PCFieldSplitSetFields() names field %" PetscInt_FMT " of %" PetscInt_FMT "; set the number with -pc_%s_block_size", slot, slots,
               request->name);
    PetscCheck(slot >= slots || request->groupOfSlot[slot] || request->groupCount == 1, CommOf(matrix), PETSC_ERR_ARG_INCOMP,
               "The splits are incomplete: add field %" PetscInt_FMT " to one with PCFieldSplitSetFields()", slot);
  }
  PetscCall(LabellingClear(labelling));
  PetscCall(MatGetLocalSize(matrix, &size, NULL));
  for (PetscInt i = 0; i < size; i++)
    labelling->label[i] = request->groupOfSlot[labelling->label[i]] ? request->groupOfSlot[labelling->label[i]] - 1 : 1;
  labelling->count  = PetscMax(request->groupCount, 2);
  labelling->source = "PCFieldSplitSetFields()";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LabelFromEntries(const FieldRequest *request, const Evidence *evidence, PetscInt blockSize, Labelling *labelling)
{
  const Pieces   *pieces = evidence->pieces;
  const PetscBool whole  = (PetscBool)(pieces->count == 1 && !pieces->piece[0].rowAt);
  PetscBool       opposite[MAX_FIELDS], found = (PetscBool)(request->multiplierCount > 0);

  PetscFunctionBegin;
  if (whole && !(found && blockSize > 1)) PetscCall(LabelFromZeroDiagonal(evidence, labelling));
  if (!labelling->count && blockSize > 1) {
    PetscCall(LabelCyclically(pieces->matrix, blockSize, "the block size of the matrix", labelling));
    if (!found) PetscCall(GroupBySigns(evidence, labelling, opposite, &found));
    if (!found) labelling->count = 0;
  }
  if (!labelling->count && whole) PetscCall(LabelFromStabilisation(evidence, labelling));
  if (!labelling->count && whole) PetscCall(LabelFromSigns(evidence, labelling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Label(const FieldRequest *request, Mat amat, Mat pmat, const Evidence *evidence, Labelling *labelling, Unknowns *unknowns,
                            PetscBool *inferred)
{
  Labelling fromDM = {.label = labelling->label};
  PetscInt  blockSize;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(pmat, &blockSize));
  if (blockSize > MAX_FIELDS) blockSize = 1;
  if (unknowns->dm) PetscCall(LabelFromDM(unknowns->dm, pmat, &fromDM, &unknowns->component));
  if (request->sets[PRIMAL] && request->sets[MULTIPLIER]) PetscCall(LabelFromSets(pmat, 2, request->sets, "PCGMESORSetIS()", labelling));
  else if (request->sets[PRIMAL] || request->sets[MULTIPLIER])
    PetscCall(LabelFromSets(pmat, 1, &request->sets[request->sets[PRIMAL] ? PRIMAL : MULTIPLIER], "PCGMESORSetIS()", labelling));
  else if (request->splitCount) PetscCall(LabelFromSets(pmat, request->splitCount, request->splits, "PCFieldSplitSetIS()", labelling));
  else {
    if (request->blockSize > 1) PetscCall(LabelCyclically(pmat, request->blockSize, "the given block size", labelling));
    if (!labelling->count) PetscCall(LabelFromNest(pmat, labelling));
    if (!labelling->count) PetscCall(LabelFromNest(amat, labelling));
    if (!labelling->count && request->groupCount && blockSize > 1) PetscCall(LabelCyclically(pmat, blockSize, NULL, labelling));
    if (!labelling->count && fromDM.count > 1) {
      *labelling = fromDM;
      fromDM     = (Labelling){.count = 0};
    }
    if (request->groupCount) PetscCall(MergeSlots(request, pmat, labelling));
    *inferred = (PetscBool)!labelling->count;
    if (*inferred) PetscCall(LabelFromEntries(request, evidence, blockSize, labelling));
  }
  PetscCall(LabellingClear(&fromDM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The fields with a zero diagonal, unless all have one. A Hessian may be mostly zero too, so a field with a few entries there joins
  them only as long as the multipliers stay the fewer. Gives whether there are any.
*/
static PetscBool PickByDiagonal(PetscInt count, const PetscReal rows[], const PetscReal zero[], PetscBool isMultiplier[])
{
  PetscReal all = 0, picked = 0;

  for (PetscInt f = 0; f < count; f++) {
    isMultiplier[f] = (PetscBool)(zero[f] == rows[f] && zero[f] > 0);
    all += rows[f];
    picked += isMultiplier[f] ? rows[f] : 0;
  }
  for (PetscInt f = count - 1; f >= 0; f--) {
    if (isMultiplier[f] || 2 * zero[f] <= rows[f] || 2 * (picked + rows[f]) > all) continue;
    isMultiplier[f] = PETSC_TRUE;
    picked += rows[f];
  }
  return (PetscBool)(picked > 0 && picked < all);
}

/* By the diagonal; failing that, the smaller of the two classes that the signs give. */
static PetscErrorCode GuessMultipliers(const Evidence *evidence, const Labelling *labelling, PetscBool isMultiplier[])
{
  const PetscInt count                 = labelling->count;
  PetscReal      tally[2 * MAX_FIELDS] = {0}, *coupled = tally, *zero = tally + count, balance = 0;
  PetscBool      opposite[MAX_FIELDS], found;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < evidence->pieces->size; i++) {
    coupled[labelling->label[i]] += evidence->kind[i] == ROW_COUPLED;
    zero[labelling->label[i]] += evidence->kind[i] == ROW_COUPLED && evidence->diagonal[i] == 0;
  }
  PetscCall(SumOverRanks(CommOf(evidence->pieces->matrix), (PetscMPIInt)(2 * count), tally));
  found = PickByDiagonal(count, coupled, zero, isMultiplier);
  if (!found && evidence->hidden) {
    PetscReal rows[MAX_FIELDS] = {0};

    PetscCall(CountHiddenZeroRows(evidence, labelling, rows, zero));
    found = PickByDiagonal(count, rows, zero, isMultiplier);
  }
  if (found) PetscFunctionReturn(PETSC_SUCCESS);
  if (count > 2) PetscCall(GroupBySigns(evidence, labelling, opposite, &found));
  for (PetscInt f = 0; f < count; f++) {
    if (!found) opposite[f] = (PetscBool)(f < count - 1);
    balance += opposite[f] ? coupled[f] : -coupled[f];
  }
  for (PetscInt f = 0; f < count; f++) isMultiplier[f] = (PetscBool)(opposite[f] == (balance < 0 && coupled[0] > 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseMultipliers(const FieldRequest *request, const Evidence *evidence, const Labelling *labelling, PetscBool isMultiplier[])
{
  PetscFunctionBegin;
  if (request->sets[PRIMAL] || request->sets[MULTIPLIER]) isMultiplier[request->sets[PRIMAL] ? 1 : 0] = PETSC_TRUE;
  else if (!request->multiplierCount) PetscCall(GuessMultipliers(evidence, labelling, isMultiplier));
  else {
    for (PetscInt k = 0; k < request->multiplierCount; k++) {
      PetscCheck(request->multipliers[k] < labelling->count, CommOf(evidence->pieces->matrix), PETSC_ERR_ARG_OUTOFRANGE,
                 "-pc_%s_multiplier_fields names field %" PetscInt_FMT ", but there are %" PetscInt_FMT " fields from %s, numbered from 0",
                 request->name, request->multipliers[k], labelling->count, labelling->source);
      isMultiplier[request->multipliers[k]] = PETSC_TRUE;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListField(Mat matrix, const Labelling *labelling, const PetscBool isMultiplier[], int f, Fields *fields)
{
  Unknowns *unknowns = &fields->unknowns;
  PetscInt  first, members = 0, member = 0, *indices;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(matrix, &first, NULL));
  for (PetscInt i = 0; i < unknowns->size; i++) unknowns->count[f] += fields->field[i] == f;
  PetscCall(BulkMalloc(unknowns->count[f], &unknowns->rows[f]));
  PetscCall(PetscMalloc1(unknowns->count[f], &indices));
  for (PetscInt i = 0, k = 0; i < unknowns->size; i++) {
    if (fields->field[i] != f) continue;
    unknowns->rows[f][k] = i;
    indices[k++]         = first + i;
  }
  PetscCall(ISCreateGeneral(CommOf(matrix), unknowns->count[f], indices, PETSC_OWN_POINTER, &fields->sets[f]));
  for (PetscInt g = 0; g < labelling->count; g++) {
    if ((isMultiplier[g] ? MULTIPLIER : PRIMAL) != f) continue;
    members++;
    member = g;
  }
  if (members == 1 && labelling->sets[member]) {
    fields->origin[f] = labelling->sets[member];
    PetscCall(PetscObjectReference((PetscObject)fields->origin[f]));
    PetscCall(OrderInSet(matrix, fields->origin[f], unknowns->count[f], unknowns->rows[f], &fields->order[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a DM, a block size is the best guess at the components: that of the whole system, or of the primal field. */
static PetscErrorCode GuessComponents(const FieldRequest *request, Mat matrix, Fields *fields)
{
  Unknowns *unknowns  = &fields->unknowns;
  PetscInt  blockSize = request->blockSize, primalBlockSize = 1, first;

  PetscFunctionBegin;
  if (blockSize < 2 && !HasType(matrix, MATNEST)) PetscCall(MatGetBlockSize(matrix, &blockSize));
  if (fields->origin[PRIMAL] && !fields->order[PRIMAL]) PetscCall(ISGetBlockSize(fields->origin[PRIMAL], &primalBlockSize));
  if (unknowns->component || (blockSize < 2 && primalBlockSize < 2)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOwnershipRange(matrix, &first, NULL));
  PetscCall(BulkCalloc(unknowns->size, &unknowns->component));
  for (PetscInt k = 0; k < unknowns->count[PRIMAL]; k++) {
    const PetscInt row = unknowns->rows[PRIMAL][k];

    unknowns->component[row] = primalBlockSize > 1 ? k % primalBlockSize : (first + row) % blockSize;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsFind(const FieldRequest *request, DM dm, Mat amat, Mat pmat, const Evidence *evidence, Fields *fields)
{
  Unknowns *unknowns                 = &fields->unknowns;
  Labelling labelling                = {.count = 0};
  PetscBool isMultiplier[MAX_FIELDS] = {PETSC_FALSE}, describes, anyPrimal = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(FieldsReset(fields));
  PetscCall(DescribesMatrix(dm, pmat, &describes));
  if (!describes) {
    PetscCall(MatGetDM(pmat, &dm));
    PetscCall(DescribesMatrix(dm, pmat, &describes));
  }
  if (describes) {
    PetscCall(PetscObjectReference((PetscObject)dm));
    unknowns->dm = dm;
  }
  unknowns->size = evidence->pieces->size;
  PetscCall(BulkCalloc(unknowns->size, &fields->field));
  labelling.label = fields->field;
  PetscCall(Label(request, amat, pmat, evidence, &labelling, unknowns, &fields->inferred));
  if (labelling.count) PetscCall(ChooseMultipliers(request, evidence, &labelling, isMultiplier));
  for (PetscInt i = 0; i < unknowns->size; i++) {
    fields->field[i] = isMultiplier[fields->field[i]] ? MULTIPLIER : PRIMAL;
    if (fields->field[i] == PRIMAL) anyPrimal = PETSC_TRUE;
  }
  PetscCall(AnyRank(CommOf(pmat), &anyPrimal));
  if (!anyPrimal || !labelling.count) { /* one field, which the plan may still be able to solve */
    PetscCall(LabellingClear(&labelling));
    for (PetscInt i = 0; i < unknowns->size; i++) fields->field[i] = PRIMAL;
    labelling.source = "no source, as there is no second field";
  }
  if (fields->inferred && labelling.count && request->mayMove && evidence->pieces->count == 1 && !evidence->pieces->piece[0].rowAt)
    PetscCall(MoveStrangers(evidence, fields->field));
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(ListField(pmat, &labelling, isMultiplier, f, fields));
  PetscCall(LabellingClear(&labelling));
  PetscCall(GuessComponents(request, pmat, fields));
  if (request->mayPad && unknowns->component && !evidence->hidden && unknowns->dm && HasType(unknowns->dm, DMPLEX))
    PetscCall(PadShortNodes(CommOf(pmat), unknowns));
  fields->source = labelling.source;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zeroes one field's vector on the rows that are solved apart from the rest. A level has none. */
PetscErrorCode UnknownsMask(const Unknowns *unknowns, int field, Vec v)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(v, &values));
  for (PetscInt k = 0; k < unknowns->count[field]; k++)
    if (!unknowns->active[field][k]) values[k] = 0;
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsReset(Fields *fields)
{
  PetscFunctionBegin;
  for (int f = 0; f < FIELD_COUNT; f++) {
    PetscCall(PetscFree(fields->unknowns.rows[f]));
    PetscCall(PetscFree(fields->unknowns.active[f]));
    PetscCall(ISDestroy(&fields->sets[f]));
    PetscCall(ISDestroy(&fields->origin[f]));
    PetscCall(ISDestroy(&fields->order[f]));
  }
  PetscCall(DMDestroy(&fields->unknowns.dm));
  PetscCall(PetscFree(fields->unknowns.component));
  PetscCall(PetscFree(fields->field));
  *fields = (Fields){.source = NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}
