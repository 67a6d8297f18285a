#include "attempt.h"

const char *const pcTypes[TYPES] = {PCGMESOR, PCGMESORMG, PCGMPSD};

const char mumpsOptions[] = "-pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 400 -mat_mumps_icntl_24 1 -mat_mumps_cntl_3 1e-14";

static char selection[100], exception[100];

PetscErrorCode ReadSelection(void)
{
  PetscCall(PetscOptionsGetString(NULL, NULL, "-except", exception, sizeof(exception), NULL));
  return PetscOptionsGetString(NULL, NULL, "-only", selection, sizeof(selection), NULL);
}

int IsSelected(const char name[])
{
  return strstr(name, selection) && !(*exception && strstr(name, exception));
}

static PetscErrorCode Record(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, const char *function, PETSC_UNUSED const char *file,
                             PetscErrorCode code, PetscErrorType type, const char *message, void *context)
{
  Attempt *attempt = (Attempt *)context;

  if (type == PETSC_ERROR_INITIAL) (void)snprintf(attempt->text, sizeof(attempt->text), "error %d in %s: %s", (int)code, function, message);
  return code;
}

PetscErrorCode CatchErrors(Attempt *attempt)
{
  *attempt = (Attempt){.outcome.residual = 1};
  return PetscPushErrorHandler(Record, attempt);
}

PetscErrorCode StopCatching(PetscErrorCode error, Attempt *attempt)
{
  attempt->error = error;
  return PetscPopErrorHandler();
}

static PetscErrorCode Measure(KSP ksp, Vec b, Vec u, PetscBool transpose, MatNullSpace unreachable, Outcome *outcome)
{
  PetscReal left, size;
  PetscInt  steps;
  Mat       K;
  Vec       r;

  PetscCall(KSPGetConvergedReason(ksp, &outcome->reason));
  PetscCall(KSPGetIterationNumber(ksp, &steps));
  PetscCall(KSPGetOperators(ksp, &K, NULL));
  outcome->steps = (int)steps;
  if (outcome->reason == KSP_DIVERGED_PC_FAILED || outcome->reason == KSP_DIVERGED_NANORINF) return 0; /* u need not be a number */
  PetscCall(VecDuplicate(b, &r));
  PetscCall((transpose ? MatMultTranspose : MatMult)(K, u, r));
  PetscCall(VecAXPY(r, -1, b));
  if (unreachable) PetscCall(MatNullSpaceRemove(unreachable, r));
  PetscCall(VecNorm(r, NORM_2, &left));
  PetscCall(VecNorm(b, NORM_2, &size));
  PetscCall(VecDestroy(&r));
  outcome->residual = left / size;
  return 0;
}

PetscErrorCode AttemptSolve(KSP ksp, Vec b, PetscBool transpose, Attempt *attempt)
{
  return AttemptSolveModulo(ksp, b, transpose, NULL, attempt);
}

PetscErrorCode AttemptSolveModulo(KSP ksp, Vec b, PetscBool transpose, MatNullSpace unreachable, Attempt *attempt)
{
  Outcome *outcome = &attempt->outcome;
  Vec      u;

  PetscCall(VecDuplicate(b, &u));
  PetscCall(CatchErrors(attempt));
  PetscCall(StopCatching((transpose ? KSPSolveTranspose : KSPSolve)(ksp, b, u), attempt));
  if (!attempt->error) {
    PetscCall(Measure(ksp, b, u, transpose, unreachable, outcome));
    (void)snprintf(attempt->text, sizeof(attempt->text), "%s in %d steps, residual %.1e", KSPConvergedReasons[outcome->reason], outcome->steps,
                   outcome->residual);
  }
  PetscCall(VecDestroy(&u));
  return 0;
}

int IsSolved(const Attempt *attempt, int maxSteps, double tolerance)
{
  return !attempt->error && attempt->outcome.reason > 0 && attempt->outcome.steps <= maxSteps && attempt->outcome.residual < tolerance;
}

/* KSP_CONVERGED_ITS says only that the steps were taken. */
int IsFalseClaim(const Attempt *attempt)
{
  return !attempt->error && attempt->outcome.reason > 0 && attempt->outcome.reason != KSP_CONVERGED_ITS && !(attempt->outcome.residual < 1e-4);
}

PetscErrorCode CheckSolves(KSP ksp, Vec b, int maxSteps, const char format[], ...)
{
  char    name[300];
  va_list arguments;
  Attempt attempt;

  va_start(arguments, format);
  (void)vsnprintf(name, sizeof(name), format, arguments);
  va_end(arguments);
  PetscCall(AttemptSolve(ksp, b, PETSC_FALSE, &attempt));
  PetscCall(Check(IsSolved(&attempt, maxSteps, 1e-7), "%s (limit %d): %s", name, maxSteps, attempt.text));
  return 0;
}
