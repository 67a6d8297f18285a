/* Every rank reads the whole of a text file and keeps its own rows, so all meet the same error and none holds the whole matrix. */
#include "market.h"
#include "text.h"

static PetscErrorCode OpenText(Input *input, MarketReader *reader)
{
  PetscFunctionBeginUser;
  Require(MarketOpen(&input->stream, reader), input->name, "%s", reader->error);
  PetscFunctionReturn(0);
}

static PetscErrorCode GetValue(const Input *input, const MarketReader *reader, MarketEntry entry, PetscScalar *value)
{
  PetscFunctionBeginUser;
  Require(PetscDefined(USE_COMPLEX) || entry.imaginary == 0, input->name, "line %lld: a complex value needs a PETSc with complex scalars",
          (long long)reader->line);
#if defined(PETSC_USE_COMPLEX)
  *value = PetscCMPLX(entry.real, entry.imaginary);
#else
  *value = entry.real;
#endif
  PetscFunctionReturn(0);
}

/* The first pass checks the file and counts this rank's entries; the second stores them. Repeated entries add up. */
PetscErrorCode ReadTextMatrix(Input *input, Mat *matrix)
{
  MarketReader reader;
  MarketEntry  entry;
  PetscInt     size, local = PETSC_DECIDE, end, *rows, *columns;
  PetscCount   count = 0, stored = 0;
  PetscScalar  value, *values;

  PetscFunctionBeginUser;
  PetscCall(OpenText(input, &reader));
  Require(reader.rows == reader.columns, input->name, "line %lld: the matrix must be square", (long long)reader.line);
  Require(reader.rows <= 4 * reader.entries && reader.rows <= PETSC_MAX_INT, input->name,
          "line %lld: the header claims %lld rows, more than its %lld entries can fill or PETSc can index", (long long)reader.line,
          (long long)reader.rows, (long long)reader.entries);
  size = (PetscInt)reader.rows;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &local, &size));
  PetscCallMPI(MPI_Scan(&local, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  while (MarketNext(&reader, &entry)) {
    PetscCall(GetValue(input, &reader, entry, &value));
    count += entry.row >= end - local && entry.row < end;
  }
  Require(!reader.error[0], input->name, "%s", reader.error);
  PetscCall(PetscMalloc3(count, &rows, count, &columns, count, &values));
  PetscCall(OpenText(input, &reader));
  while (stored < count && MarketNext(&reader, &entry)) {
    if (entry.row < end - local || entry.row >= end) continue;
    rows[stored]    = (PetscInt)entry.row;
    columns[stored] = (PetscInt)entry.column;
    PetscCall(GetValue(input, &reader, entry, &values[stored++]));
  }
  PetscCall(MatCreate(PETSC_COMM_WORLD, matrix));
  PetscCall(MatSetType(*matrix, MATAIJ));
  PetscCall(MatSetSizes(*matrix, local, local, size, size));
  PetscCall(MatSetPreallocationCOO(*matrix, stored, rows, columns));
  PetscCall(MatSetValuesCOO(*matrix, values, ADD_VALUES));
  PetscCall(PetscFree3(rows, columns, values));
  PetscFunctionReturn(0);
}

PetscErrorCode ReadTextVector(Input *input, PetscBool firstOfMany, Vec vector)
{
  MarketReader reader;
  MarketEntry  entry;
  PetscInt     size, first, end;
  PetscScalar  value = 0, *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(vector, &size));
  PetscCall(OpenText(input, &reader));
  const PetscBool isRow = (PetscBool)(reader.rows == 1 && reader.columns == size);

  Require(isRow || (reader.rows == size && (reader.columns == 1 || firstOfMany)), input->name,
          "line %lld: the right-hand side is %lld by %lld, but the matrix needs %" PetscInt_FMT " by 1", (long long)reader.line,
          (long long)reader.rows, (long long)reader.columns, size);
  PetscCall(VecGetOwnershipRange(vector, &first, &end));
  PetscCall(VecGetArray(vector, &values));
  while (MarketNext(&reader, &entry)) {
    const int64_t i = isRow ? entry.column : entry.row;

    PetscCall(GetValue(input, &reader, entry, &value));
    if (i >= first && i < end && (isRow || !entry.column)) values[i - first] += value;
  }
  PetscCall(VecRestoreArray(vector, &values));
  Require(!reader.error[0], input->name, "%s", reader.error);
  PetscFunctionReturn(0);
}
