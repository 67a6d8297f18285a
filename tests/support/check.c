#include "check.h"

PetscErrorCode StartTests(int *argc, char ***argv)
{
  PetscCall(PetscInitialize(argc, argv, NULL, NULL));
  PetscCall(GMESORInitializePackage());
  return 0;
}

int RoundingRepeats(void)
{
  PetscMPIInt ranks = 0;

  (void)MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  return ranks == 1;
}

PetscErrorCode Check(int condition, const char format[], ...)
{
  char    name[400];
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(name, sizeof(name), format, arguments);
  va_end(arguments);
  condition = condition != 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &condition, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %s\n", condition ? "ok" : "FAIL", name));
  return 0;
}

PetscErrorCode CreateSolver(Mat amat, Mat pmat, KSP *ksp, PC *pc, const char format[], ...)
{
  char    options[800];
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(options, sizeof(options), format, arguments);
  va_end(arguments);
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(PetscOptionsInsertString(NULL, "-malloc_dump -options_left 0"));
  PetscCall(PetscOptionsInsertString(NULL, options));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, amat, pmat));
  PetscCall(KSPSetType(*ksp, KSPFGMRES));
  PetscCall(KSPSetTolerances(*ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 1000));
  PetscCall(KSPSetFromOptions(*ksp));
  if (pc) PetscCall(KSPGetPC(*ksp, pc));
  return 0;
}

PetscErrorCode RelativeDifference(Vec a, Vec b, double *difference)
{
  PetscReal size, gap;
  Vec       d;

  PetscCall(VecDuplicate(a, &d));
  PetscCall(VecWAXPY(d, -1, a, b));
  PetscCall(VecNorm(d, NORM_2, &gap));
  PetscCall(VecNorm(b, NORM_2, &size));
  PetscCall(VecDestroy(&d));
  *difference = gap / size;
  return 0;
}

PetscErrorCode Solve(KSP ksp, Vec b, Vec u, Outcome *outcome)
{
  PetscInt steps;
  Mat      K;
  Vec      image;

  PetscCall(KSPSolve(ksp, b, u));
  PetscCall(KSPGetConvergedReason(ksp, &outcome->reason));
  PetscCall(KSPGetIterationNumber(ksp, &steps));
  outcome->steps = (int)steps;
  PetscCall(KSPGetOperators(ksp, &K, NULL));
  PetscCall(VecDuplicate(b, &image));
  PetscCall(MatMult(K, u, image));
  PetscCall(RelativeDifference(image, b, &outcome->residual));
  PetscCall(VecDestroy(&image));
  return 0;
}

PetscErrorCode CheckConverges(KSP ksp, Vec b, int maxSteps, const char name[])
{
  Outcome outcome;
  PCType  type;
  PC      pc;
  Vec     u;

  PetscCall(VecDuplicate(b, &u));
  PetscCall(Solve(ksp, b, u, &outcome));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetType(pc, &type));
  PetscCall(Check(outcome.reason > 0 && outcome.residual < 1e-7 && outcome.steps <= maxSteps, "%s, %s: %s in %d steps (limit %d), residual %.1e",
                  type, name, KSPConvergedReasons[outcome.reason], outcome.steps, maxSteps, outcome.residual));
  PetscCall(VecDestroy(&u));
  return 0;
}

PetscErrorCode ViewText(KSP ksp, char **view)
{
  size_t      length = 0;
  FILE       *stream = open_memstream(view, &length);
  PetscViewer viewer;

  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, stream, &viewer));
  PetscCall(KSPView(ksp, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  (void)fclose(stream);
  return 0;
}

/* Rank 0 writes the view, so it answers for all. */
PetscErrorCode ViewContains(KSP ksp, const char text[], PetscBool *found)
{
  char *view;

  PetscCall(ViewText(ksp, &view));
  int present = strstr(view, text) != NULL;

  free(view);
  PetscCallMPI(MPI_Bcast(&present, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  *found = (PetscBool)present;
  return 0;
}
