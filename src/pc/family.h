/* The state that PCGMESOR, PCGMPSD and PCGMESORMG share. */
#pragma once

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include "blocks/whole.h"
#include "fields/fields.h"
#include "multigrid/cycle.h"
#include "plan/facts.h"
#include "plan/plan.h"
#include "plan/settings.h"
#include "relax/relaxation.h"
#include "sys/failure.h"
#include "sys/stamp.h"
#include "system/system.h"

/* How much of the set-up is out of date; each stage includes those before it. */
typedef enum { STALE_NOTHING, STALE_PARAMETERS, STALE_SPECTRUM, STALE_SOLVERS, STALE_FIELDS } Staleness;

typedef struct {
  FieldRequest             request;
  PetscBool                splitsUsed;    /* later PCFieldSplit calls are ignored, as PCFIELDSPLIT ignores them */
  PCFieldSplitSchurPreType splitSchurPre; /* as the program last set it */
  System                   system;
  SystemFacts              facts;
  Context                  context;
  Plan                     plan;
  Plan                     blockPlan; /* for the getters, when the plan has no relaxation */
  Relaxation               relaxation;
  Multigrid                multigrid;
  Whole                    whole;
  Failure                  failure;

  Staleness stale;
  PetscBool valuesChanged;
  PetscBool hadTwoFields; /* so a matrix without them is a numerical fault, not a wrong input */
  Stamp     pmat, userQ;  /* at the set-up; PETSc does not see a change to Q, or inside a nest */
  PetscInt  setUpsSinceEscalation, retryInterval;

  PCGMESORTuning use; /* as the last KSP showed it; AUTO before there was one */
  PetscBool      definite;
  PetscBool      inspected;
  KSP            solver;      /* during its solve */
  void          *supervision; /* of that solve */
  PetscInt       applications;
  Failure        rejection; /* of the current right-hand side */
  PetscBool      warned, advised;

  char    *dumpFile;
  PetscInt dumps;
} PC_GMESOR;

void           FamilyInvalidate(PC_GMESOR *self, Staleness stale);
PetscBool      FamilyHasFailed(const PC_GMESOR *self);
PetscErrorCode FamilyOf(PC pc, PC_GMESOR **self);
PetscErrorCode RequireFamily(PC pc, PC_GMESOR **self);
Vec           *FamilyWorkPair(PC_GMESOR *self);
