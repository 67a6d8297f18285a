#include "multigrid/level.h"
#include "sys/log.h"
#include "sys/object.h"
#include "system/vectors.h"

static const char levelKey[] = "GMESOR_level";

static const SmootherType *const smootherTypes[] = {
  [SMOOTHER_GMPSD] = &gmpsdSmoother, [SMOOTHER_LINES] = &lineSmoother, [SMOOTHER_ILU] = &iluSmoother};

/* A new nest each time, so that PCMG sets the smoother up again. */
PetscErrorCode LevelFormNest(Level *level)
{
  const System *system   = &level->op.system;
  Mat           blocks[] = {system->A, system->B, system->D, system->C};
  PetscInt      count[FIELD_COUNT];

  PetscFunctionBegin;
  PetscCall(MatDestroy(&level->matrix));
  PetscCall(MatCreateNest(system->comm, FIELD_COUNT, NULL, FIELD_COUNT, NULL, blocks, &level->matrix));
  PetscCall(ObjectAttach(level->matrix, levelKey, level, NULL));
  level->ready = PETSC_FALSE;
  if (level->solution[PRIMAL]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemCreateVecs(system, level->solution));
  PetscCall(MatGetLocalSize(system->B, &count[PRIMAL], &count[MULTIPLIER]));
  for (int f = 0; f < FIELD_COUNT; f++) {
    PetscCall(VecCreateMPIWithArray(system->comm, 1, count[f], PETSC_DETERMINE, NULL, &level->rhs[f]));
    PetscCall(VecCreateMPIWithArray(system->comm, 1, count[f], PETSC_DETERMINE, NULL, &level->residual[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The level that a matrix belongs to, or NULL. PCMG gives its residual routine nothing else. */
PetscErrorCode LevelOfMatrix(Mat matrix, Level **level)
{
  PetscFunctionBegin;
  PetscCall(ObjectGetAttached(matrix, levelKey, (void **)level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Place(Vec pair[FIELD_COUNT], const PetscScalar array[])
{
  PetscInt primal;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(pair[PRIMAL], &primal));
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(VecPlaceArray(pair[f], f && primal ? array + primal : array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unplace(Vec pair[FIELD_COUNT])
{
  PetscFunctionBegin;
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(VecResetArray(pair[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Straight after smoothing, the kernel still holds half of A x for the level's own vectors. */
PetscErrorCode LevelResidual(Mat matrix, Vec b, Vec x, Vec r)
{
  const PetscScalar *rhs;
  PetscScalar       *residual;
  Level             *level;

  PetscFunctionBegin;
  PetscCall(LevelOfMatrix(matrix, &level));
  if (!StampIs(level->smoothed, x)) PetscCall(PairSplit(x, level->solution));
  level->smoothed.id = 0;
  PetscCall(VecGetArrayRead(b, &rhs));
  PetscCall(VecGetArrayWrite(r, &residual));
  PetscCall(Place(level->rhs, rhs));
  PetscCall(Place(level->residual, residual));
  PetscCall(SystemResidual(&level->op.system, level->rhs, level->solution, level->residual));
  PetscCall(Unplace(level->rhs));
  PetscCall(Unplace(level->residual));
  PetscCall(VecRestoreArrayWrite(r, &residual));
  PetscCall(VecRestoreArrayRead(b, &rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelDropSmoother(Level *level)
{
  PetscFunctionBegin;
  if (level->data) PetscCall(level->type->destroy(level->data));
  level->data  = NULL;
  level->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  Level *level;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &level));
  if (level->type != smootherTypes[level->smoother]) PetscCall(LevelDropSmoother(level));
  level->type = smootherTypes[level->smoother];
  PetscCall(PCShellSetName(pc, level->type->name));
  if (!level->ready) PetscCall(level->type->setUp(&level->op, &level->data, &level->failed));
  level->ready = PETSC_TRUE;
  PetscCall(PCSetFailedReason(pc, level->failed ? PC_SETUP_ERROR : PC_NOERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Smooth(PC pc, PetscBool transpose, PetscInt sweeps, PetscBool zeroGuess, Vec b, Vec x)
{
  const PetscScalar *rhs;
  Level             *level;

  PetscFunctionBegin;
  if (!sweeps && zeroGuess) PetscCall(VecZeroEntries(x));
  if (!sweeps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(logEvents.sweep, pc, 0, 0, 0));
  PetscCall(PCShellGetContext(pc, &level));
  if (!zeroGuess) PetscCall(PairSplit(x, level->solution));
  PetscCall(VecGetArrayRead(b, &rhs));
  PetscCall(Place(level->rhs, rhs));
  if (transpose) PetscCall(level->type->transpose(level->data, level->rhs, level->solution));
  else PetscCall(level->type->sweep(level->data, sweeps, zeroGuess, level->rhs, level->solution));
  PetscCall(Unplace(level->rhs));
  PetscCall(VecRestoreArrayRead(b, &rhs));
  PetscCall(PairJoin(level->solution, x));
  level->smoothed = StampOf(x);
  PetscCall(PetscLogEventEnd(logEvents.sweep, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec b, Vec x)
{
  return Smooth(pc, PETSC_FALSE, 1, PETSC_TRUE, b, x);
}

static PetscErrorCode ApplyTranspose(PC pc, Vec b, Vec x)
{
  return Smooth(pc, PETSC_TRUE, 1, PETSC_TRUE, b, x);
}

static PetscErrorCode ApplyRichardson(PC pc, Vec b, Vec x, PETSC_UNUSED Vec work, PETSC_UNUSED PetscReal rtol, PETSC_UNUSED PetscReal atol,
                                      PETSC_UNUSED PetscReal dtol, PetscInt steps, PetscBool zeroGuess, PetscInt *taken,
                                      PCRichardsonConvergedReason *reason)
{
  *taken  = steps;
  *reason = PCRICHARDSON_CONVERGED_ITS;
  return Smooth(pc, PETSC_FALSE, steps, zeroGuess, b, x);
}

/* Makes the PC a shell that runs the level's smoother. */
PetscErrorCode LevelUseSmoother(Level *level, PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, level));
  PetscCall(PCShellSetSetUp(pc, SetUp));
  PetscCall(PCShellSetApply(pc, Apply));
  PetscCall(PCShellSetApplyTranspose(pc, ApplyTranspose));
  PetscCall(PCShellSetApplyRichardson(pc, ApplyRichardson));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelReset(Level *level)
{
  PetscFunctionBegin;
  PetscCall(LevelDropSmoother(level));
  PetscCall(MatDestroy(&level->matrix));
  PetscCall(MatDestroy(&level->interpolation));
  for (int f = 0; f < FIELD_COUNT; f++) PetscCall(MatDestroy(&level->transfer[f]));
  PetscCall(PairDestroy(level->rhs));
  PetscCall(PairDestroy(level->residual));
  PetscCall(PairDestroy(level->solution));
  PetscCall(MatDestroy(&level->op.upwinded));
  PetscCall(MatDestroy(&level->op.lumped));
  PetscCall(NodesDestroy(&level->op.nodes));
  PetscCall(SystemReset(&level->op.system));
  *level = (Level){.matrix = NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}
