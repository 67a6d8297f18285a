/* The state that PCGMESOR, PCGMPSD and PCGMESORMG share. */
#pragma once

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include "fields/fields.h"
#include "multigrid/cycle.h"
#include "plan/plan.h"
#include "relax/relaxation.h"
#include "sys/failure.h"
#include "system/system.h"

/* How much of the set-up is out of date; each stage includes those before it. */
typedef enum { STALE_NOTHING, STALE_PARAMETERS, STALE_SPECTRUM, STALE_SOLVERS, STALE_FIELDS } Staleness;

typedef struct {
  FieldRequest   request;
  PetscBool      splitsUsed; /* later PCFieldSplit calls are ignored, as PCFIELDSPLIT ignores them */
  System         system;
  Relaxation     relaxation;
  Multigrid      multigrid;
  Plan           plan;
  Staleness      stale;
  PetscBool      valuesChanged;
  PCGMESORTuning use;       /* as the last KSP showed it; AUTO before there was one */
  KSP            solver;    /* during its solve */
  Failure        rejection; /* of the current right-hand side */
  PetscBool      warned;
} PC_GMESOR;

void           FamilyInvalidate(PC_GMESOR *self, Staleness stale);
PetscBool      FamilyHasFailed(const PC_GMESOR *self);
PetscErrorCode FamilyOf(PC pc, PC_GMESOR **self);
PetscErrorCode RequireFamily(PC pc, PC_GMESOR **self);
