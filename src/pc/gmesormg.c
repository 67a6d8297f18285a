/* PCGMESORMG: a PCMG on the system in normal form, or the block preconditioner where that is the better tool. */
#include <petsc/private/pcmgimpl.h>
#include "pc/pc.h"

PetscErrorCode MultigridReset(Multigrid *multigrid)
{
  PetscFunctionBegin;
  PetscCall(PCDestroy(&multigrid->cycle));
  PetscCall(HierarchyReset(&multigrid->hierarchy));
  PetscCall(VecDestroy(&multigrid->in));
  PetscCall(VecDestroy(&multigrid->out));
  multigrid->refusal = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cycle shares the PC's prefix, so that -pc_mg_ and -mg_levels_ options reach it. */
static PetscErrorCode CreateCycle(PC pc, PC *cycle)
{
  PetscFunctionBegin;
  PetscCall(PCCreate(CommOf(pc), cycle));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*cycle, (PetscObject)pc, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)*cycle, ((PetscObject)pc)->options));
  PetscCall(PCSetOptionsPrefix(*cycle, ((PetscObject)pc)->prefix));
  PetscCall(PCSetType(*cycle, PCMG));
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

/* More sweeps on each coarser level make a V-cycle independent of the mesh at little cost. A jump needs one more on all. */
static PetscErrorCode ConfigureCycle(PC_GMESOR *self)
{
  const Hierarchy      *hierarchy = &self->multigrid->hierarchy;
  const PC              cycle     = self->multigrid->cycle;
  const PCGMESORKernels kernels   = self->relaxation.settings.kernels;

  PetscFunctionBegin;
  PetscCall(PCMGResize(cycle, hierarchy->count));
  PetscCall(PCMGSetCoarseLU(cycle));
  for (PetscInt l = 0; l + 1 < hierarchy->count; l++) {
    KSP smoother;
    PC  relaxation;

    PetscCall(PCMGSetTransfer(cycle, hierarchy->count - 1 - l, hierarchy->levels[l].interpolation));
    PetscCall(PCMGGetSmoother(cycle, hierarchy->count - 1 - l, &smoother));
    PetscCall(KSPGetPC(smoother, &relaxation));
    PetscCall(PCSetType(relaxation, PCGMPSD));
    PetscCall(PCGMESORSetKernels(relaxation, kernels == PC_GMESOR_KERNELS_AUTO ? PC_GMESOR_KERNELS_SINGLE : kernels));
    PetscCall(KSPSetType(smoother, KSPRICHARDSON));
    PetscCall(KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, l + (hierarchy->jump ? 2 : 1)));
  }
  PetscCall(ReadCycleOptions(cycle));
  PetscCall(MatCreateBulkVecs(hierarchy->levels[0].matrix, &self->multigrid->in, &self->multigrid->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpCycle(Multigrid *self)
{
  const Hierarchy *hierarchy = &self->hierarchy;

  PetscFunctionBegin;
  for (PetscInt l = 0; l < hierarchy->count; l++) {
    const PetscInt number = hierarchy->count - 1 - l;
    const Mat      matrix = hierarchy->levels[l].matrix;
    KSP            smoother;

    PetscCall(PCMGGetSmoother(self->cycle, number, &smoother));
    PetscCall(KSPSetOperators(smoother, matrix, matrix));
    smoother = ((PC_MG *)self->cycle->data)->levels[number]->smoothu; /* PCMGGetSmootherUp() would create a second one */
    PetscCall(KSPSetOperators(smoother, matrix, matrix));
    if (number) PetscCall(PCMGSetResidual(self->cycle, number, LevelResidual, matrix));
  }
  PetscCall(PCSetOperators(self->cycle, hierarchy->levels[0].matrix, hierarchy->levels[0].matrix));
  self->cycle->failedreason = PC_NOERROR;
  PetscCall(PCSetUp(self->cycle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sweeps are safe on a Hermitian system. With convection they can diverge on the coarse levels, which a few cycles reveal. */
static PetscErrorCode TryCycle(Multigrid *self, const System *system)
{
  PetscBool failed      = (PetscBool)(self->cycle->failedreason != PC_NOERROR);
  PetscReal contraction = 0;

  PetscFunctionBegin;
  PetscCall(AnyRank(system->comm, &failed));
  if (!failed && !system->hermitianA) PetscCall(MeasureContraction(self->hierarchy.levels[0].system.A, NULL, 3, &contraction));
  if (!failed && !system->hermitianA && contraction < 1)
    PetscCall(MeasureContraction(self->hierarchy.levels[0].matrix, self->cycle, 3, &contraction));
  if (failed) self->refusal = "a level could not be set up";
  else if (contraction > 1.5) self->refusal = "its cycle diverges on this nonsymmetric system";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultigridSetUp(PC pc, PetscBool sameStructure)
{
  PC_GMESOR  *family     = (PC_GMESOR *)pc->data;
  Multigrid  *self       = family->multigrid;
  Relaxation *relaxation = &family->relaxation;
  const char *refusal;
  PetscInt    levels;
  PetscBool   usable = PETSC_TRUE;

  PetscFunctionBegin;
  if (!relaxation->in[PRIMAL]) PetscCall(SystemCreateVecs(relaxation->system, relaxation->in));
  PetscCall(HierarchyFindRefusal(relaxation->system, &refusal));
  if (!refusal && self->cycle && sameStructure) PetscCall(HierarchyRefresh(&self->hierarchy, relaxation->system));
  else if (!refusal) {
    PetscCall(MultigridReset(self));
    PetscCall(CreateCycle(pc, &self->cycle));
    PetscCall(PCMGGetRequestedLevels(self->cycle, &levels));
    PetscCall(HierarchyBuild(&self->hierarchy, relaxation->system, relaxation->settings.coarsening, levels, &usable));
    if (usable) PetscCall(ConfigureCycle(family));
    else refusal = "the system does not coarsen";
  }
  if (!refusal) {
    PetscCall(SetUpCycle(self));
    PetscCall(TryCycle(self, relaxation->system));
    refusal = self->refusal;
  }
  if (refusal) {
    PetscCall(PetscInfo(pc, "Using a block preconditioner, because %s\n", refusal));
    PetscCall(MultigridReset(self));
    self->refusal = refusal;
  } else {
    PetscCall(RelaxationReset(relaxation));
    PetscCall(SystemCreateVecs(relaxation->system, relaxation->in));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultigridApply(PC pc, PetscBool transpose, Vec b, Vec u)
{
  PC_GMESOR    *family = (PC_GMESOR *)pc->data;
  Multigrid    *self   = family->multigrid;
  System       *system = family->relaxation.system;
  const System *finest = &self->hierarchy.levels[0].system;
  Vec          *pair   = family->relaxation.in;

  PetscFunctionBegin;
  PetscCall(transpose ? SystemSplitSolution(system, b, pair) : SystemSplitRhs(system, b, pair));
  if (system->nullOnBothSides) PetscCall(SystemProject(system, pair[MULTIPLIER]));
  PetscCall(SystemJoinSolution(finest, b, pair, self->in));
  PetscCall((transpose ? PCApplyTranspose : PCApply)(self->cycle, self->in, self->out));
  if (self->cycle->failedreason) pc->failedreason = PC_SUBPC_ERROR;
  PetscCall(SystemSplitSolution(finest, self->out, pair));
  if (!transpose || system->nullOnBothSides) PetscCall(SystemProject(system, pair[MULTIPLIER]));
  PetscCall((transpose ? SystemJoinTransposed(system, b, pair, u) : SystemJoinSolution(system, b, pair, u)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCGMESORMGGetSubPC - Gets the `PCMG` that a `PCGMESORMG` runs

  Collective

  Input Parameter:
. pc - the preconditioner, after its set-up

  Output Parameter:
. mg - the `PCMG`, or `NULL` when the problem does not suit multigrid on the whole system

  Level: advanced

  Note:
  It works on scaled and reordered copies of the blocks, and lasts until a set-up with a new nonzero pattern.

.seealso: `PCGMESORMG`, `PCMGGetSmoother()`
@*/
PetscErrorCode PCGMESORMGGetSubPC(PC pc, PC *mg)
{
  PC_GMESOR *self;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(PCGetFamily(pc, &self));
  PetscCheck(self && self->multigrid, CommOf(pc), PETSC_ERR_ARG_WRONG, "The PC must be of type %s", PCGMESORMG);
  PetscCheck(pc->setupcalled, CommOf(pc), PETSC_ERR_ARG_WRONGSTATE, "Call PCSetUp() or KSPSetUp() first");
  PetscCall(PCRefresh(pc));
  *mg = self->multigrid->cycle;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCGMESORMG - Multigrid on a whole saddle-point system, smoothed by `PCGMPSD` sweeps

  Options Database Keys:
+ -pc_gmesormg_coarsening type - auto, geometric or algebraic
. -pc_mg_levels, -pc_mg_cycle_type, ... - as for `PCMG`
- -mg_levels_, -mg_coarse_     - prefixes of the smoothers and of the coarse solver

  Level: beginner

  Note:
  It takes the same systems as `PCGMESOR`. Where A is mass-like, the multipliers are few or dense, or the cycle diverges, it acts
  as `PCGMPSD` with gmesormg in the names of its options, and `PCView()` says why.

.seealso: `PCGMESOR`, `PCGMPSD`, `PCMG`, `PCGMESORMGGetSubPC()`, `PCGMESORSetCoarsening()`
M*/
PetscErrorCode PCCreate_GMESORMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCCreate_Family(pc, PCGMESORMG, PC_GMESOR_VARIANT_GMPSD));
  PetscCall(PetscNew(&((PC_GMESOR *)pc->data)->multigrid));
  pc->ops->applyrichardson = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
