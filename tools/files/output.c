#include "../errors.h"
#include "output.h"

/* The ranks append in turn. */
static PetscErrorCode WriteTextVector(const char path[], Vec vector)
{
  const PetscScalar *values;
  PetscInt           size, local;
  PetscMPIInt        rank;
  int                failed;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(VecGetSize(vector, &size));
  PetscCall(VecGetLocalSize(vector, &local));
  PetscCall(VecGetArrayRead(vector, &values));
  PetscCall(PetscSequentialPhaseBegin(PETSC_COMM_WORLD, 1));
  FILE *file = fopen(path, rank ? "a" : "w");

  if (file && !rank)
    (void)fprintf(file, "%%%%MatrixMarket matrix array %s general\n%" PetscInt_FMT " 1\n", PetscDefined(USE_COMPLEX) ? "complex" : "real", size);
  for (PetscInt i = 0; file && i < local; i++) {
    if (PetscDefined(USE_COMPLEX)) (void)fprintf(file, "%.17g %.17g\n", (double)PetscRealPart(values[i]), (double)PetscImaginaryPart(values[i]));
    else (void)fprintf(file, "%.17g\n", (double)PetscRealPart(values[i]));
  }
  failed = !file || ferror(file);
  if (file && fclose(file)) failed = 1;
  PetscCall(PetscSequentialPhaseEnd(PETSC_COMM_WORLD, 1));
  PetscCall(VecRestoreArrayRead(vector, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  Require(!failed, path, "%s", "cannot be written");
  PetscFunctionReturn(0);
}

PetscErrorCode WriteVector(const char path[], Vec vector)
{
  const char *suffix = strrchr(path, '.');
  PetscBool   text;
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(PetscStrcasecmp(suffix, ".mtx", &text));
  if (text) PetscCall(WriteTextVector(path, vector));
  else {
    PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_WRITE, &viewer));
    PetscCall(PetscViewerBinarySkipInfo(viewer));
    PetscCall(VecView(vector, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
  }
  PetscFunctionReturn(0);
}
