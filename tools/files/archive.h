/* The SuiteSparse collection's tar files: NAME/NAME.mtx, and perhaps a right-hand side NAME/NAME_b.mtx. Nothing is extracted. */
#pragma once

#include "stream.h"

typedef struct {
  char    name[260]; /* empty if there is no such member */
  int64_t origin, bytes;
} ArchiveMember;

typedef struct {
  ArchiveMember matrix, rhs;
} Archive;

bool StreamIsArchive(Stream *stream);

/* Returns NULL, or what is wrong. The matrix is the .mtx member with the shortest name, since the others add suffixes to it. */
const char *ArchiveRead(Stream *stream, Archive *archive);
