#include "multigrid/blockcycle.h"
#include "multigrid/slowmodes.h"
#include "plan/cycle.h"
#include "plan/thresholds.h"
#include "sparse/aij.h"
#include "sparse/copies.h"
#include "sparse/gaussseidel.h"
#include "sparse/kernel.h"
#include "sys/object.h"
#include "transfers/coarsener.h"
#include "transfers/vertices.h"

PetscErrorCode BlockMGReset(BlockMG *self)
{
  self->rotations = ROTATIONS_UNTRIED;
  return CycleReset(&self->cycle);
}

static Mat *OperatorOf(Level *level)
{
  return &level->op.system.A;
}

/* `rotations` is NULL if the coarsener is to stay as it is. */
static PetscErrorCode Coarsen(BlockMG *self, Coarsener *coarsener, const Plan *plan, PetscInt requested, RotationSource *rotations, PetscInt *rows)
{
  const PetscBool bandless = (PetscBool)(UsesVertices(coarsener) && plan->cycle.bandless);
  PetscReal       entries[MAX_LEVELS];

  PetscFunctionBegin;
  self->algebraic = (PetscBool)!coarsener->type->geometric;
  for (Level *level = self->cycle.levels;; level++) {
    const PetscInt depth = self->cycle.count++;

    PetscCall(CountEntries(*OperatorOf(level), &entries[depth]));
    level->op.kernels = plan->kernels;
    level->op.band    = (PetscBool)(self->band && (depth || !bandless));
    level->sweeps     = PlanSweepsOnBlock(self->ofQ, depth, entries[depth] / PetscMax(entries[0], 1));
    PetscCall(MatGetSize(*OperatorOf(level), rows, NULL));
    if (requested ? depth + 1 == requested : (depth && *rows <= COARSEST_ROWS) || depth + 1 == MAX_LEVELS) break;
    if (rotations) PetscCall(ConsiderRotations(coarsener, *OperatorOf(level), plan, rotations));
    PetscCall(CoarsenerNext(coarsener, *OperatorOf(level), NULL, level->transfer));
    if (!level->transfer[PRIMAL]) break;
    PetscCall(CoarseOperator(level->transfer[PRIMAL], *OperatorOf(level), level->transfer[PRIMAL], OperatorOf(level + 1)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillPCMG(Cycle *cycle, PC mg)
{
  PetscFunctionBegin;
  PetscCall(CycleResize(mg, cycle->count));
  for (PetscInt l = 0, last = cycle->count - 1; l < last; l++) {
    const Level *level = &cycle->levels[l];
    Mat          transfer;
    KSP          smoother;
    PC           pc;

    PetscCall(GetAIJ(level->transfer[PRIMAL], &transfer));
    PetscCall(CycleSetTransfer(mg, last - l, transfer));
    PetscCall(PCMGGetSmoother(mg, last - l, &smoother));
    PetscCall(KSPSetType(smoother, KSPRICHARDSON));
    PetscCall(KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, level->sweeps));
    PetscCall(KSPGetPC(smoother, &pc));
    PetscCall(UseGaussSeidel(pc, level->op.kernels, level->op.band));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOperatorsOfPCMG(Cycle *cycle, PC mg)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(PCMGGetCoarseSolve(mg, &ksp));
  PetscCall(KSPSetOperators(ksp, cycle->coarsest, cycle->coarsest));
  for (PetscInt l = 0, last = cycle->count - 1; l < last; l++) {
    Mat matrix;

    PetscCall(GetAIJ(*OperatorOf(&cycle->levels[l]), &matrix));
    PetscCall(PCMGGetSmoother(mg, last - l, &ksp));
    PetscCall(KSPSetOperators(ksp, matrix, matrix));
    PetscCall(PCMGSetResidual(mg, last - l, KernelResidual, matrix));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyShell(PC pc, PetscBool transpose, Vec b, Vec x)
{
  BlockMG *self;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &self));
  PetscCall(CycleApply(&self->cycle, transpose, &b, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec b, Vec x)
{
  return ApplyShell(pc, PETSC_FALSE, b, x);
}

static PetscErrorCode ApplyTranspose(PC pc, Vec b, Vec x)
{
  return ApplyShell(pc, PETSC_TRUE, b, x);
}

static PetscErrorCode View(PC pc, PetscViewer viewer)
{
  BlockMG *self;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &self));
  if (HasType(viewer, PETSCVIEWERASCII)) PetscCall(CycleView(&self->cycle, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportFailure(PC pc)
{
  BlockMG *self;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &self));
  PetscCall(PCSetFailedReason(pc, self->failed ? PC_SUBPC_ERROR : PC_NOERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseShell(BlockMG *self, PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "multigrid"));
  PetscCall(PCShellSetContext(pc, self));
  PetscCall(PCShellSetSetUp(pc, ReportFailure));
  PetscCall(PCShellSetApply(pc, Apply));
  PetscCall(PCShellSetApplyTranspose(pc, ApplyTranspose));
  PetscCall(PCShellSetView(pc, View));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeValues(BlockMG *self, PC pc, PetscBool *affordable)
{
  Cycle *cycle = &self->cycle;

  PetscFunctionBegin;
  PetscCall(ShiftedCopy(*OperatorOf(&cycle->levels[cycle->count - 1]), PetscMax(self->shift, 1e4 * PETSC_MACHINE_EPSILON), NULL, &cycle->coarsest));
  PetscCall(HasType(pc, PCMG) ? SetOperatorsOfPCMG(cycle, pc) : CycleSetUp(cycle, PETSC_FALSE, affordable, &self->failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PC of any other type than PCMG becomes a shell. */
static PetscErrorCode Fill(BlockMG *self, PC pc, Mat matrix, Coarsener *coarsener, const Plan *plan, PetscBool forSolver, PetscBool *usable)
{
  const PetscBool exposed   = HasType(pc, PCMG);
  PetscInt        requested = 0, rows;

  PetscFunctionBegin;
  PetscCall(BlockMGReset(self));
  PetscCall(ShareMatrix(matrix, OperatorOf(self->cycle.levels)));
  if (exposed) PetscCall(CycleRequestedLevels(pc, &requested));
  PetscCall(Coarsen(self, coarsener, plan, requested, forSolver ? &self->rotations : NULL, &rows));
  *usable = (PetscBool)(requested || rows <= COARSEST_ROWS_LIMIT);
  if (!*usable) {
    PetscCall(BlockMGReset(self));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  self->cycle.plan = forSolver ? plan : NULL;
  PetscCall(exposed ? FillPCMG(&self->cycle, pc) : UseShell(self, pc));
  PetscCall(TakeValues(self, pc, usable));
  if (exposed) PetscCall(CycleSetCoarseSolver(pc, self->cycle.coarsest, matrix, usable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `system` is NULL unless the block is its A. `usable` is false when coarsening ends at a level too large to factor. */
PetscErrorCode BlockMGBuild(BlockMG *self, PC pc, Mat matrix, System *system, const Plan *plan, PetscBool *usable)
{
  Coarsener coarsener;

  PetscFunctionBegin;
  self->band = (PetscBool)(system && plan->band);
  self->ofQ  = (PetscBool)(!system && plan->need == NEED_APPROXIMATION);
  PetscCall(CoarsenerCreate(matrix, system, 1, plan, &coarsener));
  PetscCall(Fill(self, pc, matrix, &coarsener, plan, PETSC_TRUE, usable));
  PetscCall(CoarsenerDestroy(&coarsener));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates and sets up a cycle in full precision that reads no options. `coarsener` may be NULL, for aggregates. `pc` is NULL if none could be made. */
PetscErrorCode BlockMGCreatePrivate(BlockMG *self, Mat matrix, Coarsener *coarsener, const Plan *plan, PC *pc)
{
  Coarsener own;
  PetscBool usable;

  PetscFunctionBegin;
  PetscCall(PCCreate(CommOf(matrix), pc));
  PetscCall(PCSetOptionsPrefix(*pc, "gmesor_private_"));
  PetscCall(PCSetOperators(*pc, matrix, matrix));
  if (!coarsener) PetscCall(CoarsenerCreate(matrix, NULL, 1, plan, &own));
  PetscCall(Fill(self, *pc, matrix, coarsener ? coarsener : &own, plan, PETSC_FALSE, &usable));
  if (!coarsener) PetscCall(CoarsenerDestroy(&own));
  if (!usable || self->failed) PetscCall(PCDestroy(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values on the old transfers. */
PetscErrorCode BlockMGRefresh(BlockMG *self, PC pc, Mat matrix)
{
  Level    *levels     = self->cycle.levels;
  PetscBool affordable = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(ShareMatrix(matrix, OperatorOf(levels)));
  for (Level *level = levels; level + 1 < levels + self->cycle.count; level++)
    PetscCall(CoarseOperator(level->transfer[PRIMAL], *OperatorOf(level), level->transfer[PRIMAL], OperatorOf(level + 1)));
  PetscCall(TakeValues(self, pc, &affordable));
  PetscFunctionReturn(PETSC_SUCCESS);
}
