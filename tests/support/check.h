/* Each check prints a line that starts with "ok" or "FAIL", which tests/run counts. */
#pragma once

#include <petscgmesor.h>

/* Passes if the condition holds on every rank. */
PetscErrorCode Check(int condition, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

/* Options in a string, which replace those of the previous call. The KSP starts as FGMRES to 1e-8. */
PetscErrorCode CreateSolver(Mat amat, Mat pmat, KSP *ksp, PC *pc, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(5, 6);

typedef struct {
  KSPConvergedReason reason;
  int                steps;
  double             residual; /* true and relative */
} Outcome;

PetscErrorCode Solve(KSP ksp, Vec b, Vec u, Outcome *outcome);
PetscErrorCode CheckConverges(KSP ksp, Vec b, int maxSteps, const char name[]);
PetscErrorCode ViewText(KSP ksp, char **view); /* empty but on rank 0; for free() */
PetscErrorCode ViewContains(KSP ksp, const char text[], PetscBool *found);
PetscErrorCode RelativeDifference(Vec a, Vec b, double *difference);
PetscErrorCode StartTests(int *argc, char ***argv);

/* Whether two equal solves round alike. On several ranks, MUMPS adds up its messages in the order in which they arrive. */
int RoundingRepeats(void);
