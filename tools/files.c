/* Every rank reads the whole of a text file and keeps its own rows, so all meet the same error and none holds the whole matrix. */
#include <errno.h>
#include <sys/stat.h>
#include "files.h"
#include "market.h"

#define Require(condition, path, format, ...) PetscCheck(condition, PETSC_COMM_WORLD, PETSC_ERR_FILE_UNEXPECTED, "%s: " format, path, __VA_ARGS__)

typedef struct {
  const char *path;
  FILE       *stream;
  int64_t     bytes;
  PetscInt    classId; /* if the file is binary */
} Input;

/* Big-endian. -1 at the end of the file. */
static int64_t ReadInteger(const Input *input)
{
  uint64_t value = 0;

  for (size_t k = 0; k < sizeof(PetscInt); k++) {
    const int byte = getc_unlocked(input->stream);

    if (byte == EOF) return -1;
    value = value << 8 | (uint64_t)byte;
  }
  return (PetscInt)value;
}

static PetscErrorCode InputOpen(const char path[], Input *input)
{
  static const char *const otherWidth[] = {"\x00\x00\x00\x00\x00\x12\x7B", "\x00\x12\x7B"};
  struct stat              status;
  char                     start[8] = "";
  int                      missing;

  PetscFunctionBeginUser;
  *input  = (Input){path, !stat(path, &status) && S_ISREG(status.st_mode) ? fopen(path, "rb") : NULL, 0, 0};
  missing = !input->stream;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &missing, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  Require(!missing && input->stream, path, "%s", "cannot be read; it must be a regular file that every rank can open");
  input->bytes = status.st_size;
  if (fread(start, 1, sizeof(start), input->stream) == sizeof(start))
    Require(memcmp(start, otherWidth[sizeof(PetscInt) == 8], sizeof(PetscInt) == 8 ? 3 : 7), path,
            "written by a PETSc whose indices are not of %d bits", (int)(8 * sizeof(PetscInt)));
  rewind(input->stream);
  input->classId = (PetscInt)ReadInteger(input);
  PetscFunctionReturn(0);
}

/* MatLoad() trusts the sizes and the indices. Leaves the stream after the matrix. */
static PetscErrorCode CheckBinaryMatrix(const Input *input)
{
  const int64_t index = sizeof(PetscInt), scalar = sizeof(PetscScalar), rows = ReadInteger(input), columns = ReadInteger(input),
                entries = ReadInteger(input);
  int64_t total         = 0;
  Input   lengths;

  PetscFunctionBeginUser;
  Require(rows > 0 && rows == columns && entries >= 0, input->path, "%s", "the header is not that of a square sparse matrix");
  Require(rows <= input->bytes / index && entries <= (input->bytes - (4 + rows) * index) / (index + scalar), input->path,
          "the header claims %lld rows and %lld entries, more than the file holds; is it truncated, or from a PETSc with other scalars?",
          (long long)rows, (long long)entries);
  PetscCall(InputOpen(input->path, &lengths));
  Require(!fseeko(lengths.stream, 4 * index, SEEK_SET) && !fseeko(input->stream, (4 + rows) * index, SEEK_SET), input->path, "%s", strerror(errno));
  for (int64_t row = 0; row < rows; row++) {
    const int64_t length = ReadInteger(&lengths);

    Require(length >= 0 && length <= entries - total, input->path, "row %lld has an impossible length", (long long)row);
    total += length;
    for (int64_t k = 0, previous = -1; k < length; k++) {
      const int64_t column = ReadInteger(input);

      Require(column > previous && column < columns, input->path, "row %lld has a column out of range or out of order", (long long)row);
      previous = column;
    }
  }
  (void)fclose(lengths.stream);
  Require(total == entries && !fseeko(input->stream, entries * scalar, SEEK_CUR), input->path, "%s",
          "the rows do not add up to the entries that the header claims");
  PetscFunctionReturn(0);
}

/* The stream is just after the class. */
static PetscErrorCode LoadBinaryVector(const Input *input, PetscViewer viewer, Mat matrix, Vec *vector)
{
  const int64_t length = ReadInteger(input);
  PetscInt      rows;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(matrix, &rows, NULL));
  Require(length == rows, input->path, "the vector has %lld entries, but the matrix has %" PetscInt_FMT " rows", (long long)length, rows);
  Require(length <= (input->bytes - ftello(input->stream)) / (int64_t)sizeof(PetscScalar), input->path, "%s", "the vector is truncated");
  PetscCall(MatCreateVecs(matrix, NULL, vector));
  PetscCall(VecLoad(*vector, viewer));
  PetscFunctionReturn(0);
}

static PetscErrorCode OpenText(const Input *input, MarketReader *reader)
{
  PetscFunctionBeginUser;
  Require(MarketOpen(input->stream, reader), input->path, "%s", reader->error);
  PetscFunctionReturn(0);
}

static PetscErrorCode GetValue(const Input *input, const MarketReader *reader, MarketEntry entry, PetscScalar *value)
{
  PetscFunctionBeginUser;
  Require(PetscDefined(USE_COMPLEX) || entry.imaginary == 0, input->path, "line %lld: a complex value needs a PETSc with complex scalars",
          (long long)reader->line);
#if defined(PETSC_USE_COMPLEX)
  *value = PetscCMPLX(entry.real, entry.imaginary);
#else
  *value = entry.real;
#endif
  PetscFunctionReturn(0);
}

/* The first pass checks the file and counts this rank's entries; the second stores them. Repeated entries add up. */
static PetscErrorCode ReadTextMatrix(const Input *input, Mat matrix)
{
  MarketReader reader;
  MarketEntry  entry;
  PetscInt     size, local = PETSC_DECIDE, end, *rows, *columns;
  PetscCount   count = 0, stored = 0;
  PetscScalar  value, *values;

  PetscFunctionBeginUser;
  PetscCall(OpenText(input, &reader));
  Require(reader.rows == reader.columns, input->path, "line %lld: the matrix must be square", (long long)reader.line);
  Require(reader.rows <= 4 * reader.entries && reader.rows <= PETSC_MAX_INT, input->path,
          "line %lld: the header claims %lld rows, more than its %lld entries can fill or PETSc can index", (long long)reader.line,
          (long long)reader.rows, (long long)reader.entries);
  size = (PetscInt)reader.rows;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &local, &size));
  PetscCallMPI(MPI_Scan(&local, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  while (MarketNext(&reader, &entry)) {
    PetscCall(GetValue(input, &reader, entry, &value));
    count += entry.row >= end - local && entry.row < end;
  }
  Require(!reader.error[0], input->path, "%s", reader.error);
  PetscCall(PetscMalloc3(count, &rows, count, &columns, count, &values));
  PetscCall(OpenText(input, &reader));
  while (stored < count && MarketNext(&reader, &entry)) {
    if (entry.row < end - local || entry.row >= end) continue;
    rows[stored]    = (PetscInt)entry.row;
    columns[stored] = (PetscInt)entry.column;
    PetscCall(GetValue(input, &reader, entry, &values[stored++]));
  }
  PetscCall(MatSetSizes(matrix, local, local, size, size));
  PetscCall(MatSetPreallocationCOO(matrix, stored, rows, columns));
  PetscCall(MatSetValuesCOO(matrix, values, ADD_VALUES));
  PetscCall(PetscFree3(rows, columns, values));
  PetscFunctionReturn(0);
}

PetscErrorCode ReadMatrix(const char path[], Mat *matrix, Vec *rhs)
{
  Input       input;
  PetscViewer viewer;

  PetscFunctionBeginUser;
  *rhs = NULL;
  PetscCall(InputOpen(path, &input));
  Require(input.classId != VEC_FILE_CLASSID, path, "%s", "holds a vector, not a matrix");
  PetscCall(MatCreate(PETSC_COMM_WORLD, matrix));
  PetscCall(MatSetType(*matrix, MATAIJ));
  if (input.classId == MAT_FILE_CLASSID) {
    PetscCall(CheckBinaryMatrix(&input));
    PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_READ, &viewer));
    PetscCall(MatLoad(*matrix, viewer));
    if (ReadInteger(&input) == VEC_FILE_CLASSID) PetscCall(LoadBinaryVector(&input, viewer, *matrix, rhs));
    PetscCall(PetscViewerDestroy(&viewer));
  } else PetscCall(ReadTextMatrix(&input, *matrix));
  (void)fclose(input.stream);
  PetscFunctionReturn(0);
}

static PetscErrorCode ReadTextVector(const Input *input, Mat matrix, Vec *vector)
{
  MarketReader reader;
  MarketEntry  entry;
  PetscInt     size, first, end;
  PetscScalar  value = 0, *values;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(matrix, &size, NULL));
  PetscCall(OpenText(input, &reader));
  Require(PetscMin(reader.rows, reader.columns) == 1 && PetscMax(reader.rows, reader.columns) == size, input->path,
          "line %lld: the right-hand side is %lld by %lld, but the matrix needs %" PetscInt_FMT " by 1", (long long)reader.line,
          (long long)reader.rows, (long long)reader.columns, size);
  PetscCall(MatCreateVecs(matrix, NULL, vector));
  PetscCall(VecGetOwnershipRange(*vector, &first, &end));
  PetscCall(VecGetArray(*vector, &values));
  while (MarketNext(&reader, &entry)) {
    const int64_t i = entry.row + entry.column;

    PetscCall(GetValue(input, &reader, entry, &value));
    if (i >= first && i < end) values[i - first] += value;
  }
  PetscCall(VecRestoreArray(*vector, &values));
  Require(!reader.error[0], input->path, "%s", reader.error);
  PetscFunctionReturn(0);
}

PetscErrorCode ReadVector(const char path[], Mat matrix, Vec *vector)
{
  Input       input;
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(InputOpen(path, &input));
  Require(input.classId != MAT_FILE_CLASSID, path, "%s", "holds a matrix, not a vector");
  if (input.classId == VEC_FILE_CLASSID) {
    PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_READ, &viewer));
    PetscCall(LoadBinaryVector(&input, viewer, matrix, vector));
    PetscCall(PetscViewerDestroy(&viewer));
  } else PetscCall(ReadTextVector(&input, matrix, vector));
  (void)fclose(input.stream);
  PetscFunctionReturn(0);
}

/* The ranks append in turn. */
static PetscErrorCode WriteTextVector(const char path[], Vec vector)
{
  const PetscScalar *values;
  PetscInt           size, local;
  PetscMPIInt        rank;
  int                failed;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(VecGetSize(vector, &size));
  PetscCall(VecGetLocalSize(vector, &local));
  PetscCall(VecGetArrayRead(vector, &values));
  PetscCall(PetscSequentialPhaseBegin(PETSC_COMM_WORLD, 1));
  FILE *file = fopen(path, rank ? "a" : "w");

  if (file && !rank)
    (void)fprintf(file, "%%%%MatrixMarket matrix array %s general\n%" PetscInt_FMT " 1\n", PetscDefined(USE_COMPLEX) ? "complex" : "real", size);
  for (PetscInt i = 0; file && i < local; i++) {
    if (PetscDefined(USE_COMPLEX)) (void)fprintf(file, "%.17g %.17g\n", (double)PetscRealPart(values[i]), (double)PetscImaginaryPart(values[i]));
    else (void)fprintf(file, "%.17g\n", (double)PetscRealPart(values[i]));
  }
  failed = !file || ferror(file);
  if (file && fclose(file)) failed = 1;
  PetscCall(PetscSequentialPhaseEnd(PETSC_COMM_WORLD, 1));
  PetscCall(VecRestoreArrayRead(vector, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  Require(!failed, path, "%s", "cannot be written");
  PetscFunctionReturn(0);
}

PetscErrorCode WriteVector(const char path[], Vec vector)
{
  const char *suffix = strrchr(path, '.');
  PetscBool   text;
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(PetscStrcasecmp(suffix, ".mtx", &text));
  if (text) PetscCall(WriteTextVector(path, vector));
  else {
    PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_WRITE, &viewer));
    PetscCall(PetscViewerBinarySkipInfo(viewer));
    PetscCall(VecView(vector, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
  }
  PetscFunctionReturn(0);
}
