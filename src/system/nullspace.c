#include "sparse/probe.h"
#include "sparse/scratch.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/nullspace.h"
#include "system/selfp.h"
#include "system/vectors.h"

/* Whether the matrix, or its adjoint, takes the unit vector y to rounding errors, judged by what it makes of noise. */
static PetscErrorCode Annihilates(Mat matrix, PetscBool adjoint, Vec y, PetscBool *annihilates)
{
  PetscErrorCode (*multiply)(Mat, Vec, Vec) = adjoint ? MatMultHermitianTranspose : MatMult;
  Vec       noise, image;
  PetscReal small, typical, epsilon;

  PetscFunctionBegin;
  PetscCall(GetEpsilon(matrix, &epsilon));
  PetscCall(ScratchVecsFor(matrix, adjoint ? &image : &noise, adjoint ? &noise : &image));
  PetscCall(FillWithNoise(noise, 7));
  PetscCall(VecNormalize(noise, NULL));
  PetscCall(multiply(matrix, noise, image));
  PetscCall(VecNorm(image, NORM_2, &typical));
  PetscCall(multiply(matrix, y, image));
  PetscCall(VecNorm(image, NORM_2, &small));
  *annihilates = (PetscBool)(small <= PetscMax(PETSC_SQRT_MACHINE_EPSILON, 4 * epsilon) * typical);
  PetscCall(VecDestroy(&noise));
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds y to the basis if it is new and really in the null space. Overwrites y. */
static PetscErrorCode Consider(System *system, Vec y)
{
  PetscReal length;
  PetscBool null;

  PetscFunctionBegin;
  PetscCall(UnknownsMask(&system->fields.unknowns, MULTIPLIER, y));
  PetscCall(VecNormalize(y, NULL));
  PetscCall(SystemProject(system, y));
  PetscCall(VecNormalize(y, &length));
  if (!(length > 1e-3)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Annihilates(system->B, PETSC_FALSE, y, &null));
  if (!null) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->C) PetscCall(Annihilates(system->C, PETSC_FALSE, y, &null));
  if (!null) system->heldByC = PETSC_TRUE;
  if (!null) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->nullOnBothSides && !system->adjoint) PetscCall(Annihilates(system->D, PETSC_TRUE, y, &system->nullOnBothSides));
  if (system->nullOnBothSides && system->C) PetscCall(Annihilates(system->C, PETSC_TRUE, y, &system->nullOnBothSides));
  if (system->nullCount == system->nullRoom) {
    system->nullRoom++;
    PetscCall(PetscRealloc((size_t)system->nullRoom * sizeof(Vec), &system->nullVectors));
    PetscCall(PetscRealloc((size_t)system->nullRoom * sizeof(PetscScalar), &system->nullWork));
  }
  PetscCall(ScratchVecsFor(system->B, &system->nullVectors[system->nullCount], NULL));
  PetscCall(VecCopy(y, system->nullVectors[system->nullCount++]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies a vector that is laid out like the program's index set of a field. */
static PetscErrorCode CopyFromSet(const System *system, int field, Vec from, Vec to)
{
  const Unknowns    *unknowns = &system->fields.unknowns;
  const IS           order    = system->fields.order[field];
  const PetscScalar *source;
  PetscScalar       *target;
  PetscInt           length;
  Vec                ordered = from;

  PetscFunctionBegin;
  if (order) PetscCall(VecGetSubVector(from, order, &ordered));
  PetscCall(VecGetLocalSize(ordered, &length));
  PetscCall(VecGetArrayRead(ordered, &source));
  PetscCall(VecGetArrayWrite(to, &target));
  for (PetscInt k = 0, j = 0; k < unknowns->count[field]; k++) target[k] = unknowns->rows[field][k] < unknowns->size && j < length ? source[j++] : 0;
  PetscCall(VecRestoreArrayWrite(to, &target));
  PetscCall(VecRestoreArrayRead(ordered, &source));
  if (order) PetscCall(VecRestoreSubVector(from, order, &ordered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the program has composed with its index set of a field, or NULL. */
PetscErrorCode SystemQuerySet(const System *system, int field, const char name[], MatNullSpace *space)
{
  PetscFunctionBegin;
  *space = NULL;
  if (system->fields.origin[field]) PetscCall(PetscObjectQuery((PetscObject)system->fields.origin[field], name, (PetscObject *)space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConsiderDeclared(System *system, MatNullSpace space, PetscBool whole, Vec pair[FIELD_COUNT])
{
  const Vec *vectors;
  PetscInt   count;
  PetscReal  primalShare;

  PetscFunctionBegin;
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  system->nullDeclared = PETSC_TRUE;
  PetscCall(MatNullSpaceGetVecs(space, NULL, &count, &vectors));
  for (PetscInt v = 0; v < count; v++) {
    if (whole) {
      PetscCall(SystemSplitSolution(system, vectors[v], pair));
      PetscCall(VecNorm(pair[PRIMAL], NORM_2, &primalShare));
      if (primalShare > PETSC_SQRT_MACHINE_EPSILON) system->singularA = PETSC_TRUE;
    } else PetscCall(CopyFromSet(system, MULTIPLIER, vectors[v], pair[MULTIPLIER]));
    PetscCall(Consider(system, pair[MULTIPLIER]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Looks where PCFIELDSPLIT does: on the primal index set, on a nest's block and on the DM's field; and on the whole matrix. */
PetscErrorCode SystemLocateNearNull(const System *system, Mat pmat, MatNullSpace *space, PetscBool *whole)
{
  const DM dm     = system->fields.unknowns.dm;
  PetscInt blocks = 0, fields = 0;

  PetscFunctionBegin;
  *whole = PETSC_FALSE;
  PetscCall(SystemQuerySet(system, PRIMAL, "nearnullspace", space));
  if (HasType(pmat, MATNEST) && system->fields.origin[PRIMAL]) PetscCall(MatNestGetSize(pmat, &blocks, NULL));
  for (PetscInt b = 0; blocks == FIELD_COUNT && b < blocks && !*space; b++) {
    IS  sets[FIELD_COUNT];
    Mat block;

    PetscCall(MatNestGetISs(pmat, sets, NULL));
    PetscCall(MatNestGetSubMat(pmat, b, b, &block));
    if (block && sets[b] == system->fields.origin[PRIMAL]) PetscCall(MatGetNearNullSpace(block, space));
  }
  if (dm && !system->fields.order[PRIMAL]) PetscCall(DMGetNumFields(dm, &fields));
  if (!*space && fields == FIELD_COUNT) {
    PetscObject discretisation;

    PetscCall(DMGetField(dm, 0, NULL, &discretisation));
    if (discretisation) PetscCall(PetscObjectQuery(discretisation, "nearnullspace", (PetscObject *)space));
  }
  if (*space) PetscFunctionReturn(PETSC_SUCCESS);
  *whole = PETSC_TRUE;
  PetscCall(MatGetNearNullSpace(pmat, space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindNearNull(System *system, Mat pmat, Vec pair[FIELD_COUNT])
{
  const Vec   *vectors;
  MatNullSpace space;
  PetscBool    whole;
  PetscInt     count = 0, kept = 0, size, expected;
  Vec         *basis;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceDestroy(&system->nearNull));
  PetscCall(SystemLocateNearNull(system, pmat, &space, &whole));
  if (space) PetscCall(MatNullSpaceGetVecs(space, NULL, &count, &vectors));
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(vectors[0], &size));
  PetscCall(whole ? MatGetSize(pmat, &expected, NULL) : ISGetSize(system->fields.sets[PRIMAL], &expected));
  if (size != expected) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(pair[PRIMAL], count, &basis));
  for (PetscInt v = 0; v < count; v++) {
    PetscReal length;

    if (whole) PetscCall(SystemSplitSolution(system, vectors[v], pair));
    else PetscCall(CopyFromSet(system, PRIMAL, vectors[v], pair[PRIMAL]));
    for (PetscInt k = 0; k < 2 * kept; k++) { /* twice, as MatNullSpaceCreate() checks the orthogonality */
      PetscScalar overlap;

      PetscCall(VecDot(pair[PRIMAL], basis[k % kept], &overlap));
      PetscCall(VecAXPY(pair[PRIMAL], -overlap, basis[k % kept]));
    }
    PetscCall(VecNormalize(pair[PRIMAL], &length));
    if (length > 1e-3) PetscCall(VecCopy(pair[PRIMAL], basis[kept++]));
  }
  if (kept) PetscCall(MatNullSpaceCreate(system->comm, PETSC_FALSE, kept, basis, &system->nearNull));
  PetscCall(VecDestroyVecs(count, &basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no wall, as on a periodic domain, a uniform flow is in the null space of the whole system and does no harm. */
static PetscErrorCode DetectUniformFlow(System *system, Vec x)
{
  PetscBool null;

  PetscFunctionBegin;
  PetscCall(VecSet(x, 1));
  PetscCall(UnknownsMask(&system->fields.unknowns, PRIMAL, x));
  PetscCall(VecNormalize(x, NULL));
  PetscCall(Annihilates(system->D, PETSC_FALSE, x, &null));
  system->freeFlow = null;
  if (null) PetscCall(Annihilates(system->A, PETSC_FALSE, x, &null));
  if (null) system->singularA = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListDeclared(Mat amat, Mat pmat, PetscObjectId ids[4])
{
  MatNullSpace space;

  PetscFunctionBegin;
  for (int k = 0; k < 4; k++) {
    PetscCall((k % 2 ? MatGetNearNullSpace : MatGetNullSpace)(k / 2 ? pmat : amat, &space));
    ids[k] = space ? ((PetscObject)space)->id : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether they stand if B and D have not changed. */
PetscErrorCode SystemKeepsNullSpaces(const System *system, Mat amat, Mat pmat, PetscBool newC, PetscBool *keeps)
{
  PetscObjectId ids[4];

  PetscFunctionBegin;
  PetscCall(ListDeclared(amat, pmat, ids));
  *keeps = (PetscBool)(!system->singularA && !system->freeFlow && !memcmp(ids, system->declared, sizeof(ids)));
  if (newC && (system->heldByC || !system->nullOnBothSides)) *keeps = PETSC_FALSE;
  for (PetscInt k = 0; k < 2 * system->nullCount && newC && *keeps; k++)
    PetscCall(Annihilates(system->C, (PetscBool)(k % 2), system->nullVectors[k / 2], keeps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFindNullSpaces(System *system, Mat amat, Mat pmat)
{
  Vec           pair[FIELD_COUNT];
  MatNullSpace  onAmat, onPmat, onSet;
  PetscObjectId ids[4];

  PetscFunctionBegin;
  PetscCall(SystemResetNullSpaces(system));
  PetscCall(ListDeclared(amat, pmat, ids));
  const PetscBool keepsNearNull = (PetscBool)(system->refilled && !memcmp(ids, system->declared, sizeof(ids)));

  memcpy(system->declared, ids, sizeof(ids));
  system->nullOnBothSides = system->assembled;
  PetscCall(SystemBorrowVecs(system, pair));
  PetscCall(VecSet(pair[MULTIPLIER], 1));
  PetscCall(Consider(system, pair[MULTIPLIER]));
  PetscCall(MatGetNullSpace(amat, &onAmat));
  PetscCall(MatGetNullSpace(pmat, &onPmat));
  PetscCall(ConsiderDeclared(system, onAmat, PETSC_TRUE, pair));
  if (onPmat != onAmat) PetscCall(ConsiderDeclared(system, onPmat, PETSC_TRUE, pair));
  PetscCall(SystemQuerySet(system, MULTIPLIER, "nullspace", &onSet));
  PetscCall(ConsiderDeclared(system, onSet, PETSC_FALSE, pair));
  PetscCall(SystemQuerySet(system, PRIMAL, "nullspace", &onSet));
  if (onSet) system->singularA = PETSC_TRUE;
  if (!system->singularA) PetscCall(DetectUniformFlow(system, pair[PRIMAL]));
  if (!keepsNearNull) PetscCall(FindNearNull(system, pmat, pair));
  PetscCall(PairDestroy(pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemProject(const System *system, Vec y)
{
  PetscFunctionBegin;
  if (!system->nullCount) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecMDot(y, system->nullCount, system->nullVectors, system->nullWork));
  for (PetscInt v = 0; v < system->nullCount; v++) system->nullWork[v] = -system->nullWork[v];
  PetscCall(VecMAXPY(y, system->nullCount, system->nullWork, system->nullVectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for the application's solution. `pair` is work space. */
PetscErrorCode SystemProjectSolution(const System *system, Vec pair[FIELD_COUNT], Vec u)
{
  const Unknowns    *unknowns = &system->fields.unknowns;
  const PetscScalar *projected;
  PetscScalar       *values;

  PetscFunctionBegin;
  if (!system->nullCount) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemSplitSolution(system, u, pair));
  PetscCall(SystemProject(system, pair[MULTIPLIER]));
  PetscCall(VecGetArrayRead(pair[MULTIPLIER], &projected));
  PetscCall(VecGetArray(u, &values));
  for (PetscInt k = 0; k < unknowns->count[MULTIPLIER]; k++)
    if (system->scale[MULTIPLIER][k] != 0) values[unknowns->rows[MULTIPLIER][k]] = projected[k];
  PetscCall(VecRestoreArray(u, &values));
  PetscCall(VecRestoreArrayRead(pair[MULTIPLIER], &projected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Adds to u a plain correction along the null space, which the preconditioner otherwise leaves out. That keeps it nonsingular
  for an operator that has since lost the null space. `pair` is work space.
*/
PetscErrorCode SystemCorrectAlongNullSpace(System *system, PetscBool transpose, PetscBool definite, Vec b, Vec pair[FIELD_COUNT], Vec u)
{
  const Unknowns    *unknowns = &system->fields.unknowns;
  const PetscScalar *correction, *scale = system->scale[MULTIPLIER];
  PetscScalar       *values;

  PetscFunctionBegin;
  if (!system->nullCount || !scale) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->nullWeight == 0) {
    PetscCall(system->assembled ? SystemSelfpDiagonal(system, NULL, PETSC_TRUE, pair[MULTIPLIER]) : VecSet(pair[MULTIPLIER], 1));
    PetscCall(VecPointwiseMult(pair[MULTIPLIER], pair[MULTIPLIER], system->nullVectors[0]));
    PetscCall(VecDotRealPart(pair[MULTIPLIER], system->nullVectors[0], &system->nullWeight));
    if (!(system->nullWeight > 0)) system->nullWeight = 1;
  }
  PetscCall(SystemSplitSolution(system, b, pair));
  PetscCall(VecGetArray(pair[MULTIPLIER], &values));
  for (PetscInt k = 0; k < unknowns->count[MULTIPLIER] && !transpose && !definite; k++) values[k] *= scale[k];
  PetscCall(VecRestoreArray(pair[MULTIPLIER], &values));
  PetscCall(VecMDot(pair[MULTIPLIER], system->nullCount, system->nullVectors, system->nullWork));
  PetscCall(VecZeroEntries(pair[MULTIPLIER]));
  PetscCall(VecMAXPY(pair[MULTIPLIER], system->nullCount, system->nullWork, system->nullVectors));
  PetscCall(VecGetArrayRead(pair[MULTIPLIER], &correction));
  PetscCall(VecGetArray(u, &values));
  for (PetscInt k = 0; k < unknowns->count[MULTIPLIER]; k++)
    values[unknowns->rows[MULTIPLIER][k]] += (transpose && !definite ? scale[k] : 1) * correction[k] / system->nullWeight;
  PetscCall(VecRestoreArray(u, &values));
  PetscCall(VecRestoreArrayRead(pair[MULTIPLIER], &correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the application's right-hand side to that of a regularised solver of the whole system, which would magnify the null space. */
PetscErrorCode SystemEnter(System *system, PetscBool transpose, Vec b, Vec pair[FIELD_COUNT])
{
  PetscFunctionBegin;
  PetscCall(transpose ? SystemSplitSolution(system, b, pair) : SystemSplitRhs(system, b, pair));
  if (system->nullOnBothSides) PetscCall(SystemProject(system, pair[MULTIPLIER]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From that solver's result to the application's solution. */
PetscErrorCode SystemLeave(System *system, PetscBool transpose, Vec b, Vec pair[FIELD_COUNT], Vec u)
{
  PetscFunctionBegin;
  if (!transpose || system->nullOnBothSides) PetscCall(SystemProject(system, pair[MULTIPLIER]));
  PetscCall(transpose ? SystemJoinTransposed(system, b, pair, u) : SystemJoinSolution(system, b, pair, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
