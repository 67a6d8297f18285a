#include <petsc/private/pcmgimpl.h>
#include "multigrid/cycle.h"
#include "multigrid/pcmg.h"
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
  PetscCall(VecDestroy(&multigrid->in));
  PetscCall(VecDestroy(&multigrid->out));
  PetscCall(PairDestroy(multigrid->pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cycle's prefix is the PC's, and then `infix`. */
static PetscErrorCode CreateCycle(PC pc, const char infix[], PC *cycle)
{
  PetscFunctionBegin;
  PetscCall(PCCreate(CommOf(pc), cycle));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*cycle, (PetscObject)pc, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)*cycle, ((PetscObject)pc)->options));
  PetscCall(PCSetOptionsPrefix(*cycle, ((PetscObject)pc)->prefix));
  if (*infix) PetscCall(PCAppendOptionsPrefix(*cycle, infix));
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

/* A full cycle starts each level from an unsmoothed interpolant, whose error takes two more sweeps. */
static PetscErrorCode ConfigureCycle(Multigrid *self, const Plan *plan, PetscBool *affordable)
{
  const Hierarchy  *hierarchy = &self->hierarchy;
  const PC          cycle     = self->cycle;
  const PetscObject object    = (PetscObject)cycle;
  PetscEnum         type      = (PetscEnum)PC_MG_MULTIPLICATIVE;

  PetscFunctionBegin;
  PetscCall(CycleResize(cycle, hierarchy->count));
  PetscCall(CycleSetCoarseSolver(cycle, hierarchy->levels[hierarchy->count - 1].matrix, hierarchy->levels[0].system.A, affordable));
  PetscCall(PetscOptionsGetEnum(object->options, object->prefix, "-pc_mg_type", PCMGTypes, &type, NULL));
  for (PetscInt l = 0; l + 1 < hierarchy->count; l++) {
    KSP smoother;
    PC  relaxation;

    PetscCall(CycleSetTransfer(cycle, hierarchy->count - 1 - l, hierarchy->levels[l].interpolation));
    PetscCall(PCMGGetSmoother(cycle, hierarchy->count - 1 - l, &smoother));
    PetscCall(KSPGetPC(smoother, &relaxation));
    PetscCall(PCSetType(relaxation, PCGMPSD));
    PetscCall(PCGMESORSetKernels(relaxation, plan->kernels));
    PetscCall(KSPSetType(smoother, KSPRICHARDSON));
    PetscCall(KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, l + plan->sweeps + ((PCMGType)type == PC_MG_FULL ? 2 : 0)));
  }
  PetscCall(ReadCycleOptions(cycle));
  PetscCall(BulkVecsFor(hierarchy->levels[0].matrix, &self->in, &self->out));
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
static PetscErrorCode TryCycle(Multigrid *self, const System *system, const char **refusal)
{
  PetscBool failed      = (PetscBool)(self->cycle->failedreason != PC_NOERROR);
  PetscReal contraction = 0;

  PetscFunctionBegin;
  PetscCall(AnyRank(system->comm, &failed));
  if (!failed && !system->hermitianA) PetscCall(MeasureContraction(self->hierarchy.levels[0].system.A, NULL, 3, &contraction));
  if (!failed && !system->hermitianA && contraction < 1)
    PetscCall(MeasureContraction(self->hierarchy.levels[0].matrix, self->cycle, 3, &contraction));
  if (failed) *refusal = "a level could not be set up";
  else if (contraction > divergentContraction) *refusal = "its cycle diverges on this nonsymmetric system";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `refusal` is NULL, or says why the cycle is of no use; nothing is kept then. */
PetscErrorCode MultigridSetUp(Multigrid *self, PC owner, const char infix[], System *system, const Plan *plan, PetscBool sameStructure,
                              const char **refusal)
{
  PetscInt  levels;
  PetscBool usable = PETSC_TRUE, affordable = PETSC_TRUE;

  PetscFunctionBegin;
  if (self->cycle && sameStructure) PetscCall(HierarchyRefresh(&self->hierarchy, system, plan));
  else {
    PetscCall(MultigridReset(self));
    PetscCall(CreateCycle(owner, infix, &self->cycle));
    PetscCall(CycleRequestedLevels(self->cycle, &levels));
    PetscCall(HierarchyBuild(&self->hierarchy, system, plan, levels, &usable));
    if (usable) PetscCall(ConfigureCycle(self, plan, &affordable));
    PetscCall(SystemCreateVecs(system, self->pair));
  }
  *refusal = !usable ? "the system does not coarsen" : !affordable ? "its coarsest level is too large to factor" : NULL;
  if (!*refusal) PetscCall(SetUpCycle(self));
  if (!*refusal) PetscCall(TryCycle(self, system, refusal));
  if (*refusal) PetscCall(MultigridReset(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultigridApply(Multigrid *self, System *system, PetscBool transpose, Vec b, Vec u)
{
  PetscFunctionBegin;
  PetscCall(SystemEnter(system, transpose, b, self->pair));
  PetscCall(PairJoin(self->pair, self->in));
  PetscCall((transpose ? PCApplyTranspose : PCApply)(self->cycle, self->in, self->out));
  PetscCall(PairSplit(self->out, self->pair));
  PetscCall(SystemLeave(system, transpose, b, self->pair, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
