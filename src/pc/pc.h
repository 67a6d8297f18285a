/* The state that PCGMESOR, PCGMPSD and PCGMESORMG share. */
#pragma once

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include "saddle/hierarchy.h"

/* How much of the set-up is out of date; each stage includes those before it. */
typedef enum { STALE_NOTHING, STALE_PARAMETERS, STALE_SPECTRUM, STALE_SOLVERS, STALE_FIELDS } Staleness;

typedef struct {
  Hierarchy   hierarchy;
  PC          cycle;   /* the PCMG; NULL when the relaxation runs instead */
  const char *refusal; /* why it does */
  Vec         in, out;
} Multigrid;

typedef struct {
  FieldRequest   request;
  PetscBool      splitsUsed; /* later PCFieldSplit calls are ignored, as PCFIELDSPLIT ignores them */
  System         system;
  Relaxation     relaxation;
  Multigrid     *multigrid; /* PCGMESORMG only */
  Staleness      stale;
  PetscBool      valuesChanged;
  PCGMESORTuning use;       /* as the last KSP showed it; AUTO before there was one */
  KSP            solver;    /* during its solve */
  Failure        rejection; /* of the current right-hand side */
  PetscBool      warned;
} PC_GMESOR;

PetscErrorCode PCCreate_GMESOR(PC pc);
PetscErrorCode PCCreate_GMPSD(PC pc);
PetscErrorCode PCCreate_GMESORMG(PC pc);
PetscErrorCode PCCreate_Family(PC pc, const char name[], PCGMESORVariant variant);

/* NULL for a PC of another type. */
PetscErrorCode PCGetFamily(PC pc, PC_GMESOR **self);
PetscErrorCode PCRequireFamily(PC pc, PC_GMESOR **self);

void           PCInvalidate(PC_GMESOR *self, Staleness stale);
PetscErrorCode PCRefresh(PC pc);
PetscErrorCode PCLearnUse(PC pc, KSP ksp);
PetscErrorCode PCPreSolve_Family(PC pc, KSP ksp, Vec b, Vec x);
PetscErrorCode PCPostSolve_Family(PC pc, KSP ksp, Vec b, Vec x);
PetscErrorCode PCApplyRichardson_Family(PC pc, Vec b, Vec x, Vec work, PetscReal rtol, PetscReal atol, PetscReal dtol, PetscInt steps,
                                        PetscBool zeroGuess, PetscInt *taken, PCRichardsonConvergedReason *reason);
PetscErrorCode PCIterateForKSP(PC pc, KSP ksp, Iteration *iteration);
PCGMESORTuning PCGuessUse(PC pc);
PetscBool      PCHasFailed(const PC_GMESOR *self);
PetscBool      StepCannotConverge(const Relaxation *relaxation);

PetscErrorCode PCSetFromOptions_Family(PC pc, OptionItems PetscOptionsObject);
PetscErrorCode PCView_Family(PC pc, PetscViewer viewer);
PetscErrorCode PCComposeFieldSplit(PC pc, PetscBool compose);

PetscErrorCode MultigridSetUp(PC pc, PetscBool sameStructure);
PetscErrorCode MultigridApply(PC pc, PetscBool transpose, Vec b, Vec u);
PetscErrorCode MultigridReset(Multigrid *multigrid);
