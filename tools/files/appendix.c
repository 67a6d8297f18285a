/* The checksum has been verified. Still nothing here is trusted, since any program can compute one. */
#include "appendix.h"
#include "dump/format.h"

#define RequireSound(condition, input, what) Require(condition, (input)->name, "the appendix of the dump has an impossible %s", what)

static PetscBool IsBetween(int64_t value, int64_t least, int64_t most)
{
  return (PetscBool)(value >= least && value <= most);
}

PetscErrorCode ReadAppendixHeader(Input *input, int64_t position, Problem *problem, Appendix *appendix)
{
  int64_t     header[DUMP_HEADER_LENGTH];
  PetscMPIInt rank, ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  const long long version = StreamSeek(&input->stream, position) ? ReadInteger(input) : -1;

  Require(version == DUMP_VERSION, input->name, "the dump is of version %lld, and this program reads up to %d; use a newer gmesor", version,
          DUMP_VERSION);
  for (int k = 0; k < DUMP_HEADER_LENGTH; k++) header[k] = ReadInteger(input);
  RequireSound(header[DUMP_BLOCK_SIZE] > 0 && header[DUMP_PRIMAL_BLOCK_SIZE] > 0, input, "block size");
  for (int k = DUMP_SCHUR_TYPE; k <= DUMP_SCHUR_HINT; k++) RequireSound(IsBetween(header[k], 0, PC_GMESOR_SCHUR_PRE_WEIGHTED), input, "type of Q");
  RequireSound(header[DUMP_RANKS] > 0, input, "partition");
  *appendix          = (Appendix){{(PetscInt)header[DUMP_BLOCK_SIZE], PETSC_DECIDE}, (PetscInt)header[DUMP_PRIMAL_BLOCK_SIZE], 0};
  problem->schurType = (PCGMESORSchurPreType)header[DUMP_SCHUR_TYPE];
  problem->schurHint = (PCGMESORSchurPreType)header[DUMP_SCHUR_HINT];
  for (int64_t r = 0; r < header[DUMP_RANKS]; r++) {
    const int64_t rows = ReadInteger(input);

    RequireSound(rows >= 0, input, "partition");
    if (header[DUMP_RANKS] == ranks && r == rank) appendix->partition.localRows = (PetscInt)rows;
  }
  appendix->records = StreamTell(&input->stream);
  Require(StreamSeek(&input->stream, 0), input->name, "%s", "cannot be read again");
  PetscFunctionReturn(0);
}

static PetscErrorCode ReadQ(Input *input, Problem *problem)
{
  Partition partition = {.blockSize = 1};

  PetscFunctionBeginUser;
  RequireSound(problem->multipliers && !problem->q, input, "Q");
  PetscCall(ISGetLocalSize(problem->multipliers, &partition.localRows));
  PetscCall(ReadBinaryMatrix(input, partition, &problem->q));
  PetscFunctionReturn(0);
}

/* With no set, the vector keeps all its rows. */
static PetscErrorCode ReadVectorOn(Input *input, const Problem *problem, IS rows, Vec *vector)
{
  Vec whole;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(problem->matrix, &whole, NULL));
  PetscCall(ReadBinaryVector(input, whole));
  PetscCall(CreatePart(whole, rows, vector));
  PetscCall(VecDestroy(&whole));
  PetscFunctionReturn(0);
}

static PetscErrorCode ReadSpace(Input *input, Problem *problem)
{
  const int64_t holder = ReadInteger(input), role = ReadInteger(input), constant = ReadInteger(input), count = ReadInteger(input);
  const IS      rows = holder == DUMP_ON_PRIMAL ? problem->primal : holder == DUMP_ON_MULTIPLIERS ? problem->multipliers : NULL;
  MatNullSpace  space;
  Vec          *vectors;

  PetscFunctionBeginUser;
  RequireSound(IsBetween(holder, 0, DUMP_HOLDERS - 1) && IsBetween(role, 0, rows ? DUMP_NEAR_NULL : DUMP_ROLES - 1) && IsBetween(constant, 0, 1) &&
                 IsBetween(count, 0, BytesLeft(input) / (int64_t)sizeof(PetscScalar)),
               input, "null space");
  PetscCall(PetscMalloc1(count, &vectors));
  for (int64_t v = 0; v < count; v++) PetscCall(ReadVectorOn(input, problem, rows, &vectors[v]));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, (PetscBool)constant, (PetscInt)count, vectors, &space));
  if (rows) PetscCall(PetscObjectCompose((PetscObject)rows, role == DUMP_NULL ? "nullspace" : "nearnullspace", (PetscObject)space));
  else if (holder != DUMP_ON_MULTIPLIERS)
    PetscCall(OfferSpace(holder == DUMP_ON_PMAT && problem->pmat ? problem->pmat : problem->matrix, (DumpRole)role, space));
  problem->hasSpace[role] = PETSC_TRUE;
  PetscCall(MatNullSpaceDestroy(&space));
  for (int64_t v = 0; v < count; v++) PetscCall(VecDestroy(&vectors[v]));
  PetscCall(PetscFree(vectors));
  PetscFunctionReturn(0);
}

static PetscErrorCode ReadCoordinates(Input *input, Problem *problem)
{
  const int64_t      dimension = ReadInteger(input);
  const PetscScalar *values;
  PetscInt           size, rows;
  Vec                axis;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(problem->matrix, &size, NULL));
  PetscCall(MatGetLocalSize(problem->matrix, &rows, NULL));
  RequireSound(!problem->dimension && IsBetween(dimension, 1, BytesLeft(input) / size / (int64_t)sizeof(PetscScalar)), input, "dimension");
  problem->dimension = (PetscInt)dimension;
  PetscCall(PetscMalloc1(rows * dimension, &problem->coordinates));
  for (int64_t a = 0; a < dimension; a++) {
    PetscCall(ReadVectorOn(input, problem, NULL, &axis));
    PetscCall(VecGetArrayRead(axis, &values));
    for (PetscInt i = 0; i < rows; i++) problem->coordinates[i * dimension + a] = PetscRealPart(values[i]);
    PetscCall(VecRestoreArrayRead(axis, &values));
    PetscCall(VecDestroy(&axis));
  }
  PetscFunctionReturn(0);
}

PetscErrorCode ReadAppendixRecords(Input *input, const Appendix *appendix, Problem *problem)
{
  PetscErrorCode (*const readers[])(Input *, Problem *) = {[DUMP_Q] = ReadQ, [DUMP_SPACE] = ReadSpace, [DUMP_COORDINATES] = ReadCoordinates};

  PetscFunctionBeginUser;
  if (problem->primal) PetscCall(OfferBlockSize(problem->primal, appendix->primalBlockSize));
  Require(StreamSeek(&input->stream, appendix->records), input->name, "%s", "cannot be read again");
  for (int64_t record; (record = ReadInteger(input)) != DUMP_END;) {
    RequireSound(IsBetween(record, DUMP_Q, DUMP_COORDINATES), input, "record");
    PetscCall(readers[record](input, problem));
  }
  RequireSound(BytesLeft(input) == DUMP_CHECKSUM_BYTES, input, "end");
  PetscFunctionReturn(0);
}
