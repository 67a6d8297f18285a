#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include "market.h"

enum { BYTES, UTF16_LITTLE, UTF16_BIG };
enum { NOTHING_PENDING = -2, MAX_WORDS = 6, MAX_WORD = 400 };

typedef struct {
  int  count;
  char word[MAX_WORDS][MAX_WORD];
} Line;

__attribute__((format(printf, 2, 3))) static bool Fail(MarketReader *reader, const char *format, ...)
{
  va_list arguments;

  if (reader->error[0]) return false;
  const int used = snprintf(reader->error, sizeof(reader->error), "line %" PRId64 ": ", reader->line);

  va_start(arguments, format);
  (void)vsnprintf(reader->error + used, sizeof(reader->error) - (size_t)used, format, arguments);
  va_end(arguments);
  return false;
}

static int ReadUnit(MarketReader *reader)
{
  const int first = StreamGet(reader->stream);

  if (reader->encoding == BYTES || first == EOF) return first;
  const int second = StreamGet(reader->stream);

  if (second == EOF) return '?';
  return reader->encoding == UTF16_LITTLE ? first | second << 8 : second | first << 8;
}

/* CR, LF and CRLF all come out as LF. */
static int ReadCharacter(MarketReader *reader)
{
  const int c = reader->pending == NOTHING_PENDING ? ReadUnit(reader) : reader->pending;

  reader->pending = NOTHING_PENDING;
  if (c != '\r') return c;
  while ((reader->pending = ReadUnit(reader)) == '\r') reader->line++;
  if (reader->pending == '\n') reader->pending = NOTHING_PENDING;
  return '\n';
}

/* Splits the next line that holds anything into words. A % starts a comment, except in the banner. */
static bool ReadLine(MarketReader *reader, bool banner, Line *line)
{
  int c = 0;

  for (line->count = 0; !line->count && c != EOF;) {
    int  length  = 0;
    bool comment = false, empty = true;

    reader->line++;
    for (; (c = ReadCharacter(reader)) != '\n' && c != EOF; empty = false) {
      comment = comment || (c == '%' && !banner);
      if (comment || c == ' ' || c == '\t' || c == '\f' || c == 0x1A) length = 0;
      else if (length == MAX_WORD - 1 || (!length && line->count == MAX_WORDS))
        return Fail(reader, banner ? "this is not a Matrix Market file" : "too much text for one entry");
      else {
        line->count += !length;
        line->word[line->count - 1][length++] = (char)(c > ' ' && c < 127 ? c : '?');
        line->word[line->count - 1][length]   = '\0';
      }
    }
    if (c == EOF && empty && reader->line > 1) reader->line--;
  }
  return line->count > 0;
}

static bool ParseCount(MarketReader *reader, const char *word, const char *what, int64_t lowest, int64_t highest, int64_t *value)
{
  char *end;

  errno  = 0;
  *value = strtoll(word, &end, 10);
  if (end == word || *end) return Fail(reader, "the %s '%.40s' is not a whole number", what, word);
  if (errno || *value < lowest || *value > highest)
    return Fail(reader, "the %s %.40s is not between %" PRId64 " and %" PRId64, what, word, lowest, highest);
  return true;
}

/* Fortran writes 1.0D+00, and 1.0-100 when the exponent needs the letter's place. */
static bool ParseValue(MarketReader *reader, const char *word, double *value)
{
  char text[2 * MAX_WORD], *end = text;

  for (const char *c = word; *c; c++) {
    if ((*c == '+' || *c == '-') && c > word && isdigit((unsigned char)c[-1]) && strchr(word, '.') && strlen(c) == 4) *end++ = 'e';
    *end++ = (char)(*c == 'D' || *c == 'd' ? 'e' : *c);
  }
  *end   = '\0';
  *value = strtod(text, &end);
  if (end == text || *end || strpbrk(text, "xX"))
    return Fail(reader, "'%.40s' is not a number%s", word, strchr(word, ',') ? "; write a decimal point, and separate fields with spaces" : "");
  if (!isfinite(*value)) return Fail(reader, "the value '%.40s' is not finite", word);
  if (reader->isInteger && *value != floor(*value))
    return Fail(reader, "the value '%.40s' is not a whole number, but the banner says integer; change it to real", word);
  return true;
}

static int Lookup(const char *word, const char *const names[], int count)
{
  while (--count >= 0 && strcasecmp(word, names[count]) != 0) continue;
  return count;
}

static bool ReadBanner(MarketReader *reader)
{
  static const char *const formats[] = {"coordinate", "array"}, *const fields[] = {"complex", "real", "double", "integer", "unsigned-integer"};
  static const char *const symmetries[] = {"general", "symmetric", "skew-symmetric", "hermitian"};
  Line                     line;

  if (!ReadLine(reader, true, &line) || line.word[0][0] != '%' || strcasecmp(line.word[0] + strspn(line.word[0], "%"), "MatrixMarket") != 0)
    return Fail(reader,
                "this is not a Matrix Market file, which starts with %%%%MatrixMarket; unpack it if it is compressed other than once by gzip");
  if (line.count != 5 || strcasecmp(line.word[1], "matrix") != 0)
    return Fail(reader, "the banner must read %%%%MatrixMarket matrix FORMAT FIELD SYMMETRY");
  const int format = Lookup(line.word[2], formats, 2), field = Lookup(line.word[3], fields, 5), symmetry = Lookup(line.word[4], symmetries, 4);

  if (format < 0) return Fail(reader, "the format '%.40s' is neither coordinate nor array", line.word[2]);
  if (field < 0) return Fail(reader, "the field '%.40s' is not real, integer or complex, so the file has no values", line.word[3]);
  if (symmetry < 0) return Fail(reader, "the symmetry '%.40s' is not general, symmetric, skew-symmetric or hermitian", line.word[4]);
  reader->isArray   = format == 1;
  reader->isComplex = field == 0;
  reader->isInteger = strstr(fields[field], "integer") != NULL;
  reader->symmetry  = (MarketSymmetry)symmetry;
  return true;
}

/* An entry takes at least two characters for each of its numbers. */
static bool ReadSizes(MarketReader *reader, int64_t bytes)
{
  const int64_t largest = INT64_MAX / 4, room = bytes / (reader->isArray ? 2 : 6);
  Line          line;

  if (!ReadLine(reader, false, &line)) return Fail(reader, "the file ends before its sizes");
  if (line.count != (reader->isArray ? 2 : 3))
    return Fail(reader, "expected the numbers of %s", reader->isArray ? "rows and columns" : "rows, columns and entries");
  if (!ParseCount(reader, line.word[0], "number of rows", 1, largest, &reader->rows) ||
      !ParseCount(reader, line.word[1], "number of columns", 1, largest, &reader->columns))
    return false;
  if (reader->symmetry != MARKET_GENERAL && reader->rows != reader->columns) return Fail(reader, "a matrix with symmetry must be square");
  if (!reader->isArray && !ParseCount(reader, line.word[2], "number of entries", 0, largest, &reader->entries)) return false;
  if (reader->isArray && reader->rows > largest / reader->columns) reader->entries = largest;
  else if (reader->isArray && reader->symmetry == MARKET_GENERAL) reader->entries = reader->rows * reader->columns;
  else if (reader->isArray) reader->entries = reader->rows * (reader->rows + (reader->symmetry == MARKET_SKEW ? -1 : 1)) / 2;
  if (reader->entries > room)
    return Fail(reader, "the header claims %" PRId64 " entries, more than a file of %" PRId64 " bytes holds; is it truncated?", reader->entries,
                bytes);
  reader->position.row = reader->symmetry == MARKET_SKEW;
  return true;
}

bool MarketOpen(Stream *stream, MarketReader *reader)
{
  unsigned char mark[3] = {0, 0, 0};

  *reader = (MarketReader){.stream = stream, .pending = NOTHING_PENDING};
  if (!StreamSeek(stream, 0) || !StreamRead(stream, mark, sizeof(mark))) mark[0] = 1;
  const bool marked16 = (mark[0] == 0xFF && mark[1] == 0xFE) || (mark[0] == 0xFE && mark[1] == 0xFF), marked8 = !memcmp(mark, "\xEF\xBB\xBF", 3);

  if (marked16 || (mark[0] == '%' && !mark[1]) || (!mark[0] && mark[1] == '%'))
    reader->encoding = mark[0] == 0xFF || mark[0] == '%' ? UTF16_LITTLE : UTF16_BIG;
  if (!StreamSeek(stream, marked8 ? 3 : marked16 ? 2 : 0)) return Fail(reader, "the file cannot be read");
  return ReadBanner(reader) && ReadSizes(reader, stream->bytes);
}

/* Arrays go down each column; with symmetry, from the diagonal. */
static void TakeArrayPosition(MarketReader *reader, MarketEntry *entry)
{
  MarketEntry *position = &reader->position;

  *entry = *position;
  if (++position->row < reader->rows) return;
  position->column++;
  position->row = reader->symmetry == MARKET_GENERAL ? 0 : position->column + (reader->symmetry == MARKET_SKEW);
}

/* A diagonal entry is its own mirror image. */
static bool CheckDiagonal(MarketReader *reader, const MarketEntry *entry)
{
  if (reader->symmetry == MARKET_SKEW && (entry->real != 0 || entry->imaginary != 0))
    return Fail(reader, "a nonzero diagonal entry, but the banner says skew-symmetric; store the whole matrix as general");
  if (reader->symmetry == MARKET_HERMITIAN && entry->imaginary != 0)
    return Fail(reader, "a diagonal entry that is not real, but the banner says hermitian; store the whole matrix as general");
  return true;
}

/* Either triangle may be stored, but with both an entry would count twice. */
static bool PrepareMirror(MarketReader *reader, const MarketEntry *entry)
{
  const int    triangle = entry->row > entry->column ? -1 : 1;
  const double sign     = reader->symmetry == MARKET_SKEW ? -1 : 1;

  if (reader->symmetry == MARKET_GENERAL) return true;
  if (entry->row == entry->column) return CheckDiagonal(reader, entry);
  if (reader->triangle == -triangle)
    return Fail(reader, "entries on both sides of the diagonal; store one triangle, or change the symmetry to general");
  reader->triangle = triangle;
  reader->mirror =
    (MarketEntry){entry->column, entry->row, sign * entry->real, (reader->symmetry == MARKET_HERMITIAN ? -1 : sign) * entry->imaginary};
  reader->hasMirror = true;
  return true;
}

bool MarketNext(MarketReader *reader, MarketEntry *entry)
{
  const int first = reader->isArray ? 0 : 2, words = first + 1 + reader->isComplex;
  Line      line;

  for (int w = 0; w < MAX_WORDS; w++) line.word[w][0] = '\0';
  if (reader->hasMirror) {
    *entry            = reader->mirror;
    reader->hasMirror = false;
    return true;
  }
  const bool more = ReadLine(reader, false, &line);

  if (reader->delivered == reader->entries) return more && Fail(reader, "more than the %" PRId64 " entries that the header claims", reader->entries);
  if (!more) return Fail(reader, "the file ends after %" PRId64 " of its %" PRId64 " entries", reader->delivered, reader->entries);
  if (line.count != words) return Fail(reader, "expected %d number%s separated by spaces, found %d", words, words > 1 ? "s" : "", line.count);
  if (reader->isArray) TakeArrayPosition(reader, entry);
  else {
    if (!ParseCount(reader, line.word[0], "row", 1, reader->rows, &entry->row) ||
        !ParseCount(reader, line.word[1], "column", 1, reader->columns, &entry->column))
      return false;
    *entry = (MarketEntry){entry->row - 1, entry->column - 1, 0, 0};
  }
  if (!ParseValue(reader, line.word[first], &entry->real) || (reader->isComplex && !ParseValue(reader, line.word[first + 1], &entry->imaginary)))
    return false;
  reader->delivered++;
  return PrepareMirror(reader, entry);
}
