/* Everything that one PC has set up, and how much of it is out of date. */
#pragma once

#include <petsc/private/pcimpl.h>
#include "blocks/whole.h"
#include "driver/sequence.h"
#include "fields/fields.h"
#include "multigrid/multigrid.h"
#include "plan/facts.h"
#include "plan/plan.h"
#include "plan/settings.h"
#include "relax/relaxation.h"
#include "sys/failure.h"
#include "sys/stamp.h"
#include "system/system.h"

/* What has happened to the matrices since they were read. */
typedef enum { MATRICES_READ, MATRICES_NEW_VALUES, MATRICES_NEW_PATTERN } MatrixState;

/* How much of the set-up the settings have put out of date; each stage includes those before it. */
typedef enum { STALE_NOTHING, STALE_PARAMETERS, STALE_SPECTRUM, STALE_SOLVERS, STALE_FIELDS } Staleness;

/* What the last KSP needed. The tuning is AUTO before there was one. */
typedef struct {
  PCGMESORTuning tuning;
  PetscBool      definite, flexible;
} Usage;

/* What outlasts a set-up. */
typedef struct {
  PetscInt  setUpsSinceEscalation, retryInterval;
  PetscReal largestSolution; /* the root mean square of its primal part; kept only for a system with a null space */
  PetscBool hadTwoFields;    /* so a matrix without them is a numerical fault, not a wrong input */
  PetscBool limitIsReal;     /* no other factorisation could better a solve that rounding had stopped short of its tolerance */
  PetscBool advised;         /* on stderr */
} History;

typedef struct {
  PC           pc;
  FieldRequest request;
  Usage        usage;

  System      system;
  SystemFacts facts;
  Context     context;
  Plan        plan;
  Plan        blockPlan; /* for the getters, when the plan has no relaxation */
  Relaxation  relaxation;
  Multigrid   multigrid;
  Whole       whole;
  Failure     failure;
  Failure     obstacle; /* why a stronger plan could not be set up, if one was tried */

  MatrixState   matrices;
  Staleness     stale;
  Stamp         pmat, userQ; /* at the set-up; PETSc does not see a change to Q, or inside a nest */
  Stamp         accepted;    /* the preconditioning matrix at the last PCSetUp(), which may have kept the set-up */
  Stamp         served;      /* the operator of the first solve since; empty before it */
  History       history;
  Sequence      sequence;
  Vec           firstStep; /* of the next solve, if that has been computed together with others; else NULL */
  struct Watch *watch;     /* of the solve in progress, or NULL */
} Driver;

PetscErrorCode DriverInitialise(Driver *self, PC pc, const char name[], PCGMESORVariant variant);
PetscErrorCode DriverResetMethods(Driver *self);
PetscErrorCode DriverReset(Driver *self);
void           DriverInvalidate(Driver *self, Staleness stale);
void           DriverNoteMatrices(Driver *self, MatrixState state);
PetscBool      DriverIsCurrent(const Driver *self);
PetscBool      DriverReuses(const Driver *self);
PetscBool      DriverKnowsFields(const Driver *self);
Vec           *DriverWorkPair(Driver *self);
PetscErrorCode DriverDoubtsNullSpace(const Driver *self, PetscBool *doubts);
PetscErrorCode DriverApply(Driver *self, PetscBool transpose, Vec b, Vec u);
