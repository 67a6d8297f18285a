/* The solver of one definite block, A or Q: its defaults, chosen from the block, under the user's options. */
#pragma once

#include "blocks/request.h"
#include "multigrid/blockcycle.h"
#include "plan/plan.h"

typedef struct {
  PC            owner;
  char          prefix[32];
  PetscLogEvent event;
  KSP           ksp;
  Solver        preferred, method; /* the first choice for the block, and the one that stood its trial */
  Need          need;
  PetscBool     hermitian;
  char          kspType[64], pcType[64]; /* as this file left them */
  PetscBool     provedSingular;          /* on its coarsest level, with no null space declared */
  Mat           shifted;
  BlockMG       hierarchy;
  Vec           conjugate;
} Inner;

PetscErrorCode InnerGetKSP(Inner *inner, KSP *ksp);
PetscBool      InnerWasChanged(const Inner *inner);
PetscErrorCode InnerIsJust(const Inner *inner, Solver method, PetscBool *is);
PetscErrorCode InnerSetUp(Inner *inner, Mat matrix, Mat approximation, const InnerRequest *request, SolverPlan *plan, PCFailedReason *reason);
PetscErrorCode InnerSolve(Inner *inner, PetscBool transpose, Vec b, Vec x);
PetscErrorCode InnerReset(Inner *inner);
PetscErrorCode InnerDestroy(Inner *inner);
