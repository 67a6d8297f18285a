#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include "archive.h"

/* The POSIX header. GNU tar's differs in the magic, and has no prefix. */
typedef struct {
  char name[100], modeAndOwner[24], size[12], timeAndChecksum[20], type, link[100], magic[6], unused[82], prefix[155], padding[12];
} Header;

bool StreamIsArchive(Stream *stream)
{
  Header header;

  return StreamSeek(stream, 0) && StreamRead(stream, &header, sizeof(header)) && !memcmp(header.magic, "ustar", 5) &&
         memchr(header.modeAndOwner, '\0', sizeof(header.modeAndOwner)); /* which no comment in a text file holds */
}

/* Octal, or from 8 GiB on big-endian binary. Negative if it is neither. */
static int64_t MemberSize(const Header *header)
{
  char     text[sizeof(header->size) + 1] = "", *end;
  uint64_t size                           = 0;

  if ((unsigned char)header->size[0] == 0x80) {
    for (size_t k = 4; k < sizeof(header->size); k++) size = size << 8 | (unsigned char)header->size[k];
    return (int64_t)size;
  }
  memcpy(text, header->size, sizeof(header->size));
  const int64_t octal = strtoll(text, &end, 8);

  return end == text ? -1 : octal;
}

/* Steps from the member in hand to the next .mtx file. Leaves the name empty at the end. */
static const char *NextMatrixFile(Stream *stream, ArchiveMember *member)
{
  const int64_t block = sizeof(Header);
  Header        header;

  for (;;) {
    member->name[0] = '\0';
    if (!StreamSeek(stream, member->origin + (member->bytes + block - 1) / block * block) || !StreamRead(stream, &header, sizeof(header)) ||
        !header.name[0])
      return NULL;
    member->origin = StreamTell(stream);
    member->bytes  = MemberSize(&header);
    if (member->bytes < 0 || member->bytes > stream->bytes - member->origin) return "the tar archive is damaged or truncated";
    const bool prefixed = !header.magic[5] && header.prefix[0];
    const int  length =
      snprintf(member->name, sizeof(member->name), "%.*s%s%.100s", prefixed ? 155 : 0, header.prefix, prefixed ? "/" : "", header.name);

    for (char *c = member->name; *c; c++)
      if ((unsigned char)*c < ' ') *c = '?'; /* the name goes into messages */
    if ((header.type == '0' || !header.type) && length > 4 && !strcasecmp(member->name + length - 4, ".mtx") && !strstr(member->name, "/._") &&
        strncmp(member->name, "._", 2) != 0) /* macOS adds ._NAME for attributes */
      return NULL;
  }
}

const char *ArchiveRead(Stream *stream, Archive *archive)
{
  ArchiveMember member = {"", 0, 0};
  const char   *error;

  *archive = (Archive){member, member};
  while (!(error = NextMatrixFile(stream, &member)) && member.name[0])
    if (!archive->matrix.name[0] || strlen(member.name) < strlen(archive->matrix.name)) archive->matrix = member;
  if (error) return error;
  if (!archive->matrix.name[0]) return "the tar archive holds no .mtx file; download the Matrix Market form";
  const size_t stem = strlen(archive->matrix.name) - 4;

  member = (ArchiveMember){"", 0, 0};
  while (!(error = NextMatrixFile(stream, &member)) && member.name[0]) {
    if (strncmp(member.name, archive->matrix.name, stem) != 0) return "the tar archive holds several matrices; unpack it and name one";
    if (!strcasecmp(member.name + stem, "_b.mtx")) archive->rhs = member;
  }
  return error;
}
