#include <petsc/private/pcimpl.h>
#include "multigrid/exposed.h"
#include "multigrid/multigrid.h"
#include "plan/cycle.h"
#include "plan/thresholds.h"
#include "sparse/work.h"
#include "sys/bulk.h"
#include "sys/noise.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/nullspace.h"
#include "system/vectors.h"

PetscErrorCode MultigridReset(Multigrid *multigrid)
{
  PetscFunctionBegin;
  PetscCall(PCDestroy(&multigrid->mg));
  PetscCall(HierarchyReset(&multigrid->hierarchy));
  PetscCall(GaugeReset(&multigrid->gauge));
  PetscCall(HybridReset(&multigrid->hybrid));
  PetscCall(VecDestroy(&multigrid->in));
  PetscCall(VecDestroy(&multigrid->out));
  PetscCall(PairDestroy(multigrid->pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a right-hand side by the result. */
static PetscErrorCode ApplyCycle(Multigrid *self, PetscBool transpose, Vec const pair[FIELD_COUNT])
{
  PetscFunctionBegin;
  if (!self->mg) PetscCall(CycleApply(&self->hierarchy.cycle, transpose, pair, pair));
  else {
    PetscCall(WorkJoin(FIELD_COUNT, pair, self->in));
    PetscCall((transpose ? PCApplyTranspose : PCApply)(self->mg, self->in, self->out));
    PetscCall(WorkSplit(self->out, FIELD_COUNT, pair));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Normalise(Vec const pair[FIELD_COUNT], PetscReal *length)
{
  PetscReal lengths[FIELD_COUNT];

  PetscFunctionBegin;
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(VecNorm(pair[f], NORM_2, &lengths[f]));
  *length = PetscHypotReal(lengths[PRIMAL], lengths[MULTIPLIER]);
  if (PetscIsInfOrNanReal(*length)) *length = PETSC_MAX_REAL;
  for (int f = 0; f<FIELD_COUNT && * length> 0 && *length < PETSC_MAX_REAL; f++) PetscCall(VecScale(pair[f], 1 / *length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor by which the last of a few cycles shrinks a random error. */
static PetscErrorCode MeasureCycle(Multigrid *self, const System *system, PetscInt steps, PetscReal *factor)
{
  Vec error[FIELD_COUNT];

  PetscFunctionBegin;
  PetscCall(SystemCreateVecs(system, error));
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(FillWithNoise(error[f], 8 + (unsigned)f));
  PetscCall(Normalise(error, factor));
  for (PetscInt step = 0; step < steps && *factor<PETSC_MAX_REAL && * factor> PETSC_SQRT_MACHINE_EPSILON; step++) {
    PetscCall(SystemResidual(system, (const Vec[FIELD_COUNT]){NULL, NULL}, error, self->pair));
    PetscCall(ApplyCycle(self, PETSC_FALSE, self->pair));
    for (int f = 0; f < FIELD_COUNT; f++) PetscCall(VecAXPY(error[f], 1, self->pair[f]));
    PetscCall(Normalise(error, factor));
  }
  PetscCall(PairDestroy(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The sweeps are safe on a Hermitian system. On another they can diverge on the coarse levels, which a few cycles reveal. A cycle with
  ILU magnifies a few modes even where it serves a Krylov method well, so it is refused only if it explodes at once.
  New values do not repeat that trial, as the first step of a solve shows as much.
*/
static PetscErrorCode TryCycle(Multigrid *self, const System *system, const Plan *plan, PetscBool failed, const char **refusal)
{
  const PetscBool ilu         = (PetscBool)(plan->outcome.smoothers >> SMOOTHER_ILU);
  PetscReal       contraction = 0;

  PetscFunctionBegin;
  PetscCall(AnyRank(system->comm, &failed));
  if (!failed && !system->hermitianA && !(system->refilled && self->refreshed && ilu && self->tried == plan->outcome.smoothers))
    PetscCall(MeasureCycle(self, system, ilu ? 1 : 3, &contraction));
  self->tried = system->hermitianA ? 0 : plan->outcome.smoothers;
  if (failed) *refusal = LEVEL_FAILED;
  else if (contraction > (ilu ? explosiveContraction : divergentContraction)) *refusal = "its cycle diverges on this nonsymmetric system";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool CanRefresh(const Multigrid *self, const Plan *plan)
{
  const CyclePlan *built = &self->hierarchy.plan;
  const PetscBool  lacksRotations =
    (PetscBool)(plan->cycle.rotations && (!built->rotations || (plan->escalation.thorough && self->hierarchy.rotations == ROTATIONS_NEEDLESS)));

  return (PetscBool)(self->hierarchy.cycle.count && !self->mg == !plan->cycle.exposed && built->linear == plan->cycle.linear &&
                     built->inertial == plan->cycle.inertial && built->narrow == plan->cycle.narrow && built->graphOfC == plan->cycle.graphOfC &&
                     built->levelsAsPCs == plan->cycle.levelsAsPCs && !lacksRotations);
}

/* Gives the number of levels that its options ask for, or 0. */
static PetscErrorCode CreatePCMG(Multigrid *self, PC owner, const char infix[], PetscInt *levels)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(CreateInnerPC(owner, infix, &self->mg));
  PetscCall(PCSetType(self->mg, PCMG));
  PetscCall(CycleRequestedLevels(self->mg, levels));
  PetscCall(MatGetLocalSize(owner->pmat, &rows, NULL));
  PetscCall(BulkVec(CommOf(owner), rows, &self->in));
  PetscCall(BulkVecLike(self->in, &self->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On edges or on faces. Either keeps its transfers while the blocks keep their patterns. */
static PetscErrorCode SetUpOwnCycle(Multigrid *self, const System *system, const Plan *plan, PetscBool sameStructure, const char **refusal)
{
  const PetscBool edges  = (PetscBool)(plan->cycle.own == OWN_CYCLE_EDGES);
  const PetscBool exists = (PetscBool)(edges ? self->gauge.gradient == system->elements.gradient : self->hybrid.solver != NULL);

  PetscFunctionBegin;
  self->refreshed = (PetscBool)(exists && sameStructure && system->refilled);
  if (self->refreshed) PetscCall(edges ? GaugeRefresh(&self->gauge, system, plan, refusal) : HybridRefresh(&self->hybrid, system, refusal));
  else {
    PetscCall(MultigridReset(self));
    PetscCall(SystemCreateVecs(system, self->pair));
    PetscCall(edges ? GaugeSetUp(&self->gauge, system, plan, refusal) : HybridSetUp(&self->hybrid, system, plan, refusal));
  }
  if (*refusal) PetscCall(MultigridReset(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Records in the plan what it chose level by level. `refusal` is NULL, or says why the cycle is of no use; nothing is kept then. */
PetscErrorCode MultigridSetUp(Multigrid *self, PC owner, const char infix[], System *system, Plan *plan, PetscBool sameStructure,
                              const char **refusal)
{
  Cycle          *cycle  = &self->hierarchy.cycle;
  const PetscBool fresh  = (PetscBool)(!sameStructure || !CanRefresh(self, plan));
  PetscInt        levels = 0;
  PetscBool       usable = PETSC_TRUE, affordable = PETSC_TRUE, failed = PETSC_FALSE;

  PetscFunctionBegin;
  if (fresh || self->mg || plan->cycle.own) plan->finestOnly = PETSC_FALSE;
  if (plan->cycle.own) {
    PetscCall(SetUpOwnCycle(self, system, plan, sameStructure, refusal));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  self->refreshed = (PetscBool)!fresh;
  if (fresh) {
    PetscCall(MultigridReset(self));
    PetscCall(SystemCreateVecs(system, self->pair));
    if (plan->cycle.exposed) PetscCall(CreatePCMG(self, owner, infix, &levels));
  }
  PetscCall(fresh ? HierarchyBuild(&self->hierarchy, system, plan, levels, &usable) : HierarchyRefresh(&self->hierarchy, system, plan));
  plan->outcome = (CycleOutcome){.rotations = self->hierarchy.rotations};
  for (PetscInt l = 0; l + 1 < cycle->count; l++) PlanNoteLevel(plan, cycle->levels[l].facts);
  if (usable)
    PetscCall(self->mg ? ExposeCycle(cycle, plan, fresh, self->mg, &affordable) : CycleSetUp(cycle, plan->finestOnly, &affordable, &failed));
  if (self->mg && self->mg->failedreason) failed = PETSC_TRUE;
  *refusal = !usable ? NO_COARSENING : !affordable ? "its coarsest level is too large to factor" : NULL;
  if (!*refusal) PetscCall(TryCycle(self, system, plan, failed, refusal));
  if (*refusal) PetscCall(MultigridReset(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transpose of a Hermitian system differs from it in the sign of its multipliers, and by conjugation. */
static PetscErrorCode Reflect(Vec pair[FIELD_COUNT])
{
  PetscFunctionBegin;
  PetscCall(VecScale(pair[MULTIPLIER], -1));
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(VecConjugate(pair[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultigridApply(Multigrid *self, System *system, PetscBool transpose, Vec b, Vec u)
{
  PetscFunctionBegin;
  PetscCall(SystemEnter(system, transpose, b, self->pair));
  if (self->hierarchy.cycle.count) PetscCall(ApplyCycle(self, transpose, self->pair));
  else {
    if (transpose) PetscCall(Reflect(self->pair));
    PetscCall(self->hybrid.solver ? HybridApply(&self->hybrid, system, self->pair) : GaugeApply(&self->gauge, system, self->pair));
    if (transpose) PetscCall(Reflect(self->pair));
  }
  PetscCall(SystemLeave(system, transpose, b, self->pair, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
