#include "blocks/inner.h"
#include "blocks/whole.h"
#include "fields/unknowns.h"
#include "multigrid/cycle.h"
#include "multigrid/hierarchy.h"
#include "pc/refresh.h"
#include "pc/use.h"
#include "plan/describe.h"
#include "plan/facts.h"
#include "plan/settings.h"
#include "relax/parameters.h"
#include "relax/relaxation.h"
#include "relax/setup.h"
#include "sparse/pieces.h"
#include "sparse/probe.h"
#include "sparse/width.h"
#include "sys/failure.h"
#include "sys/object.h"
#include "system/assemble.h"
#include "system/system.h"

static PetscErrorCode ResetMethods(PC_GMESOR *self)
{
  PetscFunctionBegin;
  PetscCall(MultigridReset(&self->multigrid));
  PetscCall(WholeReset(&self->whole));
  PetscCall(RelaxationReset(&self->relaxation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A level of a hierarchy brings its system along, already in normal form. */
static PetscErrorCode RefreshSystem(PC pc, PetscBool *sameStructure)
{
  PC_GMESOR  *self       = (PC_GMESOR *)pc->data;
  Relaxation *relaxation = &self->relaxation;
  Level      *level;

  PetscFunctionBegin;
  PetscCall(LevelOfMatrix(pc->pmat, &level));
  self->context.onLevel = (PetscBool)(level != NULL);
  if (level) {
    *sameStructure = (PetscBool)(relaxation->system == &level->system);
    if (!*sameStructure) PetscCall(ResetMethods(self));
    relaxation->system = &level->system;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (self->stale == STALE_FIELDS) PetscCall(ResetMethods(self)); /* first, for the memory */
  relaxation->system = &self->system;
  PetscCall(StampMatrix(pc->pmat, &self->pmat));
  PetscCall(
    SystemSetUp(&self->system, &self->request, pc->dm, pc->mat, pc->pmat, pc->useAmat, (PetscBool)(self->stale < STALE_FIELDS), &self->failure));
  if (self->system.newFields) PetscCall(ResetMethods(self));
  self->splitsUsed = PETSC_TRUE;
  if (!self->system.sameStructure) *sameStructure = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves any fault in self->failure. A cycle that proves useless gives its reason in `refusal` too. */
static PetscErrorCode CarryOut(PC pc, const Escalation *escalation, PetscBool sameStructure, const char **refusal)
{
  PC_GMESOR      *self       = (PC_GMESOR *)pc->data;
  Relaxation     *relaxation = &self->relaxation;
  System         *system     = relaxation->system;
  const Settings *settings   = &relaxation->settings;
  Plan           *plan       = &self->plan;
  const char     *reason;

  PetscFunctionBegin;
  *refusal             = NULL;
  self->failure.reason = pc->failedreason = PC_NOERROR;
  if (PlanConsidersMultigrid(&self->facts, settings, &self->context, escalation)) PetscCall(MeasureForMultigrid(system, &self->facts));
  if (escalation->whole) PetscCall(MeasureForFactorisation(system, &self->facts));
  PlanChoose(&self->facts, settings, &self->context, escalation, plan);
  PetscCall(PetscInfo(pc, "Method: %s, because %s\n", PlanDescribe(plan, PC_GMESOR_PLAN_METHOD, &reason), plan->methodReason));
  if (plan->method != METHOD_MULTIGRID) PetscCall(MultigridReset(&self->multigrid));
  if (plan->method != METHOD_FACTORISATION) PetscCall(WholeReset(&self->whole));
  if (plan->method != METHOD_BLOCKS) PetscCall(RelaxationReset(relaxation));
  if (plan->method == METHOD_FACTORISATION) PetscCall(WholeSetUp(&self->whole, pc, relaxation->name, system, plan, &self->failure));
  else if (plan->method == METHOD_MULTIGRID) {
    PetscCall(MultigridSetUp(&self->multigrid, pc, CycleInfix(self), system, plan, sameStructure, refusal));
    if (*refusal) PetscCall(FailureSet(&self->failure, PC_SETUP_ERROR, "Multigrid failed, because %s", *refusal));
  } else if (self->facts.multipliers == 0) {
    const char *name = relaxation->name;

    PetscCall(FailureSet(&self->failure, PC_SETUP_ERROR,
                         "Found no second field: the matrix does not look like [A B; B^T -C]. Name the fields with PCGMESORSetIS(), or with "
                         "-pc_%s_block_size and -pc_%s_multiplier_fields",
                         name, name));
    PetscCheck(plan->free.whole || self->hadTwoFields, CommOf(pc), PETSC_ERR_ARG_WRONG, "%s", self->failure.cause);
  } else {
    PetscCall(RelaxationSetUp(relaxation, plan, self->context.use, sameStructure));
    self->failure = relaxation->failure;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The separator and the contraction of each block that could be factored. */
static PetscErrorCode DiagnoseBlocks(PC_GMESOR *self)
{
  PetscFunctionBegin;
  for (int f = 0; f < FIELD_COUNT; f++) {
    const Inner *inner = f == PRIMAL ? &self->relaxation.a : &self->relaxation.q;
    BlockFacts  *facts = &self->plan.solver[f].facts;

    if (!PlanMayFactor(&self->plan, f)) continue;
    if (facts->width == 0) PetscCall(MeasureWidth(inner->ksp->pc->pmat, &facts->width));
    if (facts->contraction > 0 || self->failure.reason) continue;
    PetscCall(MeasureContraction(inner->ksp->pc->pmat, inner->ksp->pc, 6, &facts->contraction));
    facts->contraction = PetscMax(facts->contraction, PETSC_MACHINE_EPSILON);
    PetscCall(PetscInfo(inner->owner, "Block %d: contraction %g, separator %g\n", f, (double)facts->contraction, (double)facts->width));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a stronger plan will finish sooner. Each measurement is made only if the answer may still be yes. */
PetscErrorCode FamilyFindEscalation(PC pc, Progress progress, Escalation *next, PetscBool *found)
{
  PC_GMESOR *self = (PC_GMESOR *)pc->data;

  PetscFunctionBegin;
  *found = PlanEscalate(&self->facts, &self->plan, progress, next);
  if (*found && self->facts.memory == 0) {
    PetscCall(MeasureForFactorisation(self->relaxation.system, &self->facts));
    PetscCall(PetscInfo(pc, "After %g steps, %g more are predicted; the separator has %g rows\n", (double)progress.spent, (double)progress.predicted,
                        (double)self->facts.whole.width));
    *found = PlanEscalate(&self->facts, &self->plan, progress, next);
  }
  if (*found && !next->whole) {
    PetscCall(DiagnoseBlocks(self));
    *found = PlanEscalate(&self->facts, &self->plan, progress, next);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets up the plan, or else the first stronger one that can be. A refused cycle gives way to the blocks under any fallback. */
static PetscErrorCode Establish(PC pc, Escalation escalation, PetscBool sameStructure)
{
  PC_GMESOR  *self  = (PC_GMESOR *)pc->data;
  PetscBool   found = PETSC_TRUE;
  const char *refusal;

  PetscFunctionBegin;
  while (found) {
    PetscCall(CarryOut(pc, &escalation, sameStructure, &refusal));
    if (!self->failure.reason) break;
    PetscCall(PetscInfo(pc, "%s\n", self->failure.cause));
    PetscCall(FamilyFindEscalation(pc, (Progress){.predicted = PETSC_MAX_REAL}, &escalation, &found));
    if (refusal) {
      escalation.noMultigrid = refusal;
      escalation.weighted    = self->plan.escalation.weighted;
      found                  = PETSC_TRUE;
    }
    sameStructure = PETSC_FALSE;
  }
  pc->failedreason = self->failure.reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves to a plan from FamilyFindEscalation(). If none from there on can be set up, the current one returns for good. */
PetscErrorCode FamilyEscalate(PC pc, const Escalation *next)
{
  PC_GMESOR *self     = (PC_GMESOR *)pc->data;
  Escalation previous = self->plan.escalation;

  PetscFunctionBegin;
  PetscCall(Establish(pc, *next, PETSC_TRUE));
  previous.exhausted = PETSC_TRUE;
  if (self->failure.reason) PetscCall(Establish(pc, previous, PETSC_FALSE));
  self->setUpsSinceEscalation = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Later matrices keep the plan. The first choice gets another try after 4 of them, then after 8, and so on. */
static Escalation CarriedEscalation(PC_GMESOR *self, PetscBool newValues, PetscBool newWishes)
{
  Escalation kept = self->plan.escalation;

  if (newValues) kept.exhausted = PETSC_FALSE;
  if (!newWishes && (!newValues || ++self->setUpsSinceEscalation <= self->retryInterval)) return kept;
  if (!newWishes) self->retryInterval = PetscMin(2 * self->retryInterval, 1 << 10);
  self->setUpsSinceEscalation = 0;
  return (Escalation){.exhausted = PETSC_FALSE};
}

/* Notes a change in the KSP's use, and in the inner solvers' types. */
static PetscErrorCode NoteChanges(PC pc)
{
  PC_GMESOR    *self     = (PC_GMESOR *)pc->data;
  const Context previous = self->context;

  PetscFunctionBegin;
  PetscCall(FindUse(pc, &self->context));
  if (previous.definite != self->context.definite) FamilyInvalidate(self, STALE_SOLVERS);
  if (previous.use != self->context.use) {
    if (!self->relaxation.settings.tuning || self->context.use == PC_GMESOR_TUNING_SMOOTHER) FamilyInvalidate(self, STALE_SOLVERS);
    else self->relaxation.use = self->context.use;
  }
  if (InnerWasChanged(&self->relaxation.a) || InnerWasChanged(&self->relaxation.q)) {
    PetscBool chosen[FIELD_COUNT];

    PetscCall(InnerWasChosen(&self->relaxation.a, &chosen[PRIMAL]));
    PetscCall(InnerWasChosen(&self->relaxation.q, &chosen[MULTIPLIER]));
    if (self->plan.method == METHOD_BLOCKS && !self->failure.reason) FamilyInvalidate(self, STALE_SPECTRUM);
    if (chosen[PRIMAL] != previous.solverChosen[PRIMAL] || chosen[MULTIPLIER] != previous.solverChosen[MULTIPLIER])
      FamilyInvalidate(self, STALE_SOLVERS);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the set-up up to date with the matrices, the settings and the use. After an error it is still out of date. */
PetscErrorCode FamilyRefresh(PC pc)
{
  PC_GMESOR  *self       = (PC_GMESOR *)pc->data;
  Relaxation *relaxation = &self->relaxation;
  PetscBool   sameStructure;

  PetscFunctionBegin;
  PetscCall(NoteChanges(pc));
  if (!self->stale) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscBool newValues = (PetscBool)(self->stale == STALE_FIELDS || self->valuesChanged || self->failure.reason);
  const PetscBool retuneOnly =
    (PetscBool)(self->stale == STALE_PARAMETERS && !newValues && self->plan.method == METHOD_BLOCKS && !self->plan.free.variant);
  const PetscBool newWishes = (PetscBool)(!self->valuesChanged || self->stale == STALE_SOLVERS || self->failure.reason);

  sameStructure        = (PetscBool)(self->stale < STALE_SOLVERS && !self->failure.reason);
  self->failure.reason = pc->failedreason = PC_NOERROR;
  if (retuneOnly) {
    self->plan.variant = relaxation->settings.variant;
    PetscCall(RelaxationTune(relaxation));
  } else {
    if (newValues) PetscCall(RefreshSystem(pc, &sameStructure));
    PetscCall(FindUse(pc, &self->context));
    PetscCall(FindChoices(pc, &self->context));
    if (relaxation->settings.schurMatrix) PetscCall(StampMatrix(relaxation->settings.schurMatrix, &self->userQ));
    if (!self->failure.reason) {
      PetscCall(MeasureSystem(relaxation->system, &self->facts));
      if (self->facts.multipliers > 0) self->hadTwoFields = PETSC_TRUE;
      PetscCall(Establish(pc, CarriedEscalation(self, newValues, newWishes), sameStructure));
    }
    if (!self->failure.reason && self->plan.need == NEED_SMOOTHING) PetscCall(SystemCompareWithOperator(relaxation->system, pc->mat));
  }
  self->stale         = STALE_NOTHING;
  self->valuesChanged = self->warned = PETSC_FALSE;
  pc->failedreason                   = self->failure.reason;
  PetscCheck(!pc->failedreason || !pc->erroriffailure, CommOf(pc), PETSC_ERR_NOT_CONVERGED, "%s", self->failure.cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under a plan without a relaxation, sets one up beside it, for the functions that report on it. */
PetscErrorCode FamilyEnsureRelaxation(PC pc)
{
  PC_GMESOR  *self       = (PC_GMESOR *)pc->data;
  Relaxation *relaxation = &self->relaxation;

  PetscFunctionBegin;
  if (relaxation->rule || self->failure.reason || self->facts.multipliers == 0) PetscFunctionReturn(PETSC_SUCCESS);
  Context context = self->context;

  context.inspected = PETSC_TRUE;
  PlanChoose(&self->facts, &relaxation->settings, &context, &(Escalation){.noMultigrid = "the program asked about the blocks"}, &self->blockPlan);
  PetscCall(RelaxationSetUp(relaxation, &self->blockPlan, context.use, PETSC_FALSE));
  pc->failedreason = PC_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FamilyReset(PC_GMESOR *self)
{
  PetscFunctionBegin;
  PetscCall(ResetMethods(self));
  PetscCall(SystemReset(&self->system));
  self->relaxation.system = NULL;
  self->plan              = (Plan){.methodReason = NULL};
  self->failure.reason = self->rejection.reason = PC_NOERROR;
  self->stale                                   = STALE_FIELDS;
  self->retryInterval                           = 4;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The program is about to get a part of the relaxation, and will expect its changes to matter. */
PetscErrorCode FamilyInspect(PC pc)
{
  PC_GMESOR *self = (PC_GMESOR *)pc->data;

  PetscFunctionBegin;
  if (self->plan.method == METHOD_MULTIGRID && !self->supervision && !self->relaxation.settings.multigrid) FamilyInvalidate(self, STALE_SOLVERS);
  self->inspected = PETSC_TRUE;
  if (!pc->setupcalled || self->supervision || self->plan.method == METHOD_BLOCKS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FamilyRefresh(pc));
  PetscCall(FamilyEnsureRelaxation(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
