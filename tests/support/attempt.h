/* Solves that may raise an error, which is then a result like any other, so that the remaining tests still run. */
#pragma once

#include "check.h"

typedef struct {
  Outcome        outcome;
  PetscErrorCode error;
  char           text[400]; /* the error's message, or else the outcome in words */
} Attempt;

/* From a zero guess. The second leaves out of the residual the part that no solution can remove. */
PetscErrorCode AttemptSolve(KSP ksp, Vec b, PetscBool transpose, Attempt *attempt);
PetscErrorCode AttemptSolveModulo(KSP ksp, Vec b, PetscBool transpose, MatNullSpace unreachable, Attempt *attempt);

/* Between these two, errors print nothing. The second takes the code that a call returned. */
PetscErrorCode CatchErrors(Attempt *attempt);
PetscErrorCode StopCatching(PetscErrorCode error, Attempt *attempt);

/* For solvers that aim at 1e-8. Other norms than the true one may be off by a few decades. */
int IsSolved(const Attempt *attempt, int maxSteps, double tolerance);
int IsFalseClaim(const Attempt *attempt);

PetscErrorCode CheckSolves(KSP ksp, Vec b, int maxSteps, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(4, 5);

/* The types that are given the same tests. */
enum { TYPES = 3 };
extern const char *const pcTypes[TYPES];

/* -only TEXT selects the tests whose names hold it, and -except TEXT the others. Call this before CreateSolver(), which clears the options. */
PetscErrorCode ReadSelection(void);
int            IsSelected(const char name[]);

/* An independent solver, even of singular systems. */
extern const char mumpsOptions[];
