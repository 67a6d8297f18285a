#include "binary.h"
#include "dump/format.h"
#include "survey.h"

/* What follows an object's header. These are doubles, as a header may claim any size. */
typedef struct {
  const char *name;
  double      indices, scalars;
} Body;

static PetscBool AtMark(Input *input)
{
  const int64_t   position = StreamTell(&input->stream);
  char            bytes[DUMP_MARK_BYTES];
  const PetscBool marked = (PetscBool)(StreamRead(&input->stream, bytes, sizeof(bytes)) && !memcmp(bytes, DUMP_MARK, sizeof(bytes)));

  return (PetscBool)(StreamSeek(&input->stream, position) && marked);
}

static PetscBool AtBoundary(Input *input)
{
  const int64_t classId = BinaryPeek(input);

  if (classId == MAT_FILE_CLASSID || classId == VEC_FILE_CLASSID || classId == IS_FILE_CLASSID) return PETSC_TRUE;
  return (PetscBool)(!BytesLeft(input) || AtMark(input));
}

/* At the start of an object. False if the header is cut, or holds a negative size. */
static PetscBool ReadHeader(Input *input, Body *body)
{
  const int64_t classId = ReadInteger(input), rows = ReadInteger(input);

  if (classId == VEC_FILE_CLASSID) *body = (Body){"vector", 0, (double)rows};
  else if (classId == IS_FILE_CLASSID) *body = (Body){"index set", (double)rows, 0};
  else {
    const int64_t columns = ReadInteger(input), left = BytesLeft(input), entries = ReadInteger(input);

    *body = (Body){"matrix", (double)rows + (double)entries, (double)entries};
    if (entries == MATRIX_BINARY_FORMAT_DENSE) *body = (Body){"matrix", 0, (double)rows * (double)columns};
    if (columns < 0 || left < (int64_t)sizeof(PetscInt)) return PETSC_FALSE;
  }
  return (PetscBool)(rows >= 0 && body->scalars >= 0);
}

static PetscErrorCode SkipObject(Input *input)
{
  Stream         *stream = &input->stream;
  const long long start  = StreamTell(stream);
  Body            body;

  PetscFunctionBeginUser;
  const PetscBool whole = ReadHeader(input, &body);

  Require(whole, input->name, "the %s at byte %lld has a header that is cut or damaged", body.name, start);
  const double scalarBytes = body.scalars * sizeof(PetscScalar), bytes = body.indices * sizeof(PetscInt) + scalarBytes;
  const double end = (double)StreamTell(stream) + bytes;

  Require(bytes <= (double)BytesLeft(input) && StreamSeek(stream, (int64_t)end), input->name,
          "the %s at byte %lld claims more than the file holds; is it truncated, or from a PETSc with other scalars?", body.name, start);
  if (AtBoundary(input)) PetscFunctionReturn(0);
  /* The format does not record the scalars. Wider ones show in where the next object starts. */
  Require(!StreamSeek(stream, (int64_t)(end + scalarBytes)) || !AtBoundary(input), input->name, "%s",
          "written by a PETSc with other scalars, such as complex ones");
  SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_FILE_UNEXPECTED, "%s: what follows the %s, from byte %.0f on, cannot be parsed; the file is cut or damaged",
          input->name, body.name, end);
}

static PetscBool ChecksumHolds(Stream *stream)
{
  unsigned char buffer[1 << 14];
  uLong         sum = 0, stored = 0;

  if (!StreamSeek(stream, 0)) return PETSC_FALSE;
  for (int64_t left = stream->bytes - DUMP_CHECKSUM_BYTES, part; left > 0; left -= part) {
    part = PetscMin(left, (int64_t)sizeof(buffer));
    if (!StreamRead(stream, buffer, (size_t)part)) return PETSC_FALSE;
    sum = crc32(sum, buffer, (uInt)part);
  }
  for (int k = 0; k < DUMP_CHECKSUM_BYTES; k++) stored = stored << 8 | (uLong)StreamGet(stream);
  return (PetscBool)(stored == sum);
}

PetscErrorCode Survey(Input *input, int64_t *appendix)
{
  PetscMPIInt rank;
  int         holds = 1;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  while (BytesLeft(input) && !AtMark(input)) PetscCall(SkipObject(input));
  *appendix = BytesLeft(input) ? StreamTell(&input->stream) + DUMP_MARK_BYTES : -1;
  if (!rank && *appendix >= 0) holds = ChecksumHolds(&input->stream);
  PetscCallMPI(MPI_Bcast(&holds, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  Require(holds, input->name, "%s", "the checksum is wrong; the dump is cut or damaged");
  Require(StreamSeek(&input->stream, 0), input->name, "%s", "cannot be read again");
  PetscFunctionReturn(0);
}
