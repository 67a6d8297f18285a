#include <sys/stat.h>
#include "input.h"

PetscErrorCode InputOpen(const char path[], Input *input)
{
  struct stat status;
  PetscReal   limit = 0;
  PetscBool   limited;
  int         missing;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-unpack_limit", &limit, &limited));
  PetscCheck(!limited || limit > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-unpack_limit needs a positive number of MiB");
  PetscCall(PetscMemzero(input, sizeof(*input)));
  PetscCall(PetscStrncpy(input->name, path, sizeof(input->name)));
  input->path = path;
  input->file = !stat(path, &status) && S_ISREG(status.st_mode) ? fopen(path, "rb") : NULL;
  missing     = !input->file;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &missing, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  Require(!missing, path, "%s", "cannot be read; it must be a regular file that every rank can open");
  Require(StreamOpen(input->file, (double)limit, &input->stream), path, "%s", input->stream.error);
  Require(input->stream.bytes, path, "%s", "is empty; -ksp_view_mat writes no MATNEST, but -pc_gmesor_dump does");
  if (StreamIsArchive(&input->stream)) {
    const char *error = ArchiveRead(&input->stream, &input->archive);

    Require(!error, path, "%s", error);
    InputSelect(input, &input->archive.matrix);
  }
  PetscFunctionReturn(0);
}

void InputSelect(Input *input, const ArchiveMember *member)
{
  (void)snprintf(input->name, sizeof(input->name), "%s: %s", input->path, member->name);
  StreamNarrow(&input->stream, member->origin, member->bytes);
}

void InputClose(Input *input)
{
  StreamClose(&input->stream);
  (void)fclose(input->file);
}
