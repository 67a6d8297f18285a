static const char help[] = "Usage: gmesor-solve FILE [-compare] [-rhs VECTOR] [-o SOLUTION] [PETSc options]\n\
Solves a saddle-point system, by default with -ksp_type fgmres -pc_type gmesor -ksp_rtol 1e-8 -ksp_max_it 1000.\n\
  FILE, -f FILE          Matrix Market, a SuiteSparse archive, PETSc binary or a -pc_gmesor_dump; plain or .gz\n\
  -rhs VECTOR            if absent: the one in FILE, or else the matrix times a seeded random vector\n\
  -o SOLUTION            Matrix Market if the name ends in .mtx, else PETSc binary\n\
  -compare               times the plugin, tuned PCFIELDSPLITs, ILU and a direct solver, and prints the fastest one's options\n\
  -compare_runs N        timed runs of each, after a warm-up; if absent, 3\n\
  -compare_time_limit S  seconds for each run; if absent, 5 times the best time so far\n\
  -ignore_pmat           leaves out the preconditioning matrix of a dump\n\
  -unpack_limit MIB      for a .gz file; if absent, 64 MiB or 100 times its size, whichever is more\n\
  --version, --help\n\
Exit status, by the true residual: 0 converged, 2 not converged; 1 on an error.\n";

#include <petscgmesor.h>
#include "compare/compare.h"
#include "errors.h"
#include "files/output.h"
#include "flags.h"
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
  static const char *const readLater[] = {"-compare_runs", "-compare_time_limit", "-unpack_limit", "-matload_block_size"};
  PetscBool                given;

  PetscFunctionBeginUser;
  PetscCall(GetPath("-f", command->matrixPath));
  PetscCall(GetPositionalPath(argc, argv, command->matrixPath));
  PetscCall(GetPath("-rhs", command->rhsPath));
  PetscCall(GetPath("-o", command->solutionPath));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-compare", &command->compare, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-ignore_pmat", &command->ignorePmat, NULL));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(readLater); k++) PetscCall(PetscOptionsHasName(NULL, NULL, readLater[k], &given));
  PetscCall(RejectUnknownFlags(argc, argv));
  PetscCheck(command->matrixPath[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "no matrix given; put its file before the options\n%s", help);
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
  if (command.ignorePmat) PetscCall(ProblemDropPmat(&problem));
  PetscCall(VecDuplicate(problem.rhs, &solution));
  if (command.compare) PetscCall(Compare(&problem, command.solutionPath[0] ? solution : NULL, solved));
  else PetscCall(SolveOnce(&problem, solution, solved));
  if (command.solutionPath[0] && (*solved || !command.compare)) PetscCall(WriteVector(command.solutionPath, solution));
  PetscCall(VecDestroy(&solution));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(0);
}

static int PrintVersion(void)
{
  return printf("gmesor-solve %d.%d.%d (PETSc %d.%d.%d, %d-bit indices, %s scalars)\n", GMESOR_VERSION_MAJOR, GMESOR_VERSION_MINOR,
                GMESOR_VERSION_SUBMINOR, PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, PETSC_VERSION_SUBMINOR, (int)(8 * sizeof(PetscInt)),
                PetscDefined(USE_COMPLEX) ? "complex" : "real");
}

int main(int argc, char **argv)
{
  PetscBool solved = PETSC_FALSE;

  for (int k = 1; k < argc; k++) { /* beside other arguments, -h and -help are PETSc's, and list the solver's options */
    if (!strcmp(argv[k], "--version")) return PrintVersion() < 0;
    if (!strcmp(argv[k], "--help") || (argc == 2 && (!strcmp(argv[k], "-h") || !strcmp(argv[k], "-help")))) return fputs(help, stdout) < 0;
  }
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
