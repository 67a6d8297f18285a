/* Fills a PCMG with a Galerkin hierarchy for one definite block. */
#pragma once

#include "multigrid/pcmg.h"
#include "plan/plan.h"
#include "system/system.h"
#include "transfers/transfer.h"

/* A PCMG on one block. Level 0 is the finest here, unlike in PCMG. */
typedef struct {
  PetscInt       levels;
  Mat            operators[MAX_LEVELS], transfers[MAX_LEVELS], coarsest;
  PetscBool      algebraic;
  RotationSource rotations;
  PetscBool      band;
  PetscReal      shift; /* of the coarsest diagonal, relative; set by the caller */
} BlockMG;

PetscErrorCode BlockMGReset(BlockMG *hierarchy);
PetscErrorCode BlockMGBuild(BlockMG *hierarchy, PC mg, Mat matrix, System *system, const Plan *plan, PetscBool *usable);
PetscErrorCode BlockMGCreatePrivate(BlockMG *hierarchy, Mat matrix, Coarsener *coarsener, const Plan *plan, PC *mg);
PetscErrorCode BlockMGRefresh(BlockMG *hierarchy, PC mg, Mat matrix);
