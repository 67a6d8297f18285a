#include "../errors.h"
#include "forecast.h"
#include "memory.h"

#if defined(PETSC_HAVE_MUMPS)
/* Of all ranks together, in operations on PetscScalar as MUMPS counts them. */
static PetscErrorCode MeasureDenseRate(double *perSecond)
{
  const PetscInt n = 300, repeats = 4;
  Mat            factor, product;

  PetscFunctionBeginUser;
  *perSecond = 0;
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, n, n, NULL, &factor));
  PetscCall(MatSetRandom(factor, NULL));
  for (PetscInt k = 0; k < repeats; k++) {
    const double start = MPI_Wtime();

    PetscCall(MatMatMult(factor, factor, k ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
    *perSecond = fmax(*perSecond, 2 * pow((double)n, 3) / (MPI_Wtime() - start));
  }
  PetscCall(MatDestroy(&factor));
  PetscCall(MatDestroy(&product));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, perSecond, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(0);
}

/* The ranks on a machine share its memory. */
static PetscErrorCode SumAvailableMemory(double *bytes)
{
  MPI_Comm machine;
  int      ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_split_type(PETSC_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
  PetscCallMPI(MPI_Comm_size(machine, &ranks));
  PetscCallMPI(MPI_Comm_free(&machine));
  *bytes = MemoryAvailable() / ranks;
  if (*bytes < 0) *bytes = INFINITY;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(0);
}

static PetscErrorCode Analyse(Mat matrix, PetscBool symmetric, Mat *factor, Forecast *forecast)
{
  enum { INFOG_STATUS = 1, INFOG_MEGABYTES = 17, RINFOG_OPERATIONS = 1 };
  MatFactorInfo info;
  PetscInt      status, megabytes;
  PetscReal     operations;
  double        rate;

  PetscFunctionBeginUser;
  PetscCall(MatFactorInfoInitialize(&info));
  PetscCall(MatGetFactor(matrix, MATSOLVERMUMPS, symmetric ? MAT_FACTOR_CHOLESKY : MAT_FACTOR_LU, factor));
  if (symmetric) PetscCall(MatCholeskyFactorSymbolic(*factor, matrix, NULL, &info));
  else PetscCall(MatLUFactorSymbolic(*factor, matrix, NULL, NULL, &info));
  PetscCall(MatMumpsGetInfog(*factor, INFOG_STATUS, &status));
  PetscCall(MatMumpsGetInfog(*factor, INFOG_MEGABYTES, &megabytes));
  PetscCall(MatMumpsGetRinfog(*factor, RINFOG_OPERATIONS, &operations));
  PetscCall(MeasureDenseRate(&rate));
  PetscCall(SumAvailableMemory(&forecast->bytesAvailable));
  forecast->known   = (PetscBool)(status >= 0);
  forecast->seconds = (double)operations / rate;
  forecast->bytes   = 1e6 * (double)megabytes;
  PetscFunctionReturn(0);
}

PetscErrorCode ForecastFactorisation(Mat matrix, PetscBool symmetric, Forecast *forecast)
{
  char message[MESSAGE_LENGTH];
  Mat  factor = NULL;

  PetscFunctionBeginUser;
  PetscCall(PushErrorKeeper(message));
  if (Analyse(matrix, symmetric, &factor, forecast)) forecast->known = PETSC_FALSE;
  PetscCall(PetscPopErrorHandler());
  PetscCall(MatDestroy(&factor));
  PetscFunctionReturn(0);
}
#else
PetscErrorCode ForecastFactorisation(PETSC_UNUSED Mat matrix, PETSC_UNUSED PetscBool symmetric, Forecast *forecast)
{
  forecast->known = PETSC_FALSE;
  return 0;
}
#endif
