/* A Galerkin hierarchy for one definite block, as the cycle of a shell or of a PCMG. */
#pragma once

#include "multigrid/cycle.h"
#include "transfers/transfer.h"

typedef struct {
  Cycle          cycle;
  PetscBool      algebraic;
  RotationSource rotations;
  PetscBool      ofQ, band, failed;
  PetscReal      shift; /* of the coarsest diagonal, relative; set by the caller */
} BlockMG;

PetscErrorCode BlockMGReset(BlockMG *self);
PetscErrorCode BlockMGBuild(BlockMG *self, PC pc, Mat matrix, System *system, const Plan *plan, PetscBool *usable);
PetscErrorCode BlockMGCreatePrivate(BlockMG *self, Mat matrix, Coarsener *coarsener, const Plan *plan, PC *pc);
PetscErrorCode BlockMGRefresh(BlockMG *self, PC pc, Mat matrix);
