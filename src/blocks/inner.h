/* The solver of one block, A or Q: the plan's choice, under the user's options and calls. */
#pragma once

#include "blocks/request.h"
#include "multigrid/blockcycle.h"
#include "plan/plan.h"

typedef struct {
  PC            owner;
  char          prefix[32];
  PetscLogEvent event;
  KSP           ksp;
  SolverPlan    preferred, chosen; /* the first choice for the block, and the one that stood its trial */
  Need          need;
  PetscBool     hermitian, exposed;
  char          kspType[64], pcType[64]; /* as this file left them */
  PetscBool     customKSP, customPC;     /* the program has set that type */
  PetscBool     optionsRead;
  Mat           shifted;
  BlockMG       hierarchy;
  Vec           conjugate;
} Inner;

PetscErrorCode InnerGetKSP(Inner *inner, KSP *ksp);
PetscBool      InnerWasChanged(const Inner *inner);
PetscErrorCode InnerWasChosen(const Inner *inner, PetscBool *chosen);
PetscErrorCode InnerIsJust(const Inner *inner, Solver method, PetscBool *is);
PetscErrorCode InnerSetUp(Inner *inner, Mat matrix, Mat approximation, const InnerRequest *request, Failure *failure);
PetscErrorCode InnerSolve(Inner *inner, PetscBool transpose, Vec b, Vec x);
PetscErrorCode InnerReset(Inner *inner);
PetscErrorCode InnerDestroy(Inner *inner);
