/* One timed solve, set by the options database and judged by its true residual. */
#pragma once

#include <petscksp.h>
#include "../files/problem.h"

enum { PLAN_LENGTH = 256 };

typedef struct {
  PetscBool          solved, interrupted;
  KSPConvergedReason reason;
  PCFailedReason     failure;
  PetscInt           iterations;
  double             residual; /* true, and relative unless the right-hand side is zero */
  double             setUpSeconds, solveSeconds;
  char               plan[PLAN_LENGTH]; /* after the solve; empty unless the PC is the plugin's */
} Outcome;

/* FGMRES around gmesor, unless the options say otherwise. The plugin's types get all that the program gave them. */
PetscErrorCode SolverCreate(const Problem *problem, KSP *ksp);

/* Once set-up and solve together have taken `seconds`, which may be infinite, all ranks raise an error and set outcome->interrupted. */
PetscErrorCode SolverRun(KSP ksp, const Problem *problem, double seconds, Vec solution, Outcome *outcome);

PetscErrorCode IsPluginType(PC pc, PetscBool *isPlugin);
