#include <sys/stat.h>
#include <zlib.h>
#include "dump/file.h"
#include "dump/format.h"
#include "sparse/aij.h"
#include "sys/object.h"
#include "sys/reduce.h"

PetscErrorCode DumpOpen(MPI_Comm comm, const char path[], PetscViewer *viewer)
{
  PetscBool   failed = PETSC_FALSE;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) { /* PETSc would raise the error on this rank only */
    FILE *file = fopen(path, "ab");

    failed = (PetscBool)(!file || fclose(file));
  }
  PetscCall(AnyRank(comm, &failed));
  PetscCheck(!failed, comm, PETSC_ERR_FILE_OPEN, "The dump cannot be written to %s", path);
  PetscCall(PetscViewerCreate(comm, viewer));
  PetscCall(PetscViewerSetType(*viewer, PETSCVIEWERBINARY));
  PetscCall(PetscViewerSetFromOptions(*viewer)); /* now, or else it would happen later and undo these */
  PetscCall(PetscViewerBinarySetSkipInfo(*viewer, PETSC_TRUE));
  PetscCall(PetscViewerBinarySetSkipHeader(*viewer, PETSC_FALSE));
  PetscCall(PetscViewerBinarySetUseMPIIO(*viewer, PETSC_FALSE));
  PetscCall(PetscViewerFileSetMode(*viewer, FILE_MODE_WRITE));
  PetscCall(PetscViewerFileSetName(*viewer, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DumpCreateAIJ(Pieces *pieces, Mat *aij)
{
  Mat fresh = NULL;

  PetscFunctionBegin;
  *aij = NULL;
  PetscCall(PiecesAssemble(pieces, &fresh));
  PetscCall(MoveToAIJ(&fresh, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any matrix with entries goes as AIJ. */
PetscErrorCode DumpMatrix(Pieces *pieces, PetscViewer viewer)
{
  Mat aij;

  PetscFunctionBegin;
  PetscCall(DumpCreateAIJ(pieces, &aij));
  PetscCall(MatView(aij, viewer));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nested vector has no binary view. */
PetscErrorCode DumpVector(Vec vector, PetscViewer viewer)
{
  const PetscScalar *values;
  PetscInt           rows;
  Vec                plain;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(vector, &rows));
  PetscCall(VecGetArrayRead(vector, &values));
  PetscCall(VecCreateMPIWithArray(CommOf(viewer), 1, rows, PETSC_DETERMINE, values, &plain));
  PetscCall(VecView(plain, viewer));
  PetscCall(VecDestroy(&plain));
  PetscCall(VecRestoreArrayRead(vector, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A device such as /dev/null cannot be read back, and keeps nothing that could be checked. */
static PetscBool ReadChecksum(const char path[], uLong *sum)
{
  unsigned char buffer[1 << 15];
  struct stat   status;

  if (!stat(path, &status) && !S_ISREG(status.st_mode)) return PETSC_TRUE;
  FILE *file = fopen(path, "rb");

  if (!file) return PETSC_FALSE;
  for (size_t count; (count = fread(buffer, 1, sizeof(buffer), file)) > 0;) *sum = crc32(*sum, buffer, (uInt)count);
  const int failed = ferror(file);

  return (PetscBool)(!fclose(file) && !failed);
}

/* The viewer shows nobody its bytes, so the rank that wrote them reads them back. A name in .gz is packed only afterwards. */
PetscErrorCode DumpClose(PetscViewer *viewer)
{
  const MPI_Comm comm = CommOf(*viewer);
  unsigned char  bytes[DUMP_CHECKSUM_BYTES];
  uLong          sum = 0;
  const char    *path;
  PetscMPIInt    rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscViewerFileGetName(*viewer, &path));
  PetscBool failed = (PetscBool)(!rank && !ReadChecksum(path, &sum));

  PetscCall(AnyRank(comm, &failed));
  PetscCheck(!failed, comm, PETSC_ERR_FILE_READ, "The dump %s cannot be read back for its checksum", path);
  for (int k = DUMP_CHECKSUM_BYTES - 1; k >= 0; k--, sum >>= 8) bytes[k] = (unsigned char)sum;
  PetscCall(PetscViewerBinaryWrite(*viewer, bytes, DUMP_CHECKSUM_BYTES, PETSC_CHAR));
  PetscCall(PetscViewerDestroy(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
