/* How the tool reports errors: one line, in place of a traceback on each rank. */
#pragma once

#include <petscsys.h>

enum { STATUS_CONVERGED, STATUS_ERROR, STATUS_NOT_CONVERGED };
enum { MESSAGE_LENGTH = 256 };

/* The condition must be the same on all ranks. */
#define Require(condition, path, format, ...) PetscCheck(condition, PETSC_COMM_WORLD, PETSC_ERR_FILE_UNEXPECTED, "%s: " format, path, __VA_ARGS__)

/* Until PetscPopErrorHandler(), errors are printed; one that only some ranks meet ends the others. */
PetscErrorCode PushErrorPrinter(void);

/* Until PetscPopErrorHandler(), the first line of the first error is kept, and nothing is printed. */
PetscErrorCode PushErrorKeeper(char message[MESSAGE_LENGTH]);
