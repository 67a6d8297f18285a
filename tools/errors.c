#include "errors.h"

static const char *Describe(PetscErrorCode code, const char *message)
{
  const char *generic = NULL;

  if (message && message[strspn(message, " \n")]) return message;
  return !PetscErrorMessage(code, &generic, NULL) && generic ? generic : "PETSc failed";
}

static PetscErrorCode Print(MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                            PetscErrorCode code, PetscErrorType type, const char *message, PETSC_UNUSED void *context)
{
  int rank = 0, size = 1, worldSize = 1;

  if (type != PETSC_ERROR_INITIAL) return code;
  (void)MPI_Comm_rank(comm, &rank);
  (void)MPI_Comm_size(comm, &size);
  (void)MPI_Comm_size(PETSC_COMM_WORLD, &worldSize);
  if (!rank) (void)fprintf(stderr, "gmesor-solve: %s\n", Describe(code, message));
  if (size < worldSize) (void)MPI_Abort(PETSC_COMM_WORLD, STATUS_ERROR);
  return code;
}

static PetscErrorCode Keep(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                           PetscErrorCode code, PETSC_UNUSED PetscErrorType type, const char *message, void *context)
{
  char       *kept = (char *)context;
  const char *text = Describe(code, message);

  text += strspn(text, " \n");
  if (!kept[0]) (void)snprintf(kept, MESSAGE_LENGTH, "%.*s", (int)strcspn(text, "\n"), text);
  return code;
}

PetscErrorCode PushErrorPrinter(void)
{
  return PetscPushErrorHandler(Print, NULL);
}

PetscErrorCode PushErrorKeeper(char message[MESSAGE_LENGTH])
{
  message[0] = '\0';
  return PetscPushErrorHandler(Keep, message);
}
