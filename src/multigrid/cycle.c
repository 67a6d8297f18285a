#include <petsc/private/pcmgimpl.h>
#include "multigrid/cycle.h"
#include "multigrid/pcmg.h"
#include "plan/cycle.h"
#include "plan/thresholds.h"
#include "sparse/probe.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/nullspace.h"
#include "system/vectors.h"

PetscErrorCode MultigridReset(Multigrid *multigrid)
{
  PetscFunctionBegin;
  PetscCall(PCDestroy(&multigrid->cycle));
  PetscCall(HierarchyReset(&multigrid->hierarchy));
  PetscCall(GaugeReset(&multigrid->gauge));
  PetscCall(HybridReset(&multigrid->hybrid));
  PetscCall(VecDestroy(&multigrid->in));
  PetscCall(VecDestroy(&multigrid->out));
  PetscCall(PairDestroy(multigrid->pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCSetFromOptions() would also read -pc_type, which is ours. */
static PetscErrorCode ReadCycleOptions(PC cycle)
{
  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)cycle);
  PetscUseTypeMethod(cycle, setfromoptions, PetscOptionsObject);
  PetscOptionsEnd();
  PetscCall(PCMGSetGalerkin(cycle, PC_MG_GALERKIN_EXTERNAL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same sweep as a PC of its own, which works on a copy of the level and has all the options and functions of its type. */
static PetscErrorCode UseGMPSD(Level *level, PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCGMPSD));
  PetscCall(PCGMESORSetKernels(pc, level->op.kernels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A full cycle starts each level from an unsmoothed interpolant, whose error takes two more sweeps. */
static PetscErrorCode ConfigureCycle(Multigrid *self, const Plan *plan, PetscBool *affordable)
{
  Hierarchy        *hierarchy = &self->hierarchy;
  const PC          cycle     = self->cycle;
  const PetscObject object    = (PetscObject)cycle;
  PetscEnum         type      = (PetscEnum)PC_MG_MULTIPLICATIVE;

  PetscFunctionBegin;
  PetscCall(CycleResize(cycle, hierarchy->count));
  PetscCall(CycleSetCoarseSolver(cycle, hierarchy->levels[hierarchy->count - 1].matrix, hierarchy->levels[0].op.system.A, affordable));
  PetscCall(PetscOptionsGetEnum(object->options, object->prefix, "-pc_mg_type", PCMGTypes, &type, NULL));
  for (PetscInt l = 0; l + 1 < hierarchy->count; l++) {
    KSP smoother;
    PC  relaxation;

    PetscCall(CycleSetTransfer(cycle, hierarchy->count - 1 - l, hierarchy->levels[l].interpolation));
    PetscCall(PCMGGetSmoother(cycle, hierarchy->count - 1 - l, &smoother));
    PetscCall(KSPGetPC(smoother, &relaxation));
    PetscCall((plan->cycle.levelsAsPCs ? UseGMPSD : LevelUseSmoother)(&hierarchy->levels[l], relaxation));
    PetscCall(KSPSetType(smoother, KSPRICHARDSON));
    PetscCall(
      KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, l + plan->cycle.sweeps + ((PCMGType)type == PC_MG_FULL ? 2 : 0)));
  }
  if (plan->cycle.inertial) PetscCall(PCMGSetCycleType(cycle, PC_MG_CYCLE_W));
  PetscCall(ReadCycleOptions(cycle));
  PetscCall(BulkVecsFor(hierarchy->levels[0].matrix, &self->in, &self->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A distinct smoother for the way up inherits only the type of the other's PC. */
static PetscErrorCode CompleteShell(Level *level, KSP smoother)
{
  void *context = level;
  PC    pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(smoother, &pc));
  if (HasType(pc, PCSHELL) && !pc->setupcalled) PetscCall(PCShellGetContext(pc, &context));
  if (!context) PetscCall(LevelUseSmoother(level, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The smoothers before and after the coarse correction, which may be the same. PCMGGetSmootherUp() would create a second one. */
static void GetSmoothers(const Multigrid *self, PetscInt depth, KSP smoothers[2])
{
  const PC_MG_Levels *level = ((PC_MG *)self->cycle->data)->levels[self->hierarchy.count - 1 - depth];

  smoothers[0] = level->smoothd;
  smoothers[1] = level->smoothu;
}

static PetscErrorCode SetUpCycle(Multigrid *self)
{
  const Hierarchy *hierarchy = &self->hierarchy;

  PetscFunctionBegin;
  for (PetscInt l = 0; l < hierarchy->count; l++) {
    const PetscInt number = hierarchy->count - 1 - l;
    const Mat      matrix = hierarchy->levels[l].matrix;
    KSP            smoothers[2];

    GetSmoothers(self, l, smoothers);
    for (int s = 0; s < 2; s++) PetscCall(KSPSetOperators(smoothers[s], matrix, matrix));
    if (number) PetscCall(CompleteShell(&self->hierarchy.levels[l], smoothers[1]));
    if (number) PetscCall(PCMGSetResidual(self->cycle, number, LevelResidual, matrix));
  }
  PetscCall(PCSetOperators(self->cycle, hierarchy->levels[0].matrix, hierarchy->levels[0].matrix));
  self->cycle->failedreason = PC_NOERROR;
  PetscCall(PCSetUp(self->cycle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The sweeps are safe on a Hermitian system. On another they can diverge on the coarse levels, which a few cycles reveal. A cycle with
  ILU magnifies a few modes even where it serves a Krylov method well, so it is refused only if it explodes at once.
*/
static PetscErrorCode TryCycle(Multigrid *self, const System *system, const Plan *plan, const char **refusal)
{
  const PetscBool ilu         = (PetscBool)(plan->outcome.smoothers >> SMOOTHER_ILU);
  PetscBool       failed      = (PetscBool)(self->cycle->failedreason != PC_NOERROR);
  PetscReal       contraction = 0;

  PetscFunctionBegin;
  PetscCall(AnyRank(system->comm, &failed));
  if (!failed && !system->hermitianA) PetscCall(MeasureContraction(self->hierarchy.levels[0].matrix, self->cycle, ilu ? 1 : 3, &contraction));
  if (failed) *refusal = "a level could not be set up";
  else if (contraction > (ilu ? explosiveContraction : divergentContraction)) *refusal = "its cycle diverges on this nonsymmetric system";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool CanRefresh(const Multigrid *self, const Plan *plan)
{
  const CyclePlan *built = &self->hierarchy.plan;
  const PetscBool  lacksRotations =
    (PetscBool)(plan->cycle.rotations && (!built->rotations || (plan->escalation.thorough && self->hierarchy.rotations == ROTATIONS_NEEDLESS)));

  return (PetscBool)(self->cycle && built->linear == plan->cycle.linear && built->inertial == plan->cycle.inertial &&
                     built->levelsAsPCs == plan->cycle.levelsAsPCs && !lacksRotations);
}

/* Records in the plan what it chose level by level. `refusal` is NULL, or says why the cycle is of no use; nothing is kept then. */
PetscErrorCode MultigridSetUp(Multigrid *self, PC owner, const char infix[], System *system, Plan *plan, PetscBool sameStructure,
                              const char **refusal)
{
  PetscInt  levels;
  PetscBool usable = PETSC_TRUE, affordable = PETSC_TRUE;

  PetscFunctionBegin;
  if (plan->cycle.edges || plan->cycle.faces) {
    PetscCall(MultigridReset(self));
    PetscCall(SystemCreateVecs(system, self->pair));
    PetscCall(plan->cycle.edges ? GaugeSetUp(&self->gauge, system, plan, refusal) : HybridSetUp(&self->hybrid, system, plan, refusal));
    if (*refusal) PetscCall(MultigridReset(self));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (sameStructure && CanRefresh(self, plan)) PetscCall(HierarchyRefresh(&self->hierarchy, system, plan));
  else {
    PetscCall(MultigridReset(self));
    PetscCall(CreateInnerPC(owner, infix, &self->cycle));
    PetscCall(PCSetType(self->cycle, PCMG));
    PetscCall(CycleRequestedLevels(self->cycle, &levels));
    PetscCall(HierarchyBuild(&self->hierarchy, system, plan, levels, &usable));
    if (usable) PetscCall(ConfigureCycle(self, plan, &affordable));
    PetscCall(SystemCreateVecs(system, self->pair));
  }
  *refusal      = !usable ? "the system does not coarsen" : !affordable ? "its coarsest level is too large to factor" : NULL;
  plan->outcome = (CycleOutcome){.rotations = self->hierarchy.rotations};
  for (PetscInt l = 0; l + 1 < self->hierarchy.count; l++) PlanNoteLevel(plan, self->hierarchy.levels[l].facts);
  if (!*refusal) PetscCall(SetUpCycle(self));
  if (!*refusal) PetscCall(TryCycle(self, system, plan, refusal));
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
  if (!self->cycle) {
    if (transpose) PetscCall(Reflect(self->pair));
    PetscCall(self->hybrid.solver ? HybridApply(&self->hybrid, system, self->pair) : GaugeApply(&self->gauge, system, self->pair));
    if (transpose) PetscCall(Reflect(self->pair));
  } else {
    PetscCall(PairJoin(self->pair, self->in));
    PetscCall((transpose ? PCApplyTranspose : PCApply)(self->cycle, self->in, self->out));
    PetscCall(PairSplit(self->out, self->pair));
  }
  PetscCall(SystemLeave(system, transpose, b, self->pair, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a program that has taken the PCMG, and may ask the PC of a level about its parameters. */
PetscErrorCode MultigridExposeLevels(Multigrid *self)
{
  PetscFunctionBegin;
  for (PetscInt l = 0; l + 1 < self->hierarchy.count; l++) {
    Level *level = &self->hierarchy.levels[l];
    KSP    smoothers[2];
    PC     pc;

    if (!level->data || level->smoother != SMOOTHER_GMPSD) continue;
    GetSmoothers(self, l, smoothers);
    for (int s = 0; s < 2; s++) {
      PetscCall(KSPGetPC(smoothers[s], &pc));
      if (!HasType(pc, PCSHELL)) continue;
      PetscCall(UseGMPSD(level, pc));
      PetscCall(PCSetUp(pc));
    }
    PetscCall(LevelDropSmoother(level));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
