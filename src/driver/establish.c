/* From a plan to the solvers that it names, and from a plan that fails or is slow to the next. */
#include <petsc/private/kspimpl.h>
#include "driver/establish.h"
#include "driver/storage.h"
#include "driver/use.h"
#include "plan/cost.h"
#include "plan/cycle.h"
#include "plan/describe.h"
#include "relax/setup.h"
#include "sparse/probe.h"
#include "sparse/width.h"
#include "sys/memory.h"
#include "sys/object.h"
#include "sys/trap.h"

/* Also asks a shell whether the preconditioning matrix holds its entries. Finite differences are too blurred to tell. */
static PetscErrorCode MeasureWhole(Driver *self)
{
  const PC        pc       = self->pc;
  SystemFacts    *facts    = &self->facts;
  const PetscBool mayAgree = (PetscBool)(facts->assembled && !facts->hasMassMatrix && !HasType(pc->mat, MATMFFD));

  PetscFunctionBegin;
  PetscCall(DriverRestoreBlocks(self));
  if (facts->memory == 0 && !facts->operatorHasEntries && mayAgree) PetscCall(OperatorsAgree(pc->pmat, pc->mat, &facts->operatorHasEntries));
  PetscCall(MeasureForFactorisation(self->relaxation.system, pc->mat, facts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves any fault in self->failure. A cycle that proves useless gives its reason in `refusal` too. */
static PetscErrorCode CarryOut(Driver *self, const Escalation *escalation, Renewal renewal, const char **refusal)
{
  const PetscBool sameStructure = (PetscBool)(renewal < RENEWAL_ALL);
  const PC        pc            = self->pc;
  Relaxation     *relaxation    = &self->relaxation;
  System         *system        = relaxation->system;
  const Settings *settings      = &relaxation->settings;
  Plan           *plan          = &self->plan;
  const char     *reason;
  Escalation      direct;

  PetscFunctionBegin;
  *refusal             = NULL;
  self->failure.reason = pc->failedreason = PC_NOERROR;
  if (PlanConsidersMultigrid(&self->facts, settings, &self->context, escalation)) PetscCall(MeasureForMultigrid(system, pc->pmat, &self->facts));
  if (escalation->whole) PetscCall(MeasureWhole(self));
  PlanChoose(&self->facts, settings, &self->context, escalation, plan);
  if (system->precision == BLOCKS_ROUNDED && (system->singularA || !PlanAllowsRoundedBlocks(plan))) {
    PetscCall(DriverRestoreBlocks(self));
    PlanChoose(&self->facts, settings, &self->context, escalation, plan);
  }
  if (PlanSkipsIteration(&self->facts, plan, &direct)) PetscCall(MeasureWhole(self));
  if (PlanSkipsIteration(&self->facts, plan, &direct)) PlanChoose(&self->facts, settings, &self->context, &direct, plan);
  if (PlanMayAggregate(&self->facts, plan)) {
    PetscCall(MeasureForAggregation(system, pc->pmat, &self->facts));
    PlanCycle(&self->facts, &self->context, plan);
  }
  plan->finestOnly = (PetscBool)(renewal == RENEWAL_FINEST && plan->method == METHOD_MULTIGRID);
  PetscCall(PetscInfo(pc, "Method: %s, because %s\n", PlanDescribe(plan, PC_GMESOR_PLAN_METHOD, &reason), plan->methodReason));
  if (plan->method != METHOD_MULTIGRID) PetscCall(MultigridReset(&self->multigrid));
  if (plan->method != METHOD_FACTORISATION) PetscCall(WholeReset(&self->whole));
  if (plan->method != METHOD_BLOCKS) PetscCall(RelaxationReset(relaxation));
  if (plan->method == METHOD_FACTORISATION) PetscCall(WholeSetUp(&self->whole, pc, relaxation->name, system, &plan->whole, &self->failure));
  else if (plan->method == METHOD_MULTIGRID) {
    PetscCall(MultigridSetUp(&self->multigrid, pc, CycleInfix(self), system, plan, sameStructure, refusal));
    if (*refusal) PetscCall(FailureSet(&self->failure, PC_SETUP_ERROR, "Multigrid failed, because %s", *refusal));
  } else if (self->facts.multipliers == 0) {
    const char *name = relaxation->name;

    PetscCall(FailureSet(&self->failure, PC_SETUP_ERROR,
                         "Found no second field: the matrix does not look like [A B; B^T -C]. Name the fields with PCGMESORSetIS(), or with "
                         "-pc_%s_block_size and -pc_%s_multiplier_fields",
                         name, name));
    PetscCheck(plan->free.whole || self->history.hadTwoFields, CommOf(pc), PETSC_ERR_ARG_WRONG, "%s", self->failure.cause);
  } else {
    PetscCall(RelaxationSetUp(relaxation, plan, self->context.use, sameStructure));
    self->failure = relaxation->failure;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The separator and the contraction of each block that could be factored. */
static PetscErrorCode DiagnoseBlocks(Driver *self)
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

/* Any other plan, and even the weighing of one, starts from the blocks in full precision. */
static PetscErrorCode HasRoomToRestore(Driver *self, PetscBool *has)
{
  PetscReal memory;

  PetscFunctionBegin;
  PetscCall(AvailableMemory(CommOf(self->pc), &memory));
  *has = (PetscBool)(memory >= RestoredBytes(&self->facts.whole));
  if (*has) PetscFunctionReturn(PETSC_SUCCESS);
  self->plan.escalation.exhausted = PETSC_TRUE;
  PetscCall(FailureSet(&self->obstacle, PC_FACTOR_OUTMEMORY, "No stronger plan fits in the %.0f MB of free memory", (double)(1e-6 * memory)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each measurement is made only if the answer may still be yes. */
static PetscErrorCode WeighEscalation(Driver *self, Progress progress, Escalation *next, PetscBool *found)
{
  PetscFunctionBegin;
  *found = PlanEscalate(&self->facts, &self->plan, progress, next);
  if (*found && self->system.precision != BLOCKS_EXACT) PetscCall(HasRoomToRestore(self, found));
  if (*found && self->facts.memory == 0) {
    PetscCall(MeasureWhole(self));
    PetscCall(PetscInfo(self->pc, "After %g steps, %g more are predicted; the separator has %g rows\n", (double)progress.spent,
                        (double)progress.predicted, (double)self->facts.whole.width));
    *found = PlanEscalate(&self->facts, &self->plan, progress, next);
  }
  if (*found && !next->whole) {
    PetscCall(DiagnoseBlocks(self));
    *found = PlanEscalate(&self->facts, &self->plan, progress, next);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Sets up the plan, or else the first stronger one that can be. A refused cycle gives way to a thorough one, or under any fallback to the
  blocks. If no factorisation of the whole can be set up and `mayRetreat`, the plan goes on from the last iterative one.
*/
static PetscErrorCode Climb(Driver *self, Escalation escalation, Renewal renewal, PetscBool mayRetreat)
{
  const Plan  before = self->plan;
  PetscBool   found  = PETSC_TRUE;
  const char *refusal;

  PetscFunctionBegin;
  while (found) {
    PetscCall(CarryOut(self, &escalation, renewal, &refusal));
    if (!self->failure.reason) break;
    PetscCall(PetscInfo(self->pc, "%s\n", self->failure.cause));
    PetscCall(WeighEscalation(self, (Progress){.predicted = PETSC_MAX_REAL, .setUpFailure = self->failure.reason}, &escalation, &found));
    const PetscBool retried = (PetscBool)(found && !escalation.whole && escalation.thorough && !self->plan.escalation.thorough);

    if (refusal && !retried) {
      if (!found) escalation = self->plan.escalation;
      escalation.noMultigrid = refusal;
      escalation.weighted    = self->plan.escalation.weighted;
      found                  = PETSC_TRUE;
    } else if (!found && mayRetreat && self->plan.method == METHOD_FACTORISATION) {
      self->obstacle     = self->failure;
      escalation         = self->plan.escalation;
      escalation.whole   = NULL;
      escalation.noWhole = found = PETSC_TRUE;
    }
    renewal = RENEWAL_ALL;
  }
  self->pc->failedreason  = self->failure.reason;
  const PetscBool newPlan = PlansDiffer(&before, &self->plan);

  if (newPlan || (self->plan.method == METHOD_MULTIGRID && !self->multigrid.refreshed)) renewal = RENEWAL_ALL;
  else if (!self->plan.finestOnly) renewal = PetscMax(renewal, RENEWAL_VALUES);
  PetscCall(SequenceNoteSetUp(&self->sequence, &self->system, &self->plan, renewal, newPlan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What stood in the way of a stronger plan, and what the user can do. */
PetscErrorCode DriverExplain(const Driver *self, Setback setback, char text[], size_t size)
{
  const Failure  *obstacle = &self->obstacle;
  const PetscBool matters  = (PetscBool)(obstacle->reason && setback != SETBACK_ROUNDING);

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(text, size, "%s%s%s", matters ? obstacle->cause : "", matters ? ". " : "",
                          PlanRemedy(&self->facts, &self->relaxation.settings, &self->context, &self->plan, setback, obstacle->reason)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver's failure names its cause alone, as the remedy depends on what kept the plan from going on. */
static PetscErrorCode AddRemedy(Driver *self)
{
  const SolverPlan *solver = self->plan.solver;
  char              remedy[sizeof(self->failure.cause)];

  PetscFunctionBegin;
  if (!self->failure.reason || !(self->obstacle.reason || solver[PRIMAL].failure || solver[MULTIPLIER].failure)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DriverExplain(self, SETBACK_SET_UP, remedy, sizeof(remedy)));
  PetscCall(PetscStrlcat(self->failure.cause, ". ", sizeof(self->failure.cause)));
  PetscCall(PetscStrlcat(self->failure.cause, remedy, sizeof(self->failure.cause)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DriverEstablish(Driver *self, Escalation escalation, Renewal renewal)
{
  PetscFunctionBegin;
  PetscCall(Climb(self, escalation, renewal, PETSC_TRUE));
  PetscCall(AddRemedy(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a stronger plan will finish sooner. */
PetscErrorCode DriverFindEscalation(Driver *self, Progress progress, Escalation *next, PetscBool *found)
{
  const BlockPrecision before = self->system.precision;

  PetscFunctionBegin;
  CallUntrapped(WeighEscalation(self, progress, next, found));
  if (!*found && before != self->system.precision) PetscCall(DriverReleaseBlocks(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves to a plan from DriverFindEscalation(). If none from there on can be set up, the current one returns for good. */
PetscErrorCode DriverEscalate(Driver *self, const Escalation *next)
{
  Escalation previous = self->plan.escalation;

  PetscFunctionBegin;
  self->history.setUpsSinceEscalation = 0;
  PetscCall(DriverRestoreBlocks(self));
  CallUntrapped(Climb(self, *next, RENEWAL_VALUES, (PetscBool)(self->plan.method != METHOD_FACTORISATION)));
  if (self->failure.reason) {
    if (!self->obstacle.reason || previous.whole) self->obstacle = self->failure;
    previous.exhausted = PETSC_TRUE;
    previous.noWhole   = self->plan.escalation.noWhole;
    CallUntrapped(DriverEstablish(self, previous, RENEWAL_ALL));
  }
  PetscCall(DriverReleaseBlocks(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}
