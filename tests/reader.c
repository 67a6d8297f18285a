/* The Matrix Market reader: one matrix in many spellings, plain and packed, malformed files, and seeded mutations. */
#include "../tools/files/market.h"
#include "support/model.h"

#define GENERAL "%%MatrixMarket matrix coordinate real general\n"

enum { CAPACITY = 1 << 17 };

/* Returns the error, which is empty on success. Entries outside the matrix abort. */
static const char *Read(const void *text, size_t length, double dense[3][3])
{
  static MarketReader reader;
  static Stream       stream;
  MarketEntry         entry;
  FILE               *file = fmemopen((void *)text, length, "r");

  memset(dense, 0, 9 * sizeof(double));
  if (StreamOpen(file, 0, &stream) && MarketOpen(&stream, &reader)) {
    while (MarketNext(&reader, &entry)) {
      if (entry.row < 0 || entry.row >= reader.rows || entry.column < 0 || entry.column >= reader.columns) abort();
      if (entry.row < 3 && entry.column < 3) dense[entry.row][entry.column] += entry.real;
    }
  }
  StreamClose(&stream);
  (void)fclose(file);
  return stream.error[0] ? stream.error : reader.error;
}

/* Writes one gzip member, and returns its length. */
static size_t Pack(const void *data, size_t length, unsigned char *packed)
{
  z_stream deflater = {.next_in = (Bytef *)data, .avail_in = (uInt)length, .next_out = packed, .avail_out = CAPACITY};

  if (deflateInit2(&deflater, 6, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY) != Z_OK || deflate(&deflater, Z_FINISH) != Z_STREAM_END) abort();
  (void)deflateEnd(&deflater);
  return deflater.total_out;
}

static const char *const spellings[] = {
  "%%MatrixMarket matrix coordinate real general\n3 3 6\n1 1 4\n2 2 20\n3 1 -1\n1 3 -1\n3 2 2\n2 3 2\n",
  "%%MatrixMarket matrix coordinate integer symmetric\n3 3 4\n1 1 4\n2 2 20\n3 1 -1\n3 2 2",
  "%%MATRIXMARKET MATRIX COORDINATE REAL SYMMETRIC\r\n% up\r\n\r\n 3\t3  4 \r\n1 1 4.\r\n\r\n2 2 2.0D+01\r\n%\r\n1 3 -.1d1\r\n2 3 +2e0 % z\r\n",
  "\xEF\xBB\xBF%%matrixmarket matrix coordinate real symmetric\r3 3 5\r1 1 3\r1 1 1\r2 2 0.2+002\r3 1 -1\r3 2 2\r",
  "%%MatrixMarket matrix array real general\n3 3\n4\n0\n-1\n0\n20\n2\n-1\n2\n0\n",
  "%%MatrixMarket matrix array integer symmetric\n3 3\n4.0\n0\n-1\n2e1\n2\n0\n",
  "%%MatrixMarket matrix array real symmetric\n3 3\n4\n0\n-1\n20\n2\n0\n",
  "%%MatrixMarket matrix coordinate complex hermitian\n3 3 4\n1 1 4 0\n2 2 20 0\n3 1 -1 0\n3 2 2 0\n"};

static const char *const malformed[][2] = {
  {"3 3 1\n1 1 1\n", "line 1: this is not a Matrix Market file"},
  {"%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 1\n", "line 1: the field"},
  {GENERAL "% only a comment\n", "line 2: the file ends before"},
  {GENERAL "2 2 3\n1 1 1\n2 2 1\n", "line 4: the file ends after 2 of its 3"},
  {GENERAL "2 2 2\n1 1 1\n2 2", "line 4: expected 3 numbers"},
  {GENERAL "2 2 1\n1 1 1\n2 2 1\n", "line 4: more than the 1 entries"},
  {GENERAL "2 2 1\n0 1 1\n", "line 3: the row 0"},
  {GENERAL "2 2 1\n\n1 3 1\n", "line 4: the column 3"},
  {GENERAL "2 2 1\n1 1 1,5\n", "line 3: '1,5' is not a number"},
  {GENERAL "2 2 1\n1 1 nan\n", "line 3: the value 'nan' is not finite"},
  {GENERAL "2 2 999999999999\n1 1 1\n", "line 2: the header claims"},
  {"%%MatrixMarket matrix coordinate integer general\n2 2 2\n1 1 1\n2 2 1.5\n", "line 4: the value '1.5' is not a whole number"},
  {"%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 3\n1 1 0\n2 1 1\n2 2 3\n", "line 5: a nonzero diagonal"},
  {"%%MatrixMarket matrix coordinate complex hermitian\n2 2 1\n1 1 1 2\n", "line 3: a diagonal entry that is not real"},
  {GENERAL "-2 2 1\n1 1 1\n", "line 2: the number of rows"},
  {"%%MatrixMarket matrix array real general\n4000000000 4000000000\n1\n", "line 2: the header claims"},
  {"%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "line 4: entries on both sides"}};

static int IsExpected(double dense[3][3])
{
  const double expected[3][3] = {{4, 0, -1}, {0, 20, 2}, {-1, 2, 0}};

  for (int k = 0; k < 9; k++)
    if (dense[k / 3][k % 3] != expected[k / 3][k % 3]) return 0;
  return 1;
}

static PetscErrorCode CheckPacking(void)
{
  static unsigned char packed[2 * CAPACITY];
  const char          *text = spellings[0];
  const size_t         half = strlen(text) / 2, length = Pack(text, strlen(text), packed);
  PetscBool            honest = PETSC_TRUE;
  double               dense[3][3];

  PetscFunctionBeginUser;
  PetscCall(Check(!*Read(packed, length, dense) && IsExpected(dense), "gzip"));
  for (size_t cut = 2; cut < length; cut++) honest = (PetscBool)(honest && strstr(Read(packed, cut, dense), "truncated"));
  PetscCall(Check(honest, "every truncation of a gzip file is refused"));
  for (size_t bit = 0; bit < 8 * length; bit++) {
    packed[bit / 8] ^= (unsigned char)(1U << bit % 8);
    honest = (PetscBool)(honest && (*Read(packed, length, dense) || IsExpected(dense)));
    packed[bit / 8] ^= (unsigned char)(1U << bit % 8);
  }
  PetscCall(Check(honest, "no flipped bit in a gzip file gives another matrix"));
  const size_t first = Pack(text, half, packed), both = first + Pack(text + half, strlen(text) - half, packed + first);

  memset(packed + both, 0, 100);
  PetscCall(Check(!*Read(packed, both + 100, dense) && IsExpected(dense), "two gzip members and padding"));
  PetscFunctionReturn(0);
}

/* Reads at random places, forwards and backwards over several buffers. */
static PetscErrorCode CheckSeeking(PetscBool pack)
{
  enum { LENGTH = 100000, PIECE = 500, ORIGIN = 777 };
  static unsigned char data[LENGTH], packed[CAPACITY];
  static Stream        stream;
  unsigned char        piece[PIECE];
  unsigned             seed = 2;

  PetscFunctionBeginUser;
  for (int k = 0; k < LENGTH; k++) data[k] = (unsigned char)(32 + 90 * Uniform(&seed));
  FILE *file = pack ? fmemopen(packed, Pack(data, LENGTH, packed), "r") : fmemopen(data, LENGTH, "r");
  bool  same = StreamOpen(file, 0, &stream) && stream.bytes == LENGTH;

  StreamNarrow(&stream, ORIGIN, LENGTH - 2 * ORIGIN);
  for (int k = 0; k < 300 && same; k++) {
    const int64_t offset = (int64_t)(Uniform(&seed) * (double)(stream.bytes - PIECE));

    same = StreamSeek(&stream, offset) && StreamRead(&stream, piece, PIECE) && !memcmp(piece, data + ORIGIN + offset, PIECE);
  }
  same = same && StreamSeek(&stream, stream.bytes - 1) && StreamGet(&stream) == data[LENGTH - ORIGIN - 1] && StreamGet(&stream) == EOF;
  PetscCall(Check(same, "seeking in a part of a %s file", pack ? "packed" : "plain"));
  StreamClose(&stream);
  (void)fclose(file);
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  const size_t count = PETSC_STATIC_ARRAY_LENGTH(spellings);
  double       dense[3][3];
  char         text[512] = "\xFF\xFE";
  unsigned     seed      = 1;
  int          numbered  = 1;

  PetscCall(StartTests(&argc, &argv));
  for (size_t k = 0; k < count; k++) PetscCall(Check(!*Read(spellings[k], strlen(spellings[k]), dense) && IsExpected(dense), "spelling %zu", k));
  for (size_t i = 0; spellings[0][i]; i++) text[2 + 2 * i] = spellings[0][i];
  PetscCall(Check(!*Read(text, 2 + 2 * strlen(spellings[0]), dense) && IsExpected(dense), "UTF-16"));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(malformed); k++) {
    const char *error = Read(malformed[k][0], strlen(malformed[k][0]), dense);

    PetscCall(Check(strstr(error, malformed[k][1]) != NULL, "malformed file %zu: %s", k, error));
  }
  for (size_t trial = 0; trial < 50000; trial++) {
    const size_t length = (size_t)snprintf(text, sizeof(text), "%s", spellings[trial % count]);

    for (int k = 0; k < 2; k++)
      text[(size_t)(Uniform(&seed) * (double)length)] =
        (char)(trial % 2 ? "0123456789-+.eD \n\r%"[(int)(Uniform(&seed) * 19)] : (int)(Uniform(&seed) * 128));
    const char *error = Read(text, trial % 5 ? length : 1 + (size_t)(Uniform(&seed) * (double)length), dense);

    numbered &= !*error || !strncmp(error, "line ", 5);
  }
  PetscCall(Check(numbered, "mutated files are read within bounds, or refused with a line number"));
  PetscCall(CheckPacking());
  PetscCall(CheckSeeking(PETSC_FALSE));
  PetscCall(CheckSeeking(PETSC_TRUE));
  PetscCall(PetscFinalize());
  return 0;
}
