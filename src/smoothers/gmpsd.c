/* The GMPSD sweep: A, then Q, then A again. The line smoother is the same sweep with another relaxation of A. */
#include "plan/thresholds.h"
#include "smoothers/lines.h"
#include "smoothers/smoother.h"
#include "sparse/kernel.h"
#include "sparse/radius.h"
#include "sparse/work.h"
#include "sys/bulk.h"
#include "system/selfp.h"
#include "system/vectors.h"

/* The estimate of the radius is a little too low. */
static const PetscReal margin = 1.01;

typedef struct {
  const System    *system;
  Lines           *lines;           /* NULL to relax by nodes */
  Mat              selfp;           /* the level's; NULL to divide by its diagonal */
  Vec              inverseDiagonal; /* of selfp */
  Estimate         estimate;
  PetscReal        step;
  const Workspace *work; /* only during the estimate */
} Sweep;

static PetscErrorCode RelaxPrimal(Sweep *self, PetscBool zeroGuess, Vec b, Vec x)
{
  return self->lines ? LinesRelax(self->lines, zeroGuess, b, x) : KernelRelax(self->system->A, 1, zeroGuess, b, x);
}

static PetscErrorCode RelaxPrimalTransposed(Sweep *self, Vec b, Vec x)
{
  return self->lines ? LinesRelaxTranspose(self->lines, b, x) : KernelRelaxTranspose(self->system->A, 1, PETSC_TRUE, b, x);
}

static PetscErrorCode SolveQ(Sweep *self, Vec b, Vec y)
{
  return self->selfp ? KernelRelax(self->selfp, 1, PETSC_TRUE, b, y) : WorkCopy(1, self->inverseDiagonal, b, y);
}

/* The Schur complement as the sweep sees it, after Q^{-1}. */
static PetscErrorCode ApplySchur(void *data, Vec v, Vec image)
{
  Sweep           *self   = (Sweep *)data;
  const System    *system = self->system;
  const Workspace *work   = self->work;

  PetscFunctionBegin;
  PetscCall(WorkCopy(1, NULL, v, work->solution[MULTIPLIER]));
  PetscCall(KernelMultAdd(system->B, 1, work->solution[MULTIPLIER], NULL, work->residual[PRIMAL]));
  PetscCall(RelaxPrimal(self, PETSC_TRUE, work->residual[PRIMAL], work->solution[PRIMAL]));
  PetscCall(KernelMultAdd(system->D, -1, work->solution[PRIMAL], NULL, work->residual[MULTIPLIER]));
  if (system->C) PetscCall(KernelMultAdd(system->C, 1, work->solution[MULTIPLIER], work->residual[MULTIPLIER], work->residual[MULTIPLIER]));
  PetscCall(SolveQ(self, work->residual[MULTIPLIER], work->change[MULTIPLIER]));
  PetscCall(WorkCopy(1, NULL, work->change[MULTIPLIER], image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A mode that stands out, as at a jump, does so on the next level too, so the first search there starts from it. */
static PetscErrorCode Tune(void *data, const Workspace *work, const void *finer, Mat transfer, PetscBool *failed)
{
  Sweep *self = (Sweep *)data;

  PetscFunctionBegin;
  self->work = work;
  if (finer && self->step == 0) PetscCall(KernelMultTranspose(transfer, ((const Sweep *)finer)->estimate.eigenvector, self->estimate.eigenvector));
  PetscCall(EstimateRadius(ApplySchur, self, self->inverseDiagonal, &self->estimate));
  *failed    = (PetscBool) !(self->estimate.radius > 0);
  self->step = *failed ? 0 : smootherOvershoot / (margin * self->estimate.radius);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpWith(const LevelOperator *level, PetscBool lines, void **data, PetscBool *single)
{
  const KernelUse sweeps = level->band ? KERNEL_RELAX_JUMPS : KERNEL_RELAX;
  Sweep          *self   = (Sweep *)*data;

  PetscFunctionBegin;
  if (!self) {
    PetscCall(PetscNew(&self));
    *data        = self;
    self->system = &level->system;
    PetscCall(BulkVecsFor(level->system.B, &self->inverseDiagonal, NULL));
    PetscCall(BulkVecLike(self->inverseDiagonal, &self->estimate.eigenvector));
  }
  PetscCall(lines ? LinesSetUp(self->system->A, &level->nodes, level->kernels, &self->lines) : LinesDestroy(&self->lines));
  PetscCall(SystemAttachKernels(self->system, level->kernels, lines ? KERNEL_MULTIPLY : sweeps, level->sharesB));
  PetscCall(SystemInvertSelfpDiagonal(self->system, self->inverseDiagonal));
  self->selfp = level->selfp;
  if (self->selfp) PetscCall(KernelAttach(self->selfp, level->kernels, KERNEL_RELAX));
  PetscCall(KernelIsSingle(self->selfp, single));
  if (lines) *single = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpOnNodes(LevelOperator *level, void **data, PetscBool *single, PETSC_UNUSED PetscBool *failed)
{
  return SetUpWith(level, PETSC_FALSE, data, single);
}

static PetscErrorCode SetUpOnLines(LevelOperator *level, void **data, PetscBool *single, PETSC_UNUSED PetscBool *failed)
{
  return SetUpWith(level, PETSC_TRUE, data, single);
}

static PetscErrorCode FormConstraintResidual(const System *system, PetscBool withC, const Workspace *work)
{
  PetscFunctionBegin;
  PetscCall(KernelMultAdd(system->D, -1, work->solution[PRIMAL], work->rhs[MULTIPLIER], work->residual[MULTIPLIER]));
  if (system->C && withC) PetscCall(KernelMultAdd(system->C, -1, work->solution[MULTIPLIER], work->residual[MULTIPLIER], work->residual[MULTIPLIER]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The load f - B y is formed once for each new y, in the primal residual. It serves the relaxations on both sides, and the residual. */
static PetscErrorCode Run(void *data, Sweeps sweeps, PetscBool zeroGuess, const Workspace *work)
{
  Sweep        *self   = (Sweep *)data;
  const System *system = self->system;
  const Vec     x = work->solution[PRIMAL], y = work->solution[MULTIPLIER], load = work->residual[PRIMAL];

  PetscFunctionBegin;
  PetscCall(zeroGuess ? WorkZero(y) : KernelMultAdd(system->B, -1, y, work->rhs[PRIMAL], load));
  for (PetscInt sweep = 0; sweep < sweeps.count; sweep++) {
    const PetscBool zero = (PetscBool)(zeroGuess && !sweep);
    const PetscReal step = sweeps.stretch[sweep % 2] * self->step;

    PetscCall(RelaxPrimal(self, zero, zero ? work->rhs[PRIMAL] : load, x));
    PetscCall(FormConstraintResidual(system, (PetscBool)!zero, work));
    if (self->selfp) PetscCall(SolveQ(self, work->residual[MULTIPLIER], work->change[MULTIPLIER]));
    PetscCall(self->selfp ? WorkAdd(step, NULL, work->change[MULTIPLIER], y) : WorkAdd(step, self->inverseDiagonal, work->residual[MULTIPLIER], y));
    PetscCall(KernelMultAdd(system->B, -1, y, work->rhs[PRIMAL], load));
    PetscCall(RelaxPrimal(self, PETSC_FALSE, load, x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(void *data, const Workspace *work)
{
  const System *system = ((Sweep *)data)->system;

  PetscFunctionBegin;
  PetscCall(KernelMultAdd(system->A, -1, work->solution[PRIMAL], work->residual[PRIMAL], work->residual[PRIMAL]));
  PetscCall(FormConstraintResidual(system, PETSC_TRUE, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sweep is a palindrome, so its transpose is the same on the transposed blocks. */
static PetscErrorCode Transposed(void *data, PetscReal stretch, Vec const rhs[FIELD_COUNT], Vec const solution[FIELD_COUNT])
{
  Sweep        *self   = (Sweep *)data;
  const System *system = self->system;
  Vec           load[FIELD_COUNT], change;

  PetscFunctionBegin;
  PetscCall(SystemCreateVecs(system, load));
  PetscCall(BulkVecLike(load[PRIMAL], &change));
  PetscCall(RelaxPrimalTransposed(self, rhs[PRIMAL], solution[PRIMAL]));
  PetscCall(MatMultTranspose(system->B, solution[PRIMAL], load[MULTIPLIER]));
  PetscCall(VecAXPBY(load[MULTIPLIER], stretch * self->step, -stretch * self->step, rhs[MULTIPLIER]));
  PetscCall(self->selfp ? KernelRelaxTranspose(self->selfp, 1, PETSC_TRUE, load[MULTIPLIER], solution[MULTIPLIER])
                        : SolveQ(self, load[MULTIPLIER], solution[MULTIPLIER]));
  PetscCall(MatMultTranspose(system->A, solution[PRIMAL], load[PRIMAL]));
  PetscCall(MatMultTransposeAdd(system->D, solution[MULTIPLIER], load[PRIMAL], load[PRIMAL]));
  PetscCall(VecAYPX(load[PRIMAL], -1, rhs[PRIMAL]));
  PetscCall(RelaxPrimalTransposed(self, load[PRIMAL], change));
  PetscCall(VecAXPY(solution[PRIMAL], 1, change));
  PetscCall(PairDestroy(load));
  PetscCall(VecDestroy(&change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  Sweep *self = (Sweep *)data;

  PetscFunctionBegin;
  PetscCall(LinesDestroy(&self->lines));
  PetscCall(VecDestroy(&self->inverseDiagonal));
  PetscCall(EstimateDestroy(&self->estimate));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SmootherType gmpsdSmoother = {"GMPSD", SetUpOnNodes, Tune, Run, Residual, Transposed, Destroy};
const SmootherType lineSmoother  = {"GMPSD by lines", SetUpOnLines, Tune, Run, Residual, Transposed, Destroy};
