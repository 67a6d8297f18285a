static const char help[] = "Usage: gmesor-solve -f MATRIX [-rhs VECTOR] [-o SOLUTION] [PETSc options]\n\
Solves a saddle-point system from Matrix Market or PETSc binary files, by default with\n\
-ksp_type fgmres -pc_type gmesor -ksp_rtol 1e-8 -ksp_max_it 1000.\n\
  -rhs  if absent: the vector after a binary matrix, or else the matrix times a vector of ones\n\
  -o    Matrix Market if the name ends in .mtx, else PETSc binary\n\
Exit status: 0 converged, 1 error, 2 not converged.\n";

#include <petscgmesor.h>
#include "files.h"

enum { STATUS_CONVERGED, STATUS_ERROR, STATUS_NOT_CONVERGED };

/* One line on one rank, in place of a traceback on each. An error that only some ranks meet must end the others. */
static PetscErrorCode ReportError(MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                                  PetscErrorCode code, PetscErrorType type, const char *message, PETSC_UNUSED void *context)
{
  int rank = 0, size = 1, worldSize = 1;

  if (type != PETSC_ERROR_INITIAL) return code;
  (void)MPI_Comm_rank(comm, &rank);
  (void)MPI_Comm_size(comm, &size);
  (void)MPI_Comm_size(PETSC_COMM_WORLD, &worldSize);
  if (!rank) (void)fprintf(stderr, "gmesor-solve: %s\n", message ? message : "PETSc failed");
  if (size < worldSize) (void)MPI_Abort(PETSC_COMM_WORLD, STATUS_ERROR);
  return code;
}

static PetscErrorCode GetPath(const char option[], char path[PETSC_MAX_PATH_LEN])
{
  PetscBool given;

  PetscFunctionBeginUser;
  path[0] = '\0';
  PetscCall(PetscOptionsGetString(NULL, NULL, option, path, PETSC_MAX_PATH_LEN, &given));
  PetscCheck(!given || path[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s needs a file name", option);
  PetscFunctionReturn(0);
}

static PetscErrorCode ReadSystem(Mat *K, Vec *b)
{
  char     matrixPath[PETSC_MAX_PATH_LEN], rhsPath[PETSC_MAX_PATH_LEN];
  PetscInt rows;
  MatInfo  info;
  Vec      ones;

  PetscFunctionBeginUser;
  PetscCall(GetPath("-f", matrixPath));
  PetscCall(GetPath("-rhs", rhsPath));
  PetscCheck(matrixPath[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "no matrix given\n%s", help);
  PetscCall(ReadMatrix(matrixPath, K, b));
  const char *source = rhsPath[0] ? rhsPath : *b ? "the matrix file" : "the matrix times a vector of ones";

  if (rhsPath[0]) {
    PetscCall(VecDestroy(b));
    PetscCall(ReadVector(rhsPath, *K, b));
  } else if (!*b) {
    PetscCall(MatCreateVecs(*K, &ones, b));
    PetscCall(VecSet(ones, 1));
    PetscCall(MatMult(*K, ones, *b));
    PetscCall(VecDestroy(&ones));
  }
  PetscCall(MatGetSize(*K, &rows, NULL));
  PetscCall(MatGetInfo(*K, MAT_GLOBAL_SUM, &info));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "matrix: %" PetscInt_FMT " rows, %.0f entries\nright-hand side: %s\n", rows, info.nz_used, source));
  PetscFunctionReturn(0);
}

/* The solver's word is not enough: a preconditioned norm can be small while the true residual is not. */
static PetscErrorCode Report(KSP ksp, Mat K, Vec b, Vec u, int *status)
{
  KSPConvergedReason reason;
  PetscReal          residual, size, rtol, atol;
  PetscInt           iterations;
  Vec                r;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(K, b, u, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(b, NORM_2, &size));
  PetscCall(VecDestroy(&r));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, NULL, NULL));
  *status = reason > 0 && residual <= 10 * PetscMax(rtol * size, atol) ? STATUS_CONVERGED : STATUS_NOT_CONVERGED;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %s, iterations %" PetscInt_FMT ", true relative residual %.1e\n",
                        *status ? "not converged" : "converged", KSPConvergedReasons[reason], iterations,
                        (double)(size > 0 ? residual / size : residual)));
  PetscFunctionReturn(0);
}

static PetscErrorCode Solve(int *status)
{
  char path[PETSC_MAX_PATH_LEN];
  Mat  K;
  Vec  b, u;
  KSP  ksp;
  PC   pc;

  PetscFunctionBeginUser;
  PetscCall(GMESORInitializePackage());
  PetscCall(GetPath("-o", path));
  PetscCall(ReadSystem(&K, &b));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, K, K));
  PetscCall(KSPSetType(ksp, KSPFGMRES));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 1000));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCGMESOR));
  PetscCall(PetscOptionsSetValue(NULL, "-ksp_converged_reason", NULL)); /* which also makes the PC name the cause of a failure */
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(VecDuplicate(b, &u));
  PetscCall(KSPSolve(ksp, b, u));
  PetscCall(PetscViewerPushFormat(PETSC_VIEWER_STDOUT_WORLD, PETSC_VIEWER_ASCII_INFO));
  PetscCall(PCView(pc, PETSC_VIEWER_STDOUT_WORLD));
  PetscCall(PetscViewerPopFormat(PETSC_VIEWER_STDOUT_WORLD));
  PetscCall(Report(ksp, K, b, u, status));
  if (path[0]) PetscCall(WriteVector(path, u));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  int status = STATUS_ERROR;

  if (argc == 2 && (!strcmp(argv[1], "-h") || !strcmp(argv[1], "--help") || !strcmp(argv[1], "-help"))) return fputs(help, stdout) < 0;
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscPushErrorHandler(ReportError, NULL));
  if (Solve(&status)) {
    (void)MPI_Finalize(); /* PETSc's objects are in no state to be torn down */
    return STATUS_ERROR;
  }
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscFinalize());
  return status;
}
