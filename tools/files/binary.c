/* MatLoad() trusts sizes and indices, and reads a .gz file only by running gunzip with no limit. Here each rank reads and checks its own rows. */
#include "binary.h"

static const int64_t indexBytes = sizeof(PetscInt), scalarBytes = sizeof(PetscScalar);

int64_t ReadInteger(Input *input)
{
  uint64_t value = 0;

  for (int64_t k = 0; k < indexBytes; k++) {
    const int byte = StreamGet(&input->stream);

    if (byte == EOF) return -1;
    value = value << 8 | (uint64_t)byte;
  }
  return (PetscInt)value;
}

int64_t BytesLeft(const Input *input)
{
  return input->stream.bytes - StreamTell(&input->stream);
}

/* Collective. Of an array of `total` items, reads `count` from `first` on and skips the others. */
static PetscErrorCode ReadSlice(Input *input, PetscDataType type, int64_t total, int64_t first, PetscInt count, void *data)
{
  const int64_t start = StreamTell(&input->stream), width = type == PETSC_INT ? indexBytes : scalarBytes;
  Stream       *stream = &input->stream;
  int           failed;

  PetscFunctionBeginUser;
  failed =
    !StreamSeek(stream, start + first * width) || !StreamRead(stream, data, (size_t)(count * width)) || !StreamSeek(stream, start + total * width);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  Require(!failed, input->name, "%s", "cannot be read to its end");
  if (!PetscBinaryBigEndian()) PetscCall(PetscByteSwap(data, type, count));
  PetscFunctionReturn(0);
}

/* Collective. Each rank passes its first faulty row, or PETSC_MAX_INT. */
static PetscErrorCode RequireNoFaultyRow(const Input *input, PetscInt row, const char fault[])
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &row, 1, MPIU_INT, MPI_MIN, PETSC_COMM_WORLD));
  Require(row == PETSC_MAX_INT, input->name, "row %" PetscInt_FMT " %s", row, fault);
  PetscFunctionReturn(0);
}

int64_t BinaryPeek(Input *input)
{
  const int64_t position = StreamTell(&input->stream), classId = ReadInteger(input);

  return StreamSeek(&input->stream, position) ? classId : -1;
}

PetscErrorCode BinaryStart(Input *input, int64_t *classId)
{
  static const char *const otherWidth[] = {"\x00\x00\x00\x00\x00\x12\x7B", "\x00\x12\x7B"};
  char                     start[8];

  PetscFunctionBeginUser;
  if (StreamSeek(&input->stream, 0) && StreamRead(&input->stream, start, sizeof(start)))
    Require(memcmp(start, otherWidth[indexBytes == 8], indexBytes == 8 ? 3 : 7), input->name, "written by a PETSc whose indices are not of %d bits",
            (int)(8 * indexBytes));
  *classId = StreamSeek(&input->stream, 0) ? BinaryPeek(input) : -1;
  PetscFunctionReturn(0);
}

/* Gives where this rank's rows start among its own entries, and how many entries come before them. */
static PetscErrorCode ReadRowStarts(Input *input, PetscLayout layout, int64_t entries, PetscInt start[], int64_t *before)
{
  int64_t total = 0;

  PetscFunctionBeginUser;
  start[0] = 0;
  *before  = 0;
  for (PetscInt row = 0; row < layout->N; row++) {
    const int64_t length = ReadInteger(input);

    Require(length >= 0 && length <= entries - total, input->name, "row %" PetscInt_FMT " has an impossible length", row);
    total += length;
    if (row < layout->rstart) *before = total;
    else if (row < layout->rend) start[row - layout->rstart + 1] = (PetscInt)(total - *before);
  }
  Require(total == entries, input->name, "%s", "the rows do not add up to the entries that the header claims");
  PetscFunctionReturn(0);
}

static PetscInt FirstRowWithBadColumns(PetscLayout layout, const PetscInt start[], const PetscInt columns[])
{
  for (PetscInt i = 0; i < layout->n; i++)
    for (PetscInt k = start[i]; k < start[i + 1]; k++)
      if (columns[k] <= (k > start[i] ? columns[k - 1] : -1) || columns[k] >= layout->N) return layout->rstart + i;
  return PETSC_MAX_INT;
}

/* PETSc would raise its error on some ranks only. */
static PetscErrorCode CreateLayout(const Input *input, Partition partition, PetscInt rows, PetscLayout *layout)
{
  const PetscInt size = partition.blockSize, local = partition.localRows;
  double         sums[2] = {(double)local, size > 0 && local % size != 0};

  PetscFunctionBeginUser;
  Require(size > 0 && rows % size == 0, input->name, "the block size %" PetscInt_FMT " does not divide its %" PetscInt_FMT " rows", size, rows);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  Require(local == PETSC_DECIDE || sums[0] == (double)rows, input->name, "a matrix has %" PetscInt_FMT " rows, where %.0f are needed", rows, sums[0]);
  PetscCall(PetscLayoutCreateFromSizes(PETSC_COMM_WORLD, sums[1] > 0 ? PETSC_DECIDE : local, rows, size, layout));
  PetscFunctionReturn(0);
}

PetscErrorCode ReadBinaryMatrix(Input *input, Partition partition, Mat *matrix)
{
  const int64_t classId = ReadInteger(input), rows = ReadInteger(input), width = ReadInteger(input), entries = ReadInteger(input);
  int64_t       before;
  PetscInt     *start, *columns;
  PetscScalar  *values;
  PetscLayout   layout;

  PetscFunctionBeginUser;
  Require(classId == MAT_FILE_CLASSID && rows > 0 && rows == width && entries >= 0, input->name, "%s",
          "the header is not that of a square sparse matrix");
  Require(rows <= BytesLeft(input) / indexBytes && entries <= (BytesLeft(input) - rows * indexBytes) / (indexBytes + scalarBytes), input->name, "%s",
          "the matrix is truncated");
  PetscCall(CreateLayout(input, partition, (PetscInt)rows, &layout));
  PetscCall(PetscMalloc1(layout->n + 1, &start));
  PetscCall(ReadRowStarts(input, layout, entries, start, &before));
  PetscCall(PetscMalloc2(start[layout->n], &columns, start[layout->n], &values));
  PetscCall(ReadSlice(input, PETSC_INT, entries, before, start[layout->n], columns));
  PetscCall(RequireNoFaultyRow(input, FirstRowWithBadColumns(layout, start, columns), "has a column out of range or out of order"));
  PetscCall(ReadSlice(input, PETSC_SCALAR, entries, before, start[layout->n], values));
  PetscCall(MatCreate(PETSC_COMM_WORLD, matrix));
  PetscCall(MatSetType(*matrix, MATAIJ));
  PetscCall(MatSetSizes(*matrix, layout->n, layout->n, layout->N, layout->N));
  PetscCall(MatSetBlockSize(*matrix, partition.blockSize));
  PetscCall(MatSeqAIJSetPreallocationCSR(*matrix, start, columns, values));
  PetscCall(MatMPIAIJSetPreallocationCSR(*matrix, start, columns, values));
  PetscCall(MatSetOption(*matrix, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE)); /* a solver may shift the diagonal of a copy */
  PetscCall(PetscFree2(columns, values));
  PetscCall(PetscFree(start));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(0);
}

PetscErrorCode ReadBinaryVector(Input *input, Vec vector)
{
  const int64_t classId = ReadInteger(input), length = ReadInteger(input);
  PetscInt      rows, first, end;
  PetscScalar  *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(vector, &rows));
  PetscCall(VecGetOwnershipRange(vector, &first, &end));
  Require(classId == VEC_FILE_CLASSID && length == rows, input->name, "the vector has %lld entries, but the matrix has %" PetscInt_FMT " rows",
          (long long)length, rows);
  Require(length <= BytesLeft(input) / scalarBytes, input->name, "%s", "the vector is truncated");
  PetscCall(VecGetArray(vector, &values));
  PetscCall(ReadSlice(input, PETSC_SCALAR, length, first, end - first, values));
  PetscCall(VecRestoreArray(vector, &values));
  PetscFunctionReturn(0);
}

PetscErrorCode ReadBinaryRows(Input *input, Mat matrix, IS *rows)
{
  const int64_t classId = ReadInteger(input), length = ReadInteger(input);
  PetscInt      size, first, end, count = 0, repeated = PETSC_MAX_INT, *owned;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(matrix, &size, NULL));
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  Require(classId == IS_FILE_CLASSID && length >= 0 && length <= size && length <= BytesLeft(input) / indexBytes, input->name, "%s",
          "the index set is truncated, or longer than the matrix");
  PetscCall(PetscCalloc1(end - first, &owned));
  for (int64_t k = 0; k < length; k++) {
    const int64_t row = ReadInteger(input);

    Require(row >= 0 && row < size, input->name, "the index set holds %lld, which is not a row of the matrix", (long long)row);
    if (row >= first && row < end && owned[row - first]++) repeated = PetscMin(repeated, (PetscInt)row);
  }
  PetscCall(RequireNoFaultyRow(input, repeated, "is in the index set twice"));
  for (PetscInt row = first; row < end; row++)
    if (owned[row - first]) owned[count++] = row;
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, count, owned, PETSC_OWN_POINTER, rows));
  PetscFunctionReturn(0);
}
