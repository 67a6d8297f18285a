/* A file that all ranks have open. Its first bytes tell the format; its name does not matter. */
#pragma once

#include "archive.h"
#include "../errors.h"

typedef struct {
  const char *path;
  char        name[PETSC_MAX_PATH_LEN + 300]; /* for messages: the path, and the member of an archive */
  FILE       *file;
  Stream      stream;
  Archive     archive; /* with no members, unless the file is one */
} Input;

/* Collective. In an archive, the stream starts as the matrix. */
PetscErrorCode InputOpen(const char path[], Input *input);
void           InputSelect(Input *input, const ArchiveMember *member);
void           InputClose(Input *input);
