/* The GMPSD sweep: A, then Q, then A again. The line smoother is the same sweep with another relaxation of A. */
#include "plan/thresholds.h"
#include "smoothers/lines.h"
#include "smoothers/smoother.h"
#include "sparse/combine.h"
#include "sparse/kernel.h"
#include "sparse/radius.h"
#include "sys/bulk.h"
#include "system/selfp.h"
#include "system/vectors.h"

/* The estimate of the radius is a little too low. */
static const PetscReal margin = 1.01;

typedef struct {
  const System *system;
  Lines        *lines;                    /* NULL to relax by nodes */
  Mat           selfp;                    /* NULL to divide by its diagonal */
  Vec           inverseDiagonal, balance; /* of selfp, and the root of that: in this similarity the step is nearly Hermitian */
  Vec           eigenvector;
  PetscReal     step;
  Vec           load[FIELD_COUNT], change[FIELD_COUNT];
} Sweep;

static PetscErrorCode RelaxPrimal(Sweep *self, PetscBool zeroGuess, Vec b, Vec x)
{
  return self->lines ? LinesRelax(self->lines, zeroGuess, b, x) : KernelRelax(self->system->A, 1, zeroGuess, b, x);
}

static PetscErrorCode RelaxPrimalTransposed(Sweep *self, Vec b, Vec x)
{
  return self->lines ? LinesRelaxTranspose(self->lines, b, x) : KernelRelaxTranspose(self->system->A, 1, PETSC_TRUE, b, x);
}

static PetscErrorCode SolveQ(Sweep *self, PetscBool transpose, Vec b, Vec y)
{
  if (!self->selfp) return VecPointwiseMult(y, self->inverseDiagonal, b);
  return (transpose ? KernelRelaxTranspose : KernelRelax)(self->selfp, 1, PETSC_TRUE, b, y);
}

/* The Schur complement as the sweep sees it, after Q^{-1}. */
static PetscErrorCode ApplySchur(void *data, Vec v, Vec image)
{
  Sweep        *self   = (Sweep *)data;
  const System *system = self->system;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(self->change[MULTIPLIER], v, self->balance));
  PetscCall(KernelMultAdd(system->B, 1, self->change[MULTIPLIER], NULL, self->load[PRIMAL]));
  PetscCall(RelaxPrimal(self, PETSC_TRUE, self->load[PRIMAL], self->change[PRIMAL]));
  PetscCall(KernelMultAdd(system->D, -1, self->change[PRIMAL], NULL, self->load[MULTIPLIER]));
  if (system->C) PetscCall(KernelMultAdd(system->C, 1, self->change[MULTIPLIER], self->load[MULTIPLIER], self->load[MULTIPLIER]));
  PetscCall(SolveQ(self, PETSC_FALSE, self->load[MULTIPLIER], image));
  PetscCall(VecPointwiseDivide(image, image, self->balance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpQ(Sweep *self, const LevelOperator *level)
{
  const System *system = self->system;

  PetscFunctionBegin;
  PetscCall(SystemInvertSelfpDiagonal(system, self->inverseDiagonal));
  PetscCall(VecCopy(self->inverseDiagonal, self->balance));
  PetscCall(VecSqrtAbs(self->balance));
  PetscCall(MatDestroy(&self->selfp));
  if (!level->sweepQ) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)(self->selfp = level->lumped)));
  if (system->C) PetscCall(AddInto(system->C, &self->selfp));
  PetscCall(KernelAttach(self->selfp, level->kernels, KERNEL_RELAX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpWith(const LevelOperator *level, PetscBool lines, void **data, PetscBool *failed)
{
  Sweep    *self = (Sweep *)*data;
  PetscReal radius;

  PetscFunctionBegin;
  if (!self) {
    PetscCall(PetscNew(&self));
    *data        = self;
    self->system = &level->system;
    PetscCall(SystemCreateVecs(self->system, self->load));
    PetscCall(SystemCreateVecs(self->system, self->change));
    PetscCall(BulkVecLike(self->load[MULTIPLIER], &self->inverseDiagonal));
    PetscCall(BulkVecLike(self->load[MULTIPLIER], &self->balance));
    PetscCall(BulkVecLike(self->load[MULTIPLIER], &self->eigenvector));
  }
  PetscCall(LinesDestroy(&self->lines));
  if (lines) PetscCall(LinesCreate(self->system->A, &level->nodes, level->kernels, &self->lines));
  PetscCall(SystemAttachKernels(self->system, level->kernels, lines ? KERNEL_MULTIPLY : level->band ? KERNEL_RELAX_JUMPS : KERNEL_RELAX));
  PetscCall(SetUpQ(self, level));
  PetscCall(EstimateRadius(ApplySchur, self, self->eigenvector, &radius));
  *failed    = (PetscBool) !(radius > 0);
  self->step = *failed ? 0 : smootherOvershoot / (margin * radius);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpOnNodes(const LevelOperator *level, void **data, PetscBool *failed)
{
  return SetUpWith(level, PETSC_FALSE, data, failed);
}

static PetscErrorCode SetUpOnLines(const LevelOperator *level, void **data, PetscBool *failed)
{
  return SetUpWith(level, PETSC_TRUE, data, failed);
}

/* The load f - B y is formed once for each new y, and serves the relaxations on both sides of a boundary between two sweeps. */
static PetscErrorCode Run(void *data, PetscInt sweeps, PetscBool zeroGuess, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT])
{
  Sweep        *self   = (Sweep *)data;
  const System *system = self->system;

  PetscFunctionBegin;
  if (zeroGuess) PetscCall(VecZeroEntries(solution[MULTIPLIER]));
  else PetscCall(KernelMultAdd(system->B, -1, solution[MULTIPLIER], rhs[PRIMAL], self->load[PRIMAL]));
  for (PetscInt sweep = 0; sweep < sweeps; sweep++) {
    const PetscBool zero = (PetscBool)(zeroGuess && !sweep);

    PetscCall(RelaxPrimal(self, zero, zero ? rhs[PRIMAL] : self->load[PRIMAL], solution[PRIMAL]));
    PetscCall(KernelMultAdd(system->D, -1, solution[PRIMAL], rhs[MULTIPLIER], self->load[MULTIPLIER]));
    if (system->C && !zero) PetscCall(KernelMultAdd(system->C, -1, solution[MULTIPLIER], self->load[MULTIPLIER], self->load[MULTIPLIER]));
    PetscCall(SolveQ(self, PETSC_FALSE, self->load[MULTIPLIER], self->change[MULTIPLIER]));
    PetscCall(VecAXPY(solution[MULTIPLIER], self->step, self->change[MULTIPLIER]));
    PetscCall(KernelMultAdd(system->B, -1, solution[MULTIPLIER], rhs[PRIMAL], self->load[PRIMAL]));
    PetscCall(RelaxPrimal(self, PETSC_FALSE, self->load[PRIMAL], solution[PRIMAL]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sweep is a palindrome, so its transpose is the same on the transposed blocks. */
static PetscErrorCode Transpose(void *data, Vec const rhs[FIELD_COUNT], Vec solution[FIELD_COUNT])
{
  Sweep        *self   = (Sweep *)data;
  const System *system = self->system;

  PetscFunctionBegin;
  PetscCall(RelaxPrimalTransposed(self, rhs[PRIMAL], solution[PRIMAL]));
  PetscCall(MatMultTranspose(system->B, solution[PRIMAL], self->load[MULTIPLIER]));
  PetscCall(VecAXPBY(self->load[MULTIPLIER], self->step, -self->step, rhs[MULTIPLIER]));
  PetscCall(SolveQ(self, PETSC_TRUE, self->load[MULTIPLIER], solution[MULTIPLIER]));
  PetscCall(MatMultTranspose(system->A, solution[PRIMAL], self->load[PRIMAL]));
  PetscCall(MatMultTransposeAdd(system->D, solution[MULTIPLIER], self->load[PRIMAL], self->load[PRIMAL]));
  PetscCall(VecAYPX(self->load[PRIMAL], -1, rhs[PRIMAL]));
  PetscCall(RelaxPrimalTransposed(self, self->load[PRIMAL], self->change[PRIMAL]));
  PetscCall(VecAXPY(solution[PRIMAL], 1, self->change[PRIMAL]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  Sweep *self = (Sweep *)data;

  PetscFunctionBegin;
  PetscCall(LinesDestroy(&self->lines));
  PetscCall(MatDestroy(&self->selfp));
  PetscCall(VecDestroy(&self->inverseDiagonal));
  PetscCall(VecDestroy(&self->balance));
  PetscCall(VecDestroy(&self->eigenvector));
  PetscCall(PairDestroy(self->load));
  PetscCall(PairDestroy(self->change));
  PetscCall(PetscFree(self));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SmootherType gmpsdSmoother = {"GMPSD", SetUpOnNodes, Run, Transpose, Destroy};
const SmootherType lineSmoother  = {"GMPSD by lines", SetUpOnLines, Run, Transpose, Destroy};
