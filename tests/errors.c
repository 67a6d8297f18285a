/*
  Usage: errors CASE TEXT [options]. The case must raise an error that holds the text, on every rank.
  An error leaves PETSc in no state to go on, so each case gets a process.
*/
#include "support/model.h"

static char raised[1000];

static PetscErrorCode Record(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                             PetscErrorCode code, PetscErrorType type, const char *message, PETSC_UNUSED void *context)
{
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(raised, sizeof(raised), "%s", message);
  return code;
}

static PetscErrorCode Provoke(const char name[])
{
  Model model = ModelStokes((Grid){.n = 6});
  Mat   K, Q;
  Vec   b, u;
  IS    sets[2];
  KSP   ksp;
  PC    pc;

  if (!strcmp(name, "one-field")) {
    ModelScaleBlock(&model, 0, 1, 0);
    ModelScaleBlock(&model, 1, 0, 0);
    ModelAddToMultipliers(&model, 1);
  }
  PetscCall(ModelAssemble(&model, PETSC_DECIDE, &K));
  PetscCall(CreateRhs(K, &b));
  if (!strcmp(name, "inconsistent")) PetscCall(VecShift(b, 1));
  PetscCall(VecDuplicate(b, &u));
  PetscCall(ModelCreateIS(&model, K, !strcmp(name, "overlap") ? VELOCITY | PRESSURE : !strcmp(name, "incomplete") ? 1 << U : VELOCITY, &sets[0]));
  PetscCall(ModelCreateIS(&model, K, PRESSURE, &sets[1]));
  PetscCall(CreateDiagonal(sets[0], 1, &Q));
  if (!strcmp(name, "matrix-free")) PetscCall(MatCreateShell(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, model.size, model.size, NULL, &K));
  ModelFree(&model);
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, K, K));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCGMESOR));
  PetscCall(KSPSetFromOptions(ksp));
  if (!strcmp(name, "overlap") || !strcmp(name, "incomplete")) PetscCall(PCGMESORSetIS(pc, sets[0], sets[1]));
  if (!strcmp(name, "misfit")) PetscCall(PCGMESORSetSchurPre(pc, PC_GMESOR_SCHUR_PRE_USER, Q));
  PetscCall(KSPSolve(ksp, b, u));
  return 0;
}

int main(int argc, char **argv)
{
  PetscCall(StartTests(&argc, &argv));
  PetscCall(PetscPushErrorHandler(Record, NULL));
  const PetscErrorCode code = Provoke(argv[1]);

  PetscCall(Check(code && strstr(raised, argv[2]), "%s: %s", argv[1], raised));
  return MPI_Finalize();
}
