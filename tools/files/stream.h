/* The bytes of a file, which gzip may have packed. It needs no PETSc and no temporary file, and its memory is fixed. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <zlib.h>

/* Text and binary matrices pack by a factor of 2 to 30; a file made to exhaust its reader, by 1000. */
enum { STREAM_MAX_RATIO = 100, STREAM_FREE_MEBIBYTES = 64 };

typedef struct {
  int64_t bytes;      /* after unpacking */
  char    error[256]; /* empty unless a call has failed */

  FILE         *file;
  bool          packed, inMember;
  z_stream      inflater;
  int64_t       origin;       /* of the part to which the stream is narrowed */
  int64_t       bufferOffset; /* of buffer[0] in the whole */
  size_t        next, filled;
  unsigned char buffer[1 << 15], packedBuffer[1 << 14];
} Stream;

/* Unpacks once to find the size and verify the checksum. A limit of 0 stands for the default. The file stays the caller's. */
bool StreamOpen(FILE *file, double limitMebibytes, Stream *stream);
void StreamClose(Stream *stream);

/* From now on the stream is these bytes of the whole. */
void StreamNarrow(Stream *stream, int64_t origin, int64_t bytes);

/* Going back in a packed file starts the unpacking again. */
bool StreamSeek(Stream *stream, int64_t offset);

/* False unless all the bytes were there. */
bool StreamRead(Stream *stream, void *data, size_t bytes);

/* For StreamGet(). False at the end of the file. */
bool StreamRefill(Stream *stream);

static inline int64_t StreamTell(const Stream *stream)
{
  return stream->bufferOffset + (int64_t)stream->next - stream->origin;
}

static inline int StreamGet(Stream *stream)
{
  if (StreamTell(stream) >= stream->bytes || (stream->next == stream->filled && !StreamRefill(stream))) return EOF;
  return stream->buffer[stream->next++];
}
