/* Finds what is out of date, and repeats that much of the set-up. */
#include "driver/establish.h"
#include "driver/setup.h"
#include "driver/storage.h"
#include "driver/use.h"
#include "multigrid/exposed.h"
#include "plan/cost.h"
#include "plan/thresholds.h"
#include "relax/parameters.h"
#include "relax/setup.h"
#include "sparse/pieces.h"
#include "sys/memory.h"
#include "sys/object.h"
#include "sys/trap.h"
#include "system/assemble.h"

/* Notes a change in the KSP's use, and in the inner solvers' types. */
PetscErrorCode DriverNoteChanges(Driver *self)
{
  const Context previous = self->context;

  PetscFunctionBegin;
  PetscCall(FindUse(self));
  if (previous.definite != self->context.definite) DriverInvalidate(self, STALE_SOLVERS);
  if (previous.use != self->context.use) {
    if (!self->relaxation.settings.tuning || self->context.use == PC_GMESOR_TUNING_SMOOTHER) DriverInvalidate(self, STALE_SOLVERS);
    else self->relaxation.use = self->context.use;
  }
  if (InnerWasChanged(&self->relaxation.a) || InnerWasChanged(&self->relaxation.q)) {
    PetscBool chosen[FIELD_COUNT];

    PetscCall(InnerWasChosen(&self->relaxation.a, &chosen[PRIMAL]));
    PetscCall(InnerWasChosen(&self->relaxation.q, &chosen[MULTIPLIER]));
    if (self->plan.method == METHOD_BLOCKS && !self->failure.reason) DriverInvalidate(self, STALE_SPECTRUM);
    if (chosen[PRIMAL] != previous.solverChosen[PRIMAL] || chosen[MULTIPLIER] != previous.solverChosen[MULTIPLIER])
      DriverInvalidate(self, STALE_SOLVERS);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCSetUp() notices new values in the preconditioning matrix itself, but not inside a nest or a transpose, nor in the user's Q. */
PetscErrorCode DriverNoteChangesInPlace(Driver *self)
{
  const Mat userQ = self->relaxation.settings.schurMatrix;
  PetscBool same;

  PetscFunctionBegin;
  if (self->pc->reusepreconditioner) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StampHolds(self->accepted, self->pc->pmat, &same));
  if (!same) DriverNoteMatrices(self, MATRICES_NEW_VALUES);
  if (!userQ || self->plan.method != METHOD_BLOCKS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StampHolds(self->userQ, userQ, &same));
  if (!same) DriverInvalidate(self, STALE_SPECTRUM);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values are written in place at the price of holding all that a set-up forms. A system that is large for its memory stays lean. */
static PetscErrorCode MayRefill(const Driver *self, PetscBool sameStructure, PetscBool *may)
{
  PetscReal memory;

  PetscFunctionBegin;
  *may = sameStructure;
  if (!sameStructure || self->system.refilled || self->facts.whole.entries <= fewEntries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AvailableMemory(CommOf(self->pc), &memory));
  *may = (PetscBool)(refillRoom * RestoredBytes(&self->facts.whole) <= memory);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMatrices(Driver *self, PetscBool *sameStructure)
{
  const PC        pc       = self->pc;
  const Settings *settings = &self->relaxation.settings;
  FieldRequest   *request  = &self->request;
  Level          *level;

  PetscFunctionBegin;
  PetscCall(LevelOfMatrix(pc->pmat, &level));
  self->context.onLevel = (PetscBool)(level != NULL);
  if (!DriverKnowsFields(self)) PetscCall(DriverResetMethods(self)); /* first, for the memory */
  self->relaxation.system = &self->system;
  PetscCall(StampMatrix(pc->pmat, &self->pmat));
  self->accepted   = self->pmat;
  request->byNodes = PlanStoresByNodes(settings, &self->context);
  if (request->byNodes && !settings->partsTaken && !settings->schurMatrix) request->mayMove = PETSC_TRUE; /* a later Q fits what was found */
  request->mayPad =
    (PetscBool)(request->byNodes && !settings->partsTaken && !self->context.cycleTaken && !settings->schurType && !request->coordinates.dimension);
  request->roundedSpread = PlanRoundedSpread(settings, &self->context);
  PetscCall(MayRefill(self, *sameStructure, &request->mayRefill));
  request->sampled = (PetscBool)(settings->reuse == PC_GMESOR_REUSE_AUTO && self->context.use == PC_GMESOR_TUNING_KRYLOV);
  PetscCall(SystemSetUp(&self->system, request, pc->dm, pc->mat, pc->pmat, pc->useAmat, DriverKnowsFields(self), &self->failure));
  if (self->system.newFields) PetscCall(DriverResetMethods(self));
  if (self->system.newFields) PetscCall(SequenceForget(&self->sequence));
  request->splitsRead = PETSC_TRUE;
  if (!self->system.sameStructure) *sameStructure = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  New settings start from the first choice. New matrices keep the plan, but the first choice gets another try at growing intervals.
  A factorisation that was bought is repeated only if the last one paid.
*/
static Escalation CarriedEscalation(Driver *self)
{
  History   *history = &self->history;
  Escalation kept    = self->plan.escalation;

  if (kept.bought && !PlanRepeatsPurchase(&self->facts, &self->sequence.rent)) kept = PlanReturnPurchase(&kept);
  kept.exhausted = kept.noWhole = kept.declined = PETSC_FALSE;
  kept.startRung                                = kept.rung;
  if (self->matrices != MATRICES_READ && self->stale < STALE_SOLVERS) {
    if (kept.bought || ++history->setUpsSinceEscalation <= history->retryInterval) return kept;
    history->retryInterval = PetscMin(2 * history->retryInterval, LONGEST_RETRY);
  }
  history->setUpsSinceEscalation = 0;
  history->limitIsReal           = PETSC_FALSE;
  return (Escalation){.exhausted = PETSC_FALSE};
}

static PetscBool NeedsOnlyParameters(const Driver *self)
{
  const PetscBool fixedVariant = (PetscBool)(self->plan.method == METHOD_BLOCKS && !self->plan.free.variant);

  return (PetscBool)(self->stale == STALE_PARAMETERS && self->matrices == MATRICES_READ && fixedVariant);
}

static PetscErrorCode SeekGauge(Driver *self)
{
  PetscBool promising;

  PetscFunctionBegin;
  PetscCall(MayBeGauged(self->relaxation.system, &self->facts, &promising));
  if (promising) PetscCall(DriverRestoreBlocks(self));
  if (promising) PetscCall(MeasureGauge(self->relaxation.system, &self->facts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunStages(Driver *self, Renewal renewal, const Escalation *chosen)
{
  Relaxation *relaxation    = &self->relaxation;
  PetscBool   sameStructure = (PetscBool)(renewal < RENEWAL_ALL && self->stale < STALE_SOLVERS && DriverKnowsFields(self));

  PetscFunctionBegin;
  if (NeedsOnlyParameters(self)) {
    self->plan.variant = relaxation->settings.variant;
    PetscCall(RelaxationTune(relaxation));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const Escalation escalation = chosen ? *chosen : CarriedEscalation(self);

  if (self->matrices != MATRICES_READ || !DriverKnowsFields(self)) PetscCall(ReadMatrices(self, &sameStructure));
  else PetscCall(DriverRestoreBlocks(self));
  PetscCall(FindUse(self));
  PetscCall(FindChoices(self));
  if (relaxation->settings.schurMatrix) PetscCall(StampMatrix(relaxation->settings.schurMatrix, &self->userQ));
  if (self->failure.reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
    MeasureSystem(relaxation->system, relaxation->settings.kernels, (PetscBool)(self->context.use == PC_GMESOR_TUNING_SMOOTHER), &self->facts));
  if (PlanConsidersGauge(&self->facts, &relaxation->settings, &self->context)) PetscCall(SeekGauge(self));
  if (PlanConsidersCells(&self->facts, &relaxation->settings, &self->context))
    PetscCall(MeasureCells(relaxation->system, relaxation->settings.kernels, &self->facts));
  if (self->facts.multipliers > 0) self->history.hadTwoFields = PETSC_TRUE;
  PetscCall(DriverEstablish(self, escalation, sameStructure ? renewal : RENEWAL_ALL));
  if (!self->failure.reason && self->plan.need == NEED_SMOOTHING) PetscCall(SystemCompareWithOperator(relaxation->system, self->pc->mat));
  PetscCall(DriverReleaseBlocks(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether values that a set-up was kept for are still to be taken in. They are gone if the program has changed its matrix again. */
static PetscErrorCode OwesValues(const Driver *self, PetscBool *owes)
{
  PetscFunctionBegin;
  *owes = PETSC_FALSE;
  if (WearIsBehind(&self->sequence.wear)) PetscCall(StampHolds(self->accepted, self->pc->pmat, owes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At least so much, and all that the settings need. `chosen` is NULL, or the plan to move to. After an error it is still out of date. */
PetscErrorCode DriverRenew(Driver *self, Renewal renewal, const Escalation *chosen)
{
  const PC  pc = self->pc;
  PetscBool owes;

  PetscFunctionBegin;
  if (renewal == RENEWAL_NONE) {
    PetscCall(StampMatrix(pc->pmat, &self->accepted));
    PetscCall(SequenceNoteSetUp(&self->sequence, &self->system, &self->plan, renewal, PETSC_FALSE));
  } else {
    PetscCall(OwesValues(self, &owes));
    if (owes || self->failure.reason) DriverNoteMatrices(self, MATRICES_NEW_VALUES);
    if (self->failure.reason) DriverInvalidate(self, STALE_SOLVERS); /* nothing of a failed set-up is kept */
    self->failure.reason = self->obstacle.reason = pc->failedreason = PC_NOERROR;
    CallUntrapped(RunStages(self, renewal, chosen));
  }
  if (self->failure.reason) PetscCall(SequenceForget(&self->sequence));
  self->matrices   = MATRICES_READ;
  self->stale      = STALE_NOTHING;
  self->served     = (Stamp){0, 0};
  pc->failedreason = self->failure.reason;
  if (self->watch) PetscCall(StampMatrix(pc->mat, &self->served));
  PetscCheck(!pc->failedreason || !pc->erroriffailure, CommOf(pc), PETSC_ERR_NOT_CONVERGED, "%s", self->failure.cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes in the values that a set-up was kept for, if there are any. */
PetscErrorCode DriverCatchUp(Driver *self)
{
  PetscBool owes;

  PetscFunctionBegin;
  PetscCall(OwesValues(self, &owes));
  if (owes) PetscCall(DriverRenew(self, RENEWAL_VALUES, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the set-up up to date with the matrices, the settings and the use. Only a solve that is watched may go on with a kept one. */
PetscErrorCode DriverSetUp(Driver *self)
{
  PetscFunctionBegin;
  PetscCall(DriverNoteChanges(self));
  if (!DriverIsCurrent(self)) PetscCall(DriverRenew(self, RENEWAL_VALUES, NULL));
  else if (!self->watch) PetscCall(DriverCatchUp(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under a plan without a relaxation, sets one up beside it, for the functions that report on it. */
PetscErrorCode DriverEnsureRelaxation(Driver *self)
{
  Relaxation *relaxation = &self->relaxation;
  Context     context    = self->context;

  PetscFunctionBegin;
  if (relaxation->rule || self->failure.reason || self->facts.multipliers == 0) PetscFunctionReturn(PETSC_SUCCESS);
  context.inspected = PETSC_TRUE;
  PetscCall(DriverRestoreBlocks(self));
  PlanChoose(&self->facts, &relaxation->settings, &context, &(Escalation){.noMultigrid = "the program asked about the block method"},
             &self->blockPlan);
  CallUntrapped(RelaxationSetUp(relaxation, &self->blockPlan, context.use, PETSC_FALSE));
  self->pc->failedreason = PC_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the same plan up again, with PETSc's own types for the matrices and the cycles. */
static PetscErrorCode Expose(Driver *self)
{
  const char *refusal = NULL;
  Plan       *plan    = &self->plan;

  PetscFunctionBegin;
  PetscCall(DriverRestoreBlocks(self));
  plan->lean = plan->cycle.narrow = PETSC_FALSE;
  plan->exposed = plan->cycle.exposed = PETSC_TRUE;
  if (plan->method == METHOD_BLOCKS) CallUntrapped(RelaxationSetUp(&self->relaxation, plan, self->context.use, PETSC_FALSE));
  else CallUntrapped(MultigridSetUp(&self->multigrid, self->pc, CycleInfix(self), &self->system, plan, PETSC_FALSE, &refusal));
  if (refusal || (plan->method == METHOD_BLOCKS && self->relaxation.failure.reason)) DriverInvalidate(self, STALE_SOLVERS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a program that may ask the PC of a level about its parameters. NULL if no cycle on the whole system is in use. */
PetscErrorCode DriverGetPCMG(Driver *self, PC *mg)
{
  Multigrid *multigrid = &self->multigrid;

  PetscFunctionBegin;
  self->context.cycleTaken = PETSC_TRUE;
  if (self->system.fields.unknowns.padded && !self->watch) DriverInvalidate(self, STALE_FIELDS);
  PetscCall(DriverSetUp(self));
  if (multigrid->hierarchy.cycle.count && !multigrid->mg) PetscCall(Expose(self));
  if (multigrid->mg && !self->watch) PetscCall(ExposeSmoothers(&multigrid->hierarchy.cycle, multigrid->mg));
  *mg = multigrid->mg;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The program is about to get a part of the relaxation, and will expect its changes to matter. A solve in progress keeps its plan. */
PetscErrorCode DriverInspect(Driver *self)
{
  Settings *settings = &self->relaxation.settings;

  PetscFunctionBegin;
  settings->partsTaken = PETSC_TRUE;
  if (self->watch) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DriverCatchUp(self));
  if (self->system.fields.unknowns.padded) DriverInvalidate(self, STALE_FIELDS);
  else if (self->plan.method == METHOD_BLOCKS) {
    if (!self->plan.exposed && self->relaxation.rule && DriverIsCurrent(self) && !self->failure.reason) PetscCall(Expose(self));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (self->plan.method == METHOD_MULTIGRID && !settings->multigrid) DriverInvalidate(self, STALE_SOLVERS);
  if (!self->pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DriverSetUp(self));
  PetscCall(DriverEnsureRelaxation(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}
