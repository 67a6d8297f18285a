#include "multigrid/cycle.h"
#include "plan/cycle.h"
#include "plan/solvers.h"
#include "sparse/packed.h"
#include "sparse/work.h"
#include "sys/bulk.h"
#include "sys/object.h"
#include "sys/reduce.h"
#include "system/vectors.h"

static int FieldsOf(const Cycle *self)
{
  return LevelFields(self->levels);
}

static PetscErrorCode FactorCoarsest(Cycle *self, PetscBool *affordable, PetscBool *failed)
{
  PetscReal entries;
  Failure   failure;

  PetscFunctionBegin;
  if (!self->coarse) {
    PetscCall(CountEntries(self->levels[0].op.system.A, &entries));
    PetscCall(PlanCoarsestSolver(self->coarsest, entries, PETSC_FALSE, &self->how));
    *affordable = (PetscBool)(self->how.package != PACKAGE_NONE);
    if (!*affordable) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PCCreate(CommOf(self->coarsest), &self->coarse));
    PetscCall(PCSetOptionsPrefix(self->coarse, "gmesor_private_"));
    PetscCall(UseFactorisation(self->coarse, &self->how));
    PetscCall(BulkVecsFor(self->coarsest, &self->out, &self->in));
  }
  PetscCall(PCSetOperators(self->coarse, self->coarsest, self->coarsest));
  PetscCall(Factorise(self->coarse, &self->how, &failure));
  *affordable = (PetscBool)(failure.reason != PC_FACTOR_OUTMEMORY);
  *failed     = (PetscBool)(failure.reason != PC_NOERROR);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The roots of a typical diagonal entry of A and of the Schur complement. A few powers of ten do not matter. */
static PetscErrorCode FindUnits(const Cycle *self, PetscReal unit[FIELD_COUNT])
{
  const System *system   = &self->levels[0].op.system;
  const Mat     blocks[] = {system->A, system->D, system->C};
  PetscReal     sizes[3] = {0, 0, 0};
  CsrView       view;

  PetscFunctionBegin;
  for (int b = 0; b < 3 && blocks[b]; b++) {
    PetscCall(CsrViewOpenNodes(blocks[b], &view));
    if (CsrViewBlocks(&view)) sizes[b] = PackedUnit(&view);
    PetscCall(CsrViewClose(&view));
  }
  PetscCall(MaxOverRanks(CommOf(system->A), 3, sizes));
  unit[PRIMAL]     = PetscSqrtReal(sizes[0]);
  unit[MULTIPLIER] = sizes[0] > 0 && sizes[1] > 0 ? PetscMax(sizes[1] / unit[PRIMAL], PetscSqrtReal(sizes[2])) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UsePrecision(Cycle *self, PetscBool single)
{
  PetscFunctionBegin;
  single = (PetscBool)(single && self->unit[PRIMAL] > 0);
  if (self->levels[0].work.rhs[PRIMAL] && single == self->single) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt l = 0; l < self->count; l++) PetscCall(LevelCreateWork(&self->levels[l], single ? self->unit : NULL));
  self->single = single;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes in the levels' present values. */
PetscErrorCode CycleSetUp(Cycle *self, PetscBool finestOnly, PetscBool *affordable, PetscBool *failed)
{
  const PetscInt renewed = finestOnly ? PetscMin(self->count - 1, 1) : self->count - 1; /* levels with a smoother */
  PetscBool      full = (PetscBool)!self->plan, newVectors = PETSC_FALSE;
  PetscReal      spread = 0, unit[FIELD_COUNT] = {0, 0};

  PetscFunctionBegin;
  *failed = (PetscBool)!finestOnly;
  if (!finestOnly) PetscCall(FactorCoarsest(self, affordable, failed));
  if (*failed) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt l = renewed - 1; l >= 0; l--) {
    Level *level = &self->levels[l];

    PetscCall(LevelSetUp(level, &level->single));
    if (level->smoother == SMOOTHER_ILU && !level->work.change[PRIMAL]) newVectors = PETSC_TRUE;
    for (int f = 0; f < TRANSFER_COUNT && level->transfer[f]; f++) {
      PetscCall(KernelAttach(level->transfer[f], level->op.kernels, KERNEL_MULTIPLY));
      if (level->single) PetscCall(KernelIsSingle(level->transfer[f], &level->single));
    }
    if (l && self->plan && self->plan->lean) PetscCall(LevelRelease(level)); /* which makes room for the finer levels' copies */
  }
  for (PetscInt l = 0; l + 1 < self->count; l++)
    if (!self->levels[l].single) full = PETSC_TRUE;
  PetscCall(AnyRank(CommOf(self->coarsest), &full));
  if (!full) PetscCall(MeasureSpread(self->levels[0].op.system.A, &spread));
  if (!full && PlanAllowsSingleVectors(self->plan, spread)) PetscCall(FindUnits(self, unit));
  for (int f = 0; f < FieldsOf(self); f++)
    if (unit[f] != self->unit[f] && !IsNearUnit(unit[f], self->unit[f])) newVectors = PETSC_TRUE;
  if (newVectors) {
    PetscCall(PetscArraycpy(self->unit, unit, FIELD_COUNT));
    PetscCall(PairDestroy(self->levels[0].work.rhs));
  }
  PetscCall(UsePrecision(self, PETSC_TRUE));
  for (Level *level = self->levels; level < self->levels + renewed && !*failed; level++) {
    PetscCall(LevelTune(level, level > self->levels ? level - 1 : NULL));
    *failed = level->failed;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveCoarsest(Cycle *self, PetscBool transpose, const Workspace *work)
{
  PetscFunctionBegin;
  PetscCall(WorkJoin(FieldsOf(self), work->rhs, self->in));
  PetscCall((transpose ? PCApplyTranspose : PCApply)(self->coarse, self->in, self->out));
  PetscCall(WorkSplit(self->out, FieldsOf(self), work->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first step is long before the coarse correction, and short after it. A transposed visit takes all the steps in reverse. */
static Sweeps SweepsOf(const Level *level, PetscBool after, PetscBool transpose)
{
  return (after + (transpose ? level->sweeps : 0)) % 2 ? (Sweeps){level->sweeps, {1, level->stretch}} : (Sweeps){level->sweeps, {level->stretch, 1}};
}

/* NOLINTNEXTLINE(misc-no-recursion) */
static PetscErrorCode Visit(Cycle *self, Level *level, PetscBool transpose, PetscBool zeroGuess)
{
  const Level     *coarsest = &self->levels[self->count - 1];
  const Workspace *fine = &level->work, *coarse = &level[1].work;

  PetscFunctionBegin;
  if (level == coarsest) {
    PetscCall(SolveCoarsest(self, transpose, fine));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LevelSmooth(level, transpose, SweepsOf(level, PETSC_FALSE, transpose), zeroGuess));
  PetscCall(LevelFormResidual(level, transpose));
  for (int f = 0; f < FieldsOf(self); f++)
    PetscCall(KernelMultTranspose(transpose ? level->transfer[f] : LevelRestriction(level, f), fine->residual[f], coarse->rhs[f]));
  if (transpose && level->excess != 0) PetscCall(VecScale(coarse->rhs[MULTIPLIER], 1 + level->excess));
  PetscCall(Visit(self, level + 1, transpose, PETSC_TRUE));
  if (self->twice && level + 1 < coarsest) PetscCall(Visit(self, level + 1, transpose, PETSC_FALSE));
  for (int f = 0; f < FieldsOf(self); f++)
    PetscCall(KernelMultAdd(transpose ? LevelRestriction(level, f) : level->transfer[f], f == MULTIPLIER && !transpose ? 1 + level->excess : 1,
                            coarse->solution[f], fine->solution[f], fine->solution[f]));
  PetscCall(LevelSmooth(level, transpose, SweepsOf(level, PETSC_TRUE, transpose), PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A power of two that brings the largest entry near its unit. A NaN or an Inf is left to show in the result. */
static PetscErrorCode FindMagnitude(const Cycle *self, Vec const rhs[], PetscReal *magnitude)
{
  PetscReal largest = 0;

  PetscFunctionBegin;
  for (int f = 0; f < FieldsOf(self); f++) {
    PetscReal own;

    PetscCall(LargestLocalEntry(rhs[f], &own));
    largest = PetscMax(largest, own / self->unit[f]);
  }
  PetscCall(MaxOverRanks(CommOf(rhs[PRIMAL]), 1, &largest));
  *magnitude = largest > 16 / PETSC_MAX_REAL && largest < PETSC_MAX_REAL ? (PetscReal)ldexp(1, ilogb((double)largest)) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From zero, on ordinary vectors. The solution may replace the right-hand side. */
PetscErrorCode CycleApply(Cycle *self, PetscBool transpose, Vec const rhs[], Vec const solution[])
{
  const Workspace *work      = &self->levels[0].work;
  PetscReal        magnitude = 1;

  PetscFunctionBegin;
  PetscCall(UsePrecision(self, (PetscBool)(!transpose && self->plan && self->plan->flexible)));
  if (self->single) PetscCall(FindMagnitude(self, rhs, &magnitude));
  for (int f = 0; f < FieldsOf(self); f++) PetscCall(WorkCopy(1 / magnitude, NULL, rhs[f], work->rhs[f]));
  PetscCall(Visit(self, self->levels, transpose, PETSC_TRUE));
  for (int f = 0; f < FieldsOf(self); f++) PetscCall(WorkCopy(magnitude, NULL, work->solution[f], solution[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees all that the passes do not read. */
PetscErrorCode CycleRelease(Cycle *self)
{
  PetscFunctionBegin;
  for (PetscInt l = 0; l + 1 < self->count && self->coarse; l++) PetscCall(LevelRelease(&self->levels[l]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CycleView(const Cycle *self, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (self->coarse)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    a %s-cycle, with vectors in %s precision%s\n", self->twice ? "W" : "V",
                                     self->unit[PRIMAL] > 0 && self->plan->flexible ? "single" : "full",
                                     self->levels[0].transfer[RESTRICTION] ? " and a narrow restriction" : ""));
  for (PetscInt l = self->count - 1; l >= 0; l--) {
    const Level *level = &self->levels[l];
    PetscInt     primal, multipliers;
    Shape        shape;

    PetscCall(MatGetSize(FieldsOf(self) > 1 ? level->op.system.B : level->op.system.A, &primal, &multipliers));
    PetscCall(GetShape(level->op.system.A, &shape));
    PetscCall(PetscViewerASCIIPrintf(viewer, "    level %" PetscInt_FMT ": %" PetscInt_FMT, self->count - 1 - l, primal));
    PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_FALSE));
    if (FieldsOf(self) > 1) PetscCall(PetscViewerASCIIPrintf(viewer, " + %" PetscInt_FMT, multipliers));
    PetscCall(PetscViewerASCIIPrintf(viewer, " unknowns"));
    if (self->coarse && l + 1 < self->count)
      PetscCall(PetscViewerASCIIPrintf(viewer, ", in nodes of %d; %s, %" PetscInt_FMT " before and after", HeightOf(shape), level->type->name,
                                       level->sweeps));
    PetscCall(PetscViewerASCIIPrintf(viewer, "\n"));
    PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CycleReset(Cycle *self)
{
  PetscFunctionBegin;
  for (PetscInt l = 0; l < MAX_LEVELS; l++) PetscCall(LevelReset(&self->levels[l]));
  PetscCall(PCDestroy(&self->coarse));
  PetscCall(MatDestroy(&self->coarsest));
  PetscCall(VecDestroy(&self->in));
  PetscCall(VecDestroy(&self->out));
  self->count = 0;
  self->twice = PETSC_FALSE;
  self->plan  = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
