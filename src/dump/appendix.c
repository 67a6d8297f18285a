/* Every vector goes at the size of the whole system, and Q in the order of the multipliers' rows, so any number of ranks can read them. */
#include "driver/storage.h"
#include "dump/appendix.h"
#include "dump/file.h"
#include "dump/format.h"
#include "elements/rotations.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/nullspace.h"

#define WriteIntegers(viewer, ...) \
  PetscViewerBinaryWrite(viewer, (PetscInt[]){__VA_ARGS__}, (PetscInt)(sizeof((PetscInt[]){__VA_ARGS__}) / sizeof(PetscInt)), PETSC_INT)

/* The program's Q as AIJ. NULL if there is none, or none that has entries and the right size. */
static PetscErrorCode CreateQ(const Driver *driver, Mat *q)
{
  const Fields *fields = &driver->system.fields;
  const Mat     given  = driver->relaxation.settings.schurMatrix;
  PetscInt      rows, columns, multipliers;
  Pieces        pieces;

  PetscFunctionBegin;
  *q = NULL;
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(given, &rows, &columns));
  PetscCall(ISGetSize(fields->sets[MULTIPLIER], &multipliers));
  if (!multipliers || rows != multipliers || columns != multipliers) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PiecesOpen(given, NULL, &pieces));
  if (pieces.complete) PetscCall(DumpCreateAIJ(&pieces, q));
  PetscCall(PiecesClose(&pieces));
  if (*q && fields->order[MULTIPLIER]) {
    Mat unordered = *q;

    PetscCall(MatCreateSubMatrix(unordered, fields->order[MULTIPLIER], fields->order[MULTIPLIER], MAT_INITIAL_MATRIX, q));
    PetscCall(MatDestroy(&unordered));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteHeader(const Driver *driver, PetscBool hasQ, PetscViewer viewer)
{
  const Settings *settings = &driver->relaxation.settings;
  const Fields   *fields   = &driver->system.fields;
  const Mat       pmat     = driver->pc->pmat;
  const PetscInt *ranges;
  PetscInt        header[DUMP_HEADER_LENGTH] = {[DUMP_BLOCK_SIZE] = 1, [DUMP_PRIMAL_BLOCK_SIZE] = 1};
  PetscMPIInt     ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(CommOf(pmat), &ranks));
  PetscCall(MatGetOwnershipRanges(pmat, &ranges));
  if (!HasType(pmat, MATNEST)) PetscCall(MatGetBlockSize(pmat, &header[DUMP_BLOCK_SIZE]));
  if (fields->origin[PRIMAL] && !fields->order[PRIMAL]) PetscCall(ISGetBlockSize(fields->origin[PRIMAL], &header[DUMP_PRIMAL_BLOCK_SIZE]));
  header[DUMP_SCHUR_TYPE] = (PetscInt)(settings->schurType == PC_GMESOR_SCHUR_PRE_USER && !hasQ ? PC_GMESOR_SCHUR_PRE_AUTO : settings->schurType);
  header[DUMP_SCHUR_HINT] = settings->schurHint;
  header[DUMP_RANKS]      = ranks;
  PetscCall(PetscViewerBinaryWrite(viewer, DUMP_MARK, DUMP_MARK_BYTES, PETSC_CHAR));
  PetscCall(WriteIntegers(viewer, DUMP_VERSION));
  PetscCall(PetscViewerBinaryWrite(viewer, header, DUMP_HEADER_LENGTH, PETSC_INT));
  for (PetscMPIInt r = 0; r < ranks; r++) PetscCall(WriteIntegers(viewer, ranges[r + 1] - ranges[r]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a vector whose entries follow the set, in any distribution. The other rows get zeros. */
static PetscErrorCode Embed(Vec part, IS rows, Vec whole)
{
  PetscInt   count, first;
  VecScatter scatter;
  IS         positions;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(rows, &count));
  PetscCall(OffsetOfRank(CommOf(whole), count, &first)); /* the program's set may be each rank's own */
  PetscCall(ISCreateStride(CommOf(whole), count, first, 1, &positions));
  PetscCall(VecZeroEntries(whole));
  PetscCall(VecScatterCreate(part, positions, whole, rows, &scatter));
  PetscCall(VecScatterBegin(scatter, part, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, part, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(ISDestroy(&positions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The space may be NULL. One whose vectors have the wrong size is left out, as set-up ignores it too. */
static PetscErrorCode WriteSpace(const Fields *fields, DumpHolder holder, DumpRole role, MatNullSpace space, Vec work, PetscViewer viewer)
{
  const int  field = holder == DUMP_ON_PRIMAL ? PRIMAL : MULTIPLIER;
  const IS   rows  = holder < DUMP_ON_PRIMAL ? NULL : fields->origin[field] ? fields->origin[field] : fields->sets[field];
  const Vec *vectors;
  PetscInt   count, size, expected;
  PetscBool  constant;

  PetscFunctionBegin;
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceGetVecs(space, &constant, &count, &vectors));
  PetscCall(rows ? ISGetSize(fields->sets[field], &expected) : VecGetSize(work, &expected));
  if (count) PetscCall(VecGetSize(vectors[0], &size));
  if (count && size != expected) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WriteIntegers(viewer, DUMP_SPACE, holder, role, constant, count));
  for (PetscInt v = 0; v < count; v++) {
    if (rows) PetscCall(Embed(vectors[v], rows, work));
    PetscCall(DumpVector(rows ? work : vectors[v], viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteSpaces(const Driver *driver, Vec work, PetscViewer viewer)
{
  PetscErrorCode (*const getters[DUMP_ROLES])(Mat, MatNullSpace *) = {MatGetNullSpace, MatGetNearNullSpace, MatGetTransposeNullSpace};
  const System *system                                             = &driver->system;
  const PC      pc                                                 = driver->pc;
  MatNullSpace  space;
  PetscBool     whole;

  PetscFunctionBegin;
  for (int role = 0; role < DUMP_ROLES; role++) {
    PetscCall(getters[role](pc->mat, &space));
    PetscCall(WriteSpace(&system->fields, DUMP_ON_OPERATOR, (DumpRole)role, space, work, viewer));
    PetscCall(getters[role](pc->pmat, &space));
    if (pc->pmat != pc->mat) PetscCall(WriteSpace(&system->fields, DUMP_ON_PMAT, (DumpRole)role, space, work, viewer));
  }
  for (int f = 0; f < FIELD_COUNT; f++) {
    PetscCall(SystemQuerySet(system, f, "nullspace", &space));
    PetscCall(WriteSpace(&system->fields, f == PRIMAL ? DUMP_ON_PRIMAL : DUMP_ON_MULTIPLIERS, DUMP_NULL, space, work, viewer));
  }
  PetscCall(SystemLocateNearNull(system, pc->pmat, &space, &whole));
  if (!whole) PetscCall(WriteSpace(&system->fields, DUMP_ON_PRIMAL, DUMP_NEAR_NULL, space, work, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vector for each axis, with a point for each primal row. */
static PetscErrorCode WriteCoordinates(Driver *driver, Vec work, PetscViewer viewer)
{
  PetscInt dimension = 0;

  PetscFunctionBegin;
  if (!driver->failure.reason) PetscCall(SystemCountAxes(&driver->system, &dimension));
  if (dimension) PetscCall(WriteIntegers(viewer, DUMP_COORDINATES, dimension));
  for (PetscInt axis = 0; axis < dimension; axis++) {
    PetscCall(SystemCopyAxis(&driver->system, axis, work));
    PetscCall(DumpVector(work, viewer));
  }
  if (driver->system.precision == BLOCKS_RELEASED) PetscCall(DriverReleaseBlocks(driver)); /* finding the nodes may have unpacked A */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DumpAppendix(Driver *driver, PetscViewer viewer)
{
  const MPI_Comm comm = CommOf(driver->pc);
  Mat            q;
  Vec            work;

  PetscFunctionBegin;
  PetscCall(CreateQ(driver, &q));
  if (driver->relaxation.settings.schurMatrix && !q)
    PetscCall(PetscFPrintf(comm, PETSC_STDERR, "PC %s: warning: Q is matrix-free or does not fit the multipliers, so the dump leaves it out\n",
                           driver->request.name));
  PetscCall(WriteHeader(driver, (PetscBool)(q != NULL), viewer));
  if (q) PetscCall(WriteIntegers(viewer, DUMP_Q));
  if (q) PetscCall(MatView(q, viewer));
  PetscCall(MatDestroy(&q));
  PetscCall(VecCreateMPI(comm, driver->system.fields.unknowns.size, PETSC_DETERMINE, &work));
  PetscCall(WriteSpaces(driver, work, viewer));
  PetscCall(WriteCoordinates(driver, work, viewer));
  PetscCall(VecDestroy(&work));
  PetscCall(WriteIntegers(viewer, DUMP_END));
  PetscFunctionReturn(PETSC_SUCCESS);
}
