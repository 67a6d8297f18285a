static const char help[] = "Usage: gmesor-solve FILE [-compare] [-rhs VECTOR] [-o SOLUTION] [PETSc options]\n\
Solves a saddle-point system, by default with -ksp_type fgmres -pc_type gmesor -ksp_rtol 1e-8 -ksp_max_it 1000.\n\
  FILE, -f FILE          Matrix Market, a SuiteSparse archive, PETSc binary or a -pc_gmesor_dump; plain or .gz\n\
  -rhs VECTOR            if absent: the one in FILE, or else the matrix times a seeded random vector\n\
  -o SOLUTION            Matrix Market if the name ends in .mtx, else PETSc binary\n\
  -compare               times the plugin, tuned PCFIELDSPLITs and a direct solver, and prints the fastest one's options\n\
  -compare_time_limit S  seconds for each; if absent, 5 times the best time so far\n\
  -ignore_pmat           leaves out the preconditioning matrix of a dump\n\
  -unpack_limit MIB      for a .gz file; if absent, 64 MiB or 100 times its size, whichever is more\n\
Exit status, by the true residual: 0 converged, 2 not converged; 1 on an error.\n";

#include <petscgmesor.h>
#include "compare/compare.h"
#include "errors.h"
#include "files/output.h"
#include "solve/single.h"

typedef struct {
  char      matrixPath[PETSC_MAX_PATH_LEN], rhsPath[PETSC_MAX_PATH_LEN], solutionPath[PETSC_MAX_PATH_LEN];
  PetscBool compare, ignorePmat;
} Command;

static PetscErrorCode GetPath(const char option[], char path[PETSC_MAX_PATH_LEN])
{
  PetscBool given;

  PetscFunctionBeginUser;
  path[0] = '\0';
  PetscCall(PetscOptionsGetString(NULL, NULL, option, path, PETSC_MAX_PATH_LEN, &given));
  PetscCheck(!given || path[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s needs a file name", option);
  PetscFunctionReturn(0);
}

/* The file is the word that is no option's value. PETSc takes the word after a switch for its value, so that is undone. */
static PetscErrorCode GetPositionalPath(int argc, char **argv, char path[PETSC_MAX_PATH_LEN])
{
  PetscBool isOption, afterOption = PETSC_FALSE;

  PetscFunctionBeginUser;
  for (int k = 1; k < argc; k++, afterOption = isOption) {
    const PetscBool afterSwitch = (PetscBool)(!strcmp(argv[k - 1], "-compare") || !strcmp(argv[k - 1], "-ignore_pmat"));

    PetscCall(PetscOptionsValidKey(argv[k], &isOption));
    if (isOption || (afterOption && (!afterSwitch || path[0]))) continue;
    PetscCheck(!path[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "two files given, %s and %s; a right-hand side goes after -rhs", path, argv[k]);
    PetscCall(PetscStrncpy(path, argv[k], PETSC_MAX_PATH_LEN));
    if (afterSwitch) PetscCall(PetscOptionsSetValue(NULL, argv[k - 1], NULL));
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode ReadCommand(int argc, char **argv, Command *command)
{
  PetscFunctionBeginUser;
  PetscCall(GetPath("-f", command->matrixPath));
  PetscCall(GetPositionalPath(argc, argv, command->matrixPath));
  PetscCheck(command->matrixPath[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "no matrix given; put its file before the options\n%s", help);
  PetscCall(GetPath("-rhs", command->rhsPath));
  PetscCall(GetPath("-o", command->solutionPath));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-compare", &command->compare, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-ignore_pmat", &command->ignorePmat, NULL));
  PetscFunctionReturn(0);
}

static PetscErrorCode Run(int argc, char **argv, PetscBool *solved)
{
  Command command = {"", "", "", PETSC_FALSE, PETSC_FALSE};
  Problem problem;
  Vec     solution;

  PetscFunctionBeginUser;
  PetscCall(GMESORInitializePackage());
  PetscCall(ReadCommand(argc, argv, &command));
  PetscCall(ProblemRead(command.matrixPath, command.rhsPath, &problem));
  if (command.ignorePmat) PetscCall(MatDestroy(&problem.pmat));
  PetscCall(VecDuplicate(problem.rhs, &solution));
  if (command.compare) PetscCall(Compare(&problem, command.solutionPath[0] ? solution : NULL, solved));
  else PetscCall(SolveOnce(&problem, solution, solved));
  if (command.solutionPath[0] && (*solved || !command.compare)) PetscCall(WriteVector(command.solutionPath, solution));
  PetscCall(VecDestroy(&solution));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscBool solved = PETSC_FALSE;

  if (argc == 2 && (!strcmp(argv[1], "-h") || !strcmp(argv[1], "--help") || !strcmp(argv[1], "-help"))) return fputs(help, stdout) < 0;
  RestartWithHugePages(argc, argv);
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PushErrorPrinter());
  if (Run(argc, argv, &solved)) {
    (void)MPI_Finalize(); /* PETSc's objects are in no state to be torn down */
    return STATUS_ERROR;
  }
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscFinalize());
  return solved ? STATUS_CONVERGED : STATUS_NOT_CONVERGED;
}
