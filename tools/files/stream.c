#include <math.h>
#include <stddef.h>
#include <string.h>
#include "stream.h"

static bool Fail(Stream *stream, const char *message)
{
  if (!stream->error[0]) (void)snprintf(stream->error, sizeof(stream->error), "%s", message);
  return false;
}

/* A gzip file is a series of members, as bgzip and cat make it; tapes and some servers pad it with zeros. */
static size_t Inflate(Stream *stream)
{
  z_stream *inflater = &stream->inflater;

  inflater->next_out  = stream->buffer;
  inflater->avail_out = sizeof(stream->buffer);
  while (inflater->avail_out && !stream->error[0]) {
    if (!inflater->avail_in) {
      inflater->next_in  = stream->packedBuffer;
      inflater->avail_in = (uInt)fread(stream->packedBuffer, 1, sizeof(stream->packedBuffer), stream->file);
    }
    if (!inflater->avail_in) {
      if (stream->inMember) Fail(stream, "the gzip data is truncated");
      break;
    }
    if (!stream->inMember && !*inflater->next_in) {
      inflater->next_in++;
      inflater->avail_in--;
      continue;
    }
    const int status = inflate(inflater, Z_NO_FLUSH);

    stream->inMember = status != Z_STREAM_END;
    if (status == Z_STREAM_END) (void)inflateReset(inflater);
    else if (status != Z_OK) Fail(stream, "the gzip data is damaged");
  }
  return sizeof(stream->buffer) - inflater->avail_out;
}

bool StreamRefill(Stream *stream)
{
  stream->bufferOffset += (int64_t)stream->filled;
  stream->next   = 0;
  stream->filled = stream->packed ? Inflate(stream) : fread(stream->buffer, 1, sizeof(stream->buffer), stream->file);
  return stream->filled > 0;
}

static bool Restart(Stream *stream, int64_t offset)
{
  stream->bufferOffset = offset;
  stream->next = stream->filled = 0;
  stream->inMember              = false;
  stream->inflater.avail_in     = 0;
  if (stream->packed) (void)inflateReset(&stream->inflater);
  return !fseeko(stream->file, offset, SEEK_SET);
}

bool StreamSeek(Stream *stream, int64_t offset)
{
  if (offset < 0 || offset > stream->bytes) return false;
  const int64_t target = stream->origin + offset;
  const bool behind    = target<stream->bufferOffset, ahead = target> stream->bufferOffset + (int64_t)stream->filled;

  if ((behind || (ahead && !stream->packed)) && !Restart(stream, stream->packed ? 0 : target)) return false;
  while (target > stream->bufferOffset + (int64_t)stream->filled)
    if (!StreamRefill(stream)) return false;
  stream->next = (size_t)(target - stream->bufferOffset);
  return true;
}

bool StreamRead(Stream *stream, void *data, size_t bytes)
{
  if ((int64_t)bytes > stream->bytes - StreamTell(stream)) return false;
  for (size_t done = 0, part; done < bytes; done += part) {
    if (stream->next == stream->filled && !StreamRefill(stream)) return false;
    part = stream->filled - stream->next < bytes - done ? stream->filled - stream->next : bytes - done;
    memcpy((char *)data + done, stream->buffer + stream->next, part);
    stream->next += part;
  }
  return true;
}

void StreamNarrow(Stream *stream, int64_t origin, int64_t bytes)
{
  stream->origin = origin;
  stream->bytes  = bytes;
  (void)StreamSeek(stream, 0);
}

/* The size in gzip's trailer is modulo 4 GiB, and may lie. */
static bool MeasureUnpacked(Stream *stream, double limitMebibytes)
{
  const double mebibyte = 1 << 20;
  const double limit    = limitMebibytes > 0 ? limitMebibytes : fmax(STREAM_FREE_MEBIBYTES, STREAM_MAX_RATIO * (double)stream->bytes / mebibyte);

  while (StreamRefill(stream)) {
    if ((double)(stream->bufferOffset + (int64_t)stream->filled) <= limit * mebibyte) continue;
    (void)snprintf(stream->error, sizeof(stream->error),
                   "its %lld bytes unpack to more than the limit of %g MiB; if that is right, raise -unpack_limit or unpack it first",
                   (long long)stream->bytes, limit);
    return false;
  }
  stream->bytes = stream->bufferOffset;
  return !stream->error[0];
}

bool StreamOpen(FILE *file, double limitMebibytes, Stream *stream)
{
  const int     gzipOnly = 16;
  unsigned char magic[2];

  memset(stream, 0, offsetof(Stream, buffer));
  stream->file = file;
  if (fseeko(file, 0, SEEK_END) != 0 || (stream->bytes = ftello(file)) < 0 || !Restart(stream, 0)) return Fail(stream, "this is not a regular file");
  if (StreamRead(stream, magic, sizeof(magic)) && magic[0] == 0x1F && magic[1] == 0x8B) {
    if (inflateInit2(&stream->inflater, MAX_WBITS + gzipOnly) != Z_OK) return Fail(stream, "zlib could not start");
    stream->packed = true;
    if (!Restart(stream, 0) || !MeasureUnpacked(stream, limitMebibytes)) return Fail(stream, "this is not a regular file");
  }
  return StreamSeek(stream, 0) || Fail(stream, "this is not a regular file");
}

void StreamClose(Stream *stream)
{
  if (stream->packed) (void)inflateEnd(&stream->inflater);
  stream->packed = false;
}
